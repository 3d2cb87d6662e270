"""How an experiment takes examples and gives classes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import nengo
import numpy as np


@dataclass(frozen=True)
class Answers:
    """What the model that a network was converted from makes of some examples, a row each."""

    scores: np.ndarray
    activations: dict[str, np.ndarray]
    """By the label of the ensemble that stands for a layer, with a column for each neuron. Within a
    layer, they are scaled so that the neurons' rates should be in proportion to them."""


@dataclass(frozen=True)
class Classifier:
    """An example is as many values as `input` gives, which hold still while it is presented.
    Or it is a row of them for each time step."""

    input: nengo.Node
    output: nengo.Probe
    """A score for each class. The answer is the class whose mean score is highest."""
    seconds: float | None = None
    """For which an example that holds still is presented."""
    settling: float = 0.5
    """The share of a presentation that passes before the scores count."""
    from_rest: bool = False
    """Whether each example needs a new run. Otherwise they follow one another without a pause."""
    shape: tuple[int, ...] | None = None
    """Of an example, if its values have an arrangement."""
    source: Callable[[np.ndarray], Answers] | None = field(default=None, repr=False)
    """The model that was converted, which is the one to keep up with."""
    source_name: str = "the source"


def is_keras(model: object) -> bool:
    return any(
        kind.__name__ == "Model" and kind.__module__.startswith(("keras.", "tf_keras."))
        for kind in type(model).__mro__
    )


def by_class(scores: np.ndarray) -> np.ndarray:
    """Along the last axis. A single score stands for class 1 where it is positive."""
    return np.concatenate([0 * scores, scores], axis=-1) if scores.shape[-1] == 1 else scores


def classes_of(scores: np.ndarray) -> np.ndarray:
    return by_class(scores).argmax(axis=-1)
