"""A trained model without Keras: rectified stages, each a linear function of earlier ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spikeport._keras.maps import Map, chained


@dataclass(frozen=True)
class Term:
    stage: int
    maps: list[Map]


@dataclass(frozen=True)
class Sum:
    """A tensor, as linear maps of the outputs of stages, plus a constant."""

    terms: list[Term]
    constant: np.ndarray

    def through(self, step: Map) -> Sum:
        terms = [Term(term.stage, chained(*term.maps, step)) for term in self.terms]
        return Sum(terms, step(self.constant[None])[0])

    def plus(self, other: Sum | np.ndarray) -> Sum:
        if isinstance(other, Sum):
            return Sum([*self.terms, *other.terms], self.constant + other.constant)
        return Sum(self.terms, self.constant + other)

    def value(self, outputs: list[np.ndarray]) -> np.ndarray:
        total = self.constant
        for term in self.terms:
            x = outputs[term.stage]
            for step in term.maps:
                x = step(x)
            total = total + x
        return total


@dataclass(frozen=True)
class Stage:
    name: str
    shape: list[int]
    drive: Sum
    """Before the rectifier. That of the first stage, which is the input, has no terms."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Trained:
    name: str
    stages: list[Stage]
    scores: Sum
    """Before a final softmax, which changes no answer."""
    usual_peak: float
    """Of the input, as far as the model shows it: 1, unless it starts by scaling down."""

    def run(
        self, x: np.ndarray, distort: Callable[[int, np.ndarray], np.ndarray] = lambda _, x: x
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The scores and each stage's output, which `distort` may change before it is used."""
        outputs = [distort(0, x.reshape(len(x), -1).astype(float))]
        for index, stage in enumerate(self.stages[1:], 1):
            outputs.append(distort(index, np.maximum(stage.drive.value(outputs), 0)))
        return self.scores.value(outputs), outputs
