"""What happened in a set of trials, and in one trial."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spikeport.core.errors import unknown_name
from spikeport.networks.change_of_mind.description import (
    COLOUR,
    MOTOR_DELAY,
    SENSORY_DELAY,
    SIDE,
)
from spikeport.networks.change_of_mind.task import NONE

CHANGES = ("CoMov", "CoMov+Int", "vertical")
KINDS = ("none", *CHANGES, "several", "early", "miss")


@dataclass(frozen=True, eq=False)
class Trials:
    """One entry a trial. Actions are numbered 0 to 3, and -1 stands for no response."""

    crossing: np.ndarray
    """When an action first met the criterion, in ms."""
    first: np.ndarray
    last: np.ndarray
    switches: np.ndarray
    direction: np.ndarray
    """Of the dots: 0 is left, 1 is right."""

    def __len__(self) -> int:
        return len(self.crossing)

    @property
    def valid(self) -> np.ndarray:
        """Whether the response came after the dots were seen, and before the deadline."""
        return self.crossing >= SENSORY_DELAY

    @property
    def reaction_time(self) -> np.ndarray:
        """In ms; NaN for a miss."""
        return np.where(self.crossing == NONE, np.nan, self.crossing + MOTOR_DELAY)

    @property
    def correct(self) -> np.ndarray:
        """Whether the movement ended on the side to which the dots moved."""
        return self.valid & (SIDE[self.last] == self.direction)

    @property
    def wrong_side_first(self) -> np.ndarray:
        return self.valid & (SIDE[self.first] != self.direction)

    @property
    def wrong_colour_first(self) -> np.ndarray:
        return self.valid & (COLOUR[self.first] != 0)

    @cached_property
    def kind(self) -> np.ndarray:
        """Each trial's name: none, CoMov, CoMov+Int, vertical, several, early or miss."""
        new_side = SIDE[self.first] != SIDE[self.last]
        new_colour = COLOUR[self.first] != COLOUR[self.last]
        tests = {
            "miss": self.crossing == NONE,
            "early": ~self.valid,
            "several": self.switches > 1,
            "CoMov+Int": new_side & new_colour,
            "CoMov": new_side,
            "vertical": new_colour,
        }
        return np.select(list(tests.values()), list(tests), "none")

    @property
    def changed_side(self) -> np.ndarray:
        return np.isin(self.kind, ("CoMov", "CoMov+Int"))

    def head(self, count: int) -> Trials:
        """The first `count` trials."""
        return from_rows(to_rows(self)[:count], self.direction[:count])

    def count(self, kind: str) -> int:
        if kind not in KINDS:
            raise unknown_name("kind of trial", kind, KINDS)
        return int(np.sum(self.kind == kind))

    def percent(self, kind: str) -> float:
        """Early responses and misses among all trials; any other kind among the valid ones."""
        total = len(self) if kind in ("early", "miss") else int(self.valid.sum())
        count = self.count(kind)
        return 100 * count / total if total else float("nan")

    def summary(self) -> dict[str, float]:
        """The mean reaction time in ms, and the rest in percent."""

        def mean(values: np.ndarray) -> float:
            return float(values[self.valid].mean()) if self.valid.any() else float("nan")

        return {
            "rt": mean(self.reaction_time),
            "accuracy": 100 * mean(self.correct),
            "colour error": 100 * mean(self.wrong_colour_first),
            **{kind: self.percent(kind) for kind in KINDS[1:]},
        }


def to_rows(trials: Trials) -> np.ndarray:
    return np.column_stack([trials.crossing, trials.first, trials.last, trials.switches])


def from_rows(rows: np.ndarray, direction: np.ndarray | None = None) -> Trials:
    """From rows of crossing, first action, last action and switches."""
    crossing, first, last, switches = np.rint(rows).astype(int).reshape(-1, 4).T
    direction = np.zeros(len(crossing), int) if direction is None else direction
    return Trials(crossing, first, last, switches, direction)


@dataclass(frozen=True, eq=False)
class Trace:
    """One trial, a row a millisecond."""

    rates: np.ndarray
    """Of I1, I2, S1, S2, C1 to C4 and A1 to A4, in Hz."""
    cursor: np.ndarray
    trial: Trials
