"""A network together with what it takes to run and judge it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import nengo
import numpy as np

from spikeport.core.classifier import Classifier

Outcomes = Callable[[np.ndarray, Mapping[nengo.Probe, np.ndarray]], Mapping[str, str]]


@dataclass
class Experiment:
    """A hardware-agnostic network, its stimulus included.

    `vocabularies` gives probes their meaning (a nengo-spa or `nengo.spa` vocabulary).
    `outcomes` reads a task's answers, by name, from the times and the probe data of one run.
    """

    network: nengo.Network
    name: str = "model"
    seconds: float = 1.0
    dt: float = 0.001
    vocabularies: dict[nengo.Probe, Any] = field(default_factory=dict)
    outcomes: Outcomes | None = None
    notices: list[str] = field(default_factory=list)
    """What was done to the model on loading, in sentences for its author."""
    states_seconds: bool = True
    """False if `seconds` is only the default."""
    classifier: Classifier | None = None
    """How it takes labelled examples. If None, that is read from its one input and one probe."""
    alternatives: list[str] = field(default_factory=list)
    """If its file holds several models and none was picked: all of them, in words."""

    @property
    def steps(self) -> int:
        return round(self.seconds / self.dt)
