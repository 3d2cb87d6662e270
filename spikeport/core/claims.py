"""What a paper says, what we measure, and the means by which a model measures it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")

Simulate = Callable[..., Any]
"""`simulate(network, dt=0.001, seed=None)` opens a `spikeport.Simulator` on the chosen target."""


@dataclass(frozen=True)
class Claim:
    """One statement of a paper beside our measurement of it."""

    name: str
    paper: float | str
    measured: float | str
    holds: bool
    criterion: str
    interval: tuple[float, float] | None = None
    unit: str = ""
    group: str = ""
    """Which form of the model was measured, such as "equations" or "spikes"."""


@dataclass(frozen=True)
class Discrepancy:
    """A published number that is known not to reproduce, and why."""

    name: str
    paper: float | str
    measured: float | str
    reason: str


@dataclass(frozen=True)
class Figure:
    """A plot. `draw` receives an empty `matplotlib.figure.Figure`."""

    title: str
    caption: str
    draw: Callable[[Any], None]


@dataclass
class Findings:
    """Everything that one reproduction of a paper yields."""

    claims: list[Claim] = field(default_factory=list)
    discrepancies: list[Discrepancy] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Lab(Protocol):
    """Runs a model's trials on a target that the model never names."""

    @property
    def quick(self) -> bool:
        """Whether to take fewer seeds and trials."""

    def seeds(self, full: int, quick: int) -> list[int]:
        """The seeds to use: as many as the user asked for, or else as many as given here."""

    def map(
        self, trial: Callable[..., Result], jobs: Sequence[Mapping[str, object]]
    ) -> list[Result]:
        """Return `trial(simulate, **job)` for each job, in order.

        Jobs may run in other processes and are kept for resuming. So `trial` is a module-level
        function, a job holds JSON values, and a result holds JSON values, NumPy arrays
        and our own dataclasses.
        """
