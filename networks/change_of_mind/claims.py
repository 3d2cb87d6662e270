"""The paper's claims about the model's behaviour."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

from spikeport.core.claims import Claim, Discrepancy
from spikeport.networks.change_of_mind.behaviour import PEOPLE
from spikeport.networks.change_of_mind.conditions import STRONG, WEAK, EquationRuns
from spikeport.networks.change_of_mind.measures import Measure, frequency, percent
from spikeport.networks.change_of_mind.trials import Trials

EQUATIONS, SPIKES = "equations", "spikes"
FREQUENCIES = {"CoMov": (6.33, 0.5), "CoMov+Int": (1.41, 0.25), "vertical": (3.6, 0.4)}
"""The paper's percentage of each kind of change, and the points by which ours may differ."""
_AFTER_COLOUR_ERROR, _BREAKDOWN_POINTS = {"vertical": 77.6, "CoMov+Int": 28.4}, 6.0
_NAMES = {"CoMov": "CoMov", "CoMov+Int": "CoMov+Int", "vertical": "Vertical change"}


def published_numbers(trials: Trials) -> list[Claim]:
    """The numbers that only the equations have to meet."""

    def near(name: str, paper: float, measure: Measure, points: float) -> Claim:
        holds = abs(measure.value - paper) <= points
        criterion = f"Within {points:g} points, in {len(trials):,} trials"
        return Claim(name, paper, measure.value, holds, criterion, measure.interval, "%", EQUATIONS)

    return [
        near(f"{_NAMES[kind]} is as frequent as published", paper, frequency(trials, kind), points)
        for kind, (paper, points) in FREQUENCIES.items()
    ] + [
        near(
            f"{_NAMES[kind]} after a colour error",
            paper,
            percent(trials.wrong_colour_first, trials.kind == kind),
            _BREAKDOWN_POINTS,
        )
        for kind, paper in _AFTER_COLOUR_ERROR.items()
    ]


def kinds_of_change(trials: Trials, group: str) -> list[Claim]:
    measures = {kind: frequency(trials, kind) for kind in FREQUENCIES}
    return [
        *(
            _above_zero(f"{_NAMES[kind]} occurs", "occurs", measure, "Its frequency", group, "%")
            for kind, measure in measures.items()
        ),
        _above_zero(
            "CoMov is more frequent than CoMov+Int",
            "by 4.92 points",
            measures["CoMov"] - measures["CoMov+Int"],
            "The difference",
            group,
        ),
    ]


def effects(trials: Mapping[str, Trials], group: str, among: str = "") -> list[Claim]:
    """The effects of intention and of distance."""
    changes = {name: frequency(each, "CoMov+Int") for name, each in trials.items()}
    return [
        _above_zero(
            f"A weak intention makes more CoMov+Int{among}",
            "more",
            changes["weak"] - changes["strong"],
            f"The frequency at intention {WEAK:g} less that at {STRONG:g}",
            group,
        ),
        _above_zero(
            f"Close targets make more CoMov+Int{among}",
            "more",
            changes["close"] - changes["far"],
            "The frequency with close targets less that with far ones",
            group,
        ),
    ]


def strength_sweep(runs: EquationRuns) -> list[Claim]:
    shares = [
        percent(t.kind == "CoMov+Int", (t.kind == "CoMov+Int") | (t.kind == "CoMov")).value
        for t in runs.by_strength.values()
    ]
    strengths = ", ".join(f"{strength:g}" for strength in runs.by_strength)
    return [
        Claim(
            "CoMov+Int's share of side changes falls with intention",
            "falls",
            ", ".join(f"{share:.0f}" for share in shares) + " %",
            all(later < earlier for earlier, later in pairwise(shares)),
            f"It falls at each step of intention {strengths}",
            group=EQUATIONS,
        ),
        _above_zero(
            "A strong intention raises the RT cost of conflict",
            "rises",
            runs.conflict_costs[STRONG] - runs.conflict_costs[WEAK],
            f"The cost at intention {STRONG:g} less that at {WEAK:g}",
            EQUATIONS,
            "ms",
        ),
    ]


def discrepancies(trials: Trials) -> list[Discrepancy]:
    changed = trials.kind == "CoMov+Int"
    right_colour = changed & ~trials.wrong_colour_first
    return [
        Discrepancy(
            "CoMov+Int after the right colour and the wrong side (%)",
            56.6,
            percent(right_colour & trials.wrong_side_first, changed).value,
            "The paper words it as a share of all CoMov+Int. As a share of those that began with "
            f"the right colour it is {percent(trials.wrong_side_first, right_colour).value:.0f} %, "
            "which may be what was counted.",
        ),
        Discrepancy(
            "Mean reaction time (ms)",
            PEOPLE["rt"][0],
            trials.summary()["rt"],
            "The paper's value is its participants', which it says that the model matches. The "
            "published parameters respond later; a new fit of them closes the gap.",
        ),
    ]


def _above_zero(
    name: str, paper: str, measure: Measure, subject: str, group: str, unit: str = "points"
) -> Claim:
    holds = measure.value > 0 and measure.interval[0] > 0
    criterion = f"{subject} has its whole 95 % interval above zero"
    return Claim(name, paper, measure.value, holds, criterion, measure.interval, unit, group)
