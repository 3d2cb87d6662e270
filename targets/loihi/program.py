"""A model compiled for Loihi, whichever compiler made it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spikeport.targets.graph.passes import Approximation, PassRecord


@dataclass(frozen=True)
class Population:
    """Compartments that serve one purpose, numbered through the model's blocks in order."""

    label: str
    kind: str
    """`neurons` for the model's own; the others carry signals between them."""
    compartments: np.ndarray
    ensemble: Any = None


@dataclass
class Program:
    """A discretised `nengo_loihi.builder.Model` and what ties it to the user's network."""

    model: Any
    precompute: bool
    """Whether the host's input to the chip is independent of the chip's output."""
    populations: list[Population]
    neurons_on_host: int
    notices: list[str] = field(default_factory=list)
    passes: list[PassRecord] = field(default_factory=list)
    host_probes: Mapping[Any, Any] = field(default_factory=dict)
    """The probe that stands in for each of the user's, where it is another object."""
    parameters: Mapping[Any, Any] = field(default_factory=dict)
    """Built parameters of the user's objects, where the model does not hold them."""
    lowered: bool = False
    approximations: list[Approximation] = field(default_factory=list)
    coders: Mapping[Any, list[str]] = field(default_factory=dict)
    """For each host process that counts what it clips, the names that its counts belong to."""
    passive_probes: list[Any] = field(default_factory=list)
    """Those of the model's probes that only serve a report. A board does not get them."""
    chips: Sequence[int] | None = None
    """Each block's chip. Without it, the blocks fill the chips in order."""
    ahead: frozenset[Any] | None = None
    """If a lowered model is precomputed, the host's operators that run ahead of the chip."""
    labels: Mapping[Any, str] = field(default_factory=dict)
