"""What a paper says, what we measure, and the means by which a model measures it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Final, Literal, Protocol, TypeVar

Result = TypeVar("Result")

Simulate = Callable[..., Any]
"""`simulate(network, dt=0.001, seed=None)` opens a `spikeport.Simulator` on the chosen target."""

RanOn = Literal["spikes", "equations", "unstated"]
SPIKES: Final = "spikes"
"""Measured from neurons that the chosen target simulated."""
EQUATIONS: Final = "equations"
"""Computed on the host, as equations or plain vectors are, and so the same on every target."""
UNSTATED: Final = "unstated"


@dataclass(frozen=True)
class Control:
    """A claim measured again without its mechanism: after a lesion, or with a parameter at zero."""

    name: str
    measured: float | str
    holds: bool
    """Whether the claim's criterion is met all the same."""
    interval: tuple[float, float] | None = None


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
    """The table, or the column of a table, in which it is shown."""
    ran_on: RanOn = UNSTATED
    fitted: str = ""
    """What was chosen so that this would hold, such as "the wiring". Empty if nothing was."""
    controls: tuple[Control, ...] = ()

    def __post_init__(self) -> None:
        if self.ran_on not in (SPIKES, EQUATIONS, UNSTATED):
            raise ValueError(f"A claim runs on {SPIKES!r} or {EQUATIONS!r}, not {self.ran_on!r}.")
        # What also happens without the mechanism is no evidence for it.
        holds = bool(self.holds) and not any(control.holds for control in self.controls)
        object.__setattr__(self, "holds", holds)

    @property
    def counted_as(self) -> str:
        """What it ran on, or "fitted" if anything was fitted to it."""
        return "fitted" if self.fitted else self.ran_on

    def with_control(self, name: str, lesioned: Claim) -> Claim:
        """This claim, which now holds only if `lesioned` does not.

        `lesioned` is the same claim, made by the same code from runs without the mechanism.
        """
        if (lesioned.criterion, lesioned.ran_on) != (self.criterion, self.ran_on):
            raise ValueError(
                f"The control {name!r} must share the `criterion` and `ran_on` of {self.name!r}."
            )
        if lesioned.controls:
            raise ValueError(f"The control {name!r} has controls, which would hide its verdict.")
        control = Control(name, lesioned.measured, lesioned.holds, lesioned.interval)
        return replace(self, controls=(*self.controls, control))


@dataclass(frozen=True)
class Discrepancy:
    """A published number that is known not to reproduce, and why."""

    name: str
    paper: float | str
    measured: float | str
    reason: str


@dataclass(frozen=True)
class NotAttempted:
    """A result of the paper that was not measured, and why."""

    name: str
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
    not_attempted: list[NotAttempted] = field(default_factory=list)

    def extend(self, other: Findings) -> None:
        for each in fields(self):
            getattr(self, each.name).extend(getattr(other, each.name))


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
