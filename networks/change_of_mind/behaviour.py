"""What the model is fitted to, and how far simulated trials are from it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from spikeport.core.errors import InputError, unknown_name
from spikeport.networks.change_of_mind.description import CONDITIONS
from spikeport.networks.change_of_mind.trials import KINDS, Trials

_PARTICIPANTS = 17
PEOPLE = {
    "rt": (570.5, 58.3),
    "accuracy": (56.6, 9.1),
    "CoMov": (5.93, 5.5),
    "CoMov+Int": (1.71, 2.2),
    "vertical": (3.24, 2.56),
}
"""Experiment 1's test trials: the mean and the standard deviation over participants."""
UNWANTED = {"early": 1.0, "miss": 5.0, "colour error": 5.0}
"""The paper minimises these but gives no weights. Each counts this many points as one error."""

_INVALID = ("early", "miss")
_TIME_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
_PRIOR_COUNT = 0.5


@dataclass(frozen=True, eq=False)
class Responses:
    """What an experimenter sees of each trial in one condition."""

    kind: np.ndarray
    reaction_time: np.ndarray
    correct: np.ndarray
    colour_error: np.ndarray | None

    @classmethod
    def of(cls, trials: Trials) -> Responses:
        return cls(trials.kind, trials.reaction_time, trials.correct, trials.wrong_colour_first)

    @cached_property
    def valid(self) -> np.ndarray:
        return ~np.isin(self.kind, _INVALID)

    def deviance(self, simulated: Responses) -> float:
        """G² of these trials' counts, under the shares that the simulation gives."""
        total = 0.0
        for seen, drawn in zip(self._counts(self), self._counts(simulated), strict=True):
            expected = max(seen.sum(), 1) * (drawn + _PRIOR_COUNT) / (drawn + _PRIOR_COUNT).sum()
            total += 2 * xlogy(seen, seen / expected).sum()
        return float(total)

    @cached_property
    def _time_edges(self) -> np.ndarray:
        times = self.reaction_time[self.valid]
        return np.unique(np.quantile(times, _TIME_QUANTILES)) if len(times) else times

    def _counts(self, trials: Responses) -> list[np.ndarray]:
        """The outcomes; then the reaction times without a change, and with one."""
        outcomes = trials.correct.astype(int)
        n_outcomes = 2
        if self.colour_error is not None and trials.colour_error is not None:
            outcomes, n_outcomes = outcomes + 2 * trials.colour_error, 4
        cells = [
            [np.sum(trials.kind == kind)]
            if kind in _INVALID
            else np.bincount(outcomes[trials.kind == kind], minlength=n_outcomes)
            for kind in KINDS
        ]
        bins = np.searchsorted(self._time_edges, trials.reaction_time)
        straight = trials.kind == "none"
        return [np.concatenate(cells)] + [
            np.bincount(bins[chosen], minlength=len(self._time_edges) + 1)
            for chosen in (straight, trials.valid & ~straight)
        ]


class Behaviour:
    """Trials to fit, by condition: from `read_trials`, or simulated ones."""

    def __init__(self, trials: Mapping[str, Trials | Responses]) -> None:
        kinds = (Trials, Responses)
        if not (
            isinstance(trials, Mapping)
            and trials
            and all(isinstance(each, kinds) for each in trials.values())
        ):
            raise InputError("These are not trials by condition.", 'Give {"test": trials, ...}.')
        for name in trials:
            if name not in CONDITIONS:
                raise unknown_name("condition", str(name), CONDITIONS)
        self._responses = {
            name: Responses.of(each) if isinstance(each, Trials) else each
            for name, each in trials.items()
        }

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """For each condition, the number of trials of each kind."""
        return {
            name: {kind: int(np.sum(each.kind == kind)) for kind in KINDS}
            for name, each in self._responses.items()
        }

    def __repr__(self) -> str:
        sizes = (f"{len(each.kind):,} {name}" for name, each in self._responses.items())
        return f"<Behaviour: {', '.join(sizes)} trials>"

    def deviance(self, simulated: Mapping[str, Trials]) -> float:
        """Minus twice the log-likelihood, less that of a perfect fit."""
        return sum(
            seen.deviance(Responses.of(simulated[name])) for name, seen in self._responses.items()
        )


def standard_error(spread: float) -> float:
    """Of a mean over Experiment 1's participants, given their standard deviation."""
    return spread / math.sqrt(_PARTICIPANTS)


def deviance_from_people(simulated: Mapping[str, Trials]) -> float:
    """χ² from the paper's means, in their standard errors, and from no unwanted responses."""
    summary = simulated["test"].summary()
    goals = {name: (mean, standard_error(sd)) for name, (mean, sd) in PEOPLE.items()}
    goals |= {name: (0.0, error) for name, error in UNWANTED.items()}
    # Without a valid trial there is no mean, which counts as the worst that it could be.
    return sum(
        ((summary[name] - goal if math.isfinite(summary[name]) else max(goal, 100)) / error) ** 2
        for name, (goal, error) in goals.items()
    )
