"""The paper's claims about the model's behaviour, each with the lesion under which it must fail."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from spikeport.core.claims import Claim, RanOn
from spikeport.networks.change_of_mind import settings
from spikeport.networks.change_of_mind.behaviour import PEOPLE, standard_error
from spikeport.networks.change_of_mind.conditions import Runs
from spikeport.networks.change_of_mind.description import ACTION, COLOUR, PUBLISHED, SENSORY_DELAY
from spikeport.networks.change_of_mind.measures import Measure, frequency, percent, reaction_time
from spikeport.networks.change_of_mind.settings import (
    CLOSE,
    EASY,
    FAR,
    INTACT,
    STRENGTHS,
    STRONG,
    STRONG_TEST,
    TEST,
    WEAK,
    WEAK_TEST,
    Key,
)
from spikeport.networks.change_of_mind.trials import Trials

FREQUENCIES = {"CoMov": (6.33, 0.5), "CoMov+Int": (1.41, 0.25), "vertical": (3.6, 0.4)}
"""The paper's percentage of each kind of change, and the points by which ours may differ."""
_AFTER_COLOUR_ERROR, _BREAKDOWN_POINTS = {"vertical": 77.6, "CoMov+Int": 28.4}, 6.0
_NAMES = {"CoMov": "CoMov", "CoMov+Int": "CoMov+Int", "vertical": "Vertical change"}
_AUTHORS_FIT = "the authors' eight parameters"

# People's results: a mean with its standard deviation, a difference, and a 95 % interval.
_SIDE_CHANGES, _DISTANCE_EFFECT, _DISTANCE_ODDS = (7.64, 6.74), 2.59 - 1.48, np.exp([-0.08, 0.20])
_LAG, _FREE_RATES, _QUIETER = 20, (15, 90), 2 / 3

Judge = Callable[[Runs], Claim]
Controlled = Iterator[tuple[Judge, tuple[str, ...]]]


def judged(judges: Controlled, runs: Mapping[str, Runs], ran_on: RanOn) -> list[Claim]:
    """Each judge's claim on the intact runs, with its controls from the lesioned ones."""
    claims = []
    for judge, lesions in judges:
        claim = judge(runs[INTACT])
        for lesion in lesions:
            claim = claim.with_control(lesion, judge(runs[lesion]))
        claims.append(replace(claim, group=ran_on, ran_on=ran_on))
    return claims


def of_both_forms(among: str = "") -> Controlled:
    """`among` names the trials on which the effects of intention and distance were run."""
    for kind in FREQUENCIES:
        yield partial(_occurs, kind), ()
    yield _intention_is_kept, (settings.NO_INTENTION,)
    yield _changes_are_rare, (settings.NO_NOISE_CONTROL,)
    for judge in (_easy_is_accurate, _easy_is_fast, _easy_is_steady):
        yield judge, (settings.NO_COHERENCE,)
    for clean in (False, True):
        where = among + ", without colour errors (S5)" * clean
        yield partial(_intention_effect, where, clean), (settings.NO_INTENTION_PATHS,)
        yield partial(_distance_effect, where, clean), (settings.FIXED_COSTS,)


def of_the_equations() -> Controlled:
    """Those that take tens of thousands of trials."""
    yield _published_behaviour, (settings.NO_COHERENCE, settings.NO_NOISE_CONTROL)
    for kind in _AFTER_COLOUR_ERROR:
        yield partial(_after_colour_error, kind), ()
    for judge in (_share_falls, _conflict_costs_time, _conflict_cost_rises):
        yield judge, (settings.NO_INTENTION_PATHS,)
    yield _distance_effect_size, (settings.FIXED_COSTS,)
    yield _distance_spares_changes, ()


def quietening(watched: Callable[[str], np.ndarray], ran_on: RanOn) -> Claim:
    """`watched(lesion)` gives rates [weak or strong intention, trial, step, node]."""

    def claim(lesion: str) -> Claim:
        weak, strong = map(_roughness, watched(lesion))
        return Claim(
            "A strong intention quietens its actions",
            "quieter",
            strong / weak,
            strong / weak < _QUIETER,
            f"At intention {STRONG:g}, the mean square of their second differences over {_LAG} ms "
            f"is under {_QUIETER:.2f} of that at {WEAK:g}",
            group=ran_on,
            ran_on=ran_on,
        )

    return claim(INTACT).with_control(settings.NO_NOISE_CONTROL, claim(settings.NO_NOISE_CONTROL))


def conflict_cost(runs: Runs, strength: float) -> Measure:
    return reaction_time(runs["conflict", strength]) - reaction_time(runs["easy", strength])


def side_changes(trials: Trials) -> Measure:
    return percent(trials.changed_side, trials.valid)


def _roughness(rates: np.ndarray) -> float:
    """Second differences leave out drift, and rates near their floor or ceiling cannot vary."""
    actions = rates[:, SENSORY_DELAY:, ACTION + np.flatnonzero(COLOUR == 0)]
    points = np.array([actions[:, : -2 * _LAG], actions[:, _LAG:-_LAG], actions[:, 2 * _LAG :]])
    free = np.all((points > _FREE_RATES[0]) & (points < _FREE_RATES[1]), axis=0)
    return float(np.mean(np.diff(points, 2, axis=0)[0][free] ** 2)) if free.any() else np.nan


def _occurs(kind: str, runs: Runs) -> Claim:
    measure = frequency(runs[TEST], kind)
    return _above_zero(
        f"{_NAMES[kind]} occurs", "occurs", measure, "Its frequency", "%", _AUTHORS_FIT
    )


def _intention_is_kept(runs: Runs) -> Claim:
    measure = frequency(runs[TEST], "CoMov") - frequency(runs[TEST], "CoMov+Int")
    name = "CoMov is more frequent than CoMov+Int"
    return _above_zero(name, "by 4.92 points", measure, "The difference", fitted=_AUTHORS_FIT)


def _changes_are_rare(runs: Runs) -> Claim:
    people, spread = _SIDE_CHANGES
    name = "Changes of side are as rare as people's"
    claim = _near(name, people, side_changes(runs[TEST]), round(2 * standard_error(spread), 1))
    return replace(claim, fitted=_AUTHORS_FIT)


def _easy_is_accurate(runs: Runs) -> Claim:
    easy, test = (percent(t.correct, t.valid) for t in _paired(runs, EASY, TEST))
    return _above_zero(
        "Easy trials are more accurate", "by 36.8 points", easy - test, "The difference"
    )


def _easy_is_fast(runs: Runs) -> Claim:
    easy, test = map(reaction_time, _paired(runs, EASY, TEST))
    return _above_zero("Easy trials are faster", "by 36.3 ms", test - easy, "The difference", "ms")


def _easy_is_steady(runs: Runs) -> Claim:
    easy, test = map(side_changes, _paired(runs, EASY, TEST))
    name = "Easy trials have fewer changes of side"
    return _above_zero(name, "by 6.36 points", test - easy, "The difference")


def _intention_effect(where: str, clean: bool, runs: Runs) -> Claim:
    return _above_zero(
        f"A weak intention makes more CoMov+Int{where}",
        "more",
        _more_changes_of_intention(runs, WEAK_TEST, STRONG_TEST, clean),
        f"The frequency at intention {WEAK:g} less that at {STRONG:g}",
    )


def _distance_effect(where: str, clean: bool, runs: Runs) -> Claim:
    return _above_zero(
        f"Close targets make more CoMov+Int{where}",
        "more",
        _more_changes_of_intention(runs, CLOSE, FAR, clean),
        "The frequency with close targets less that with far ones",
    )


def _published_behaviour(runs: Runs) -> Claim:
    """The frequencies alone are the same without any motion to see, so accuracy is judged too."""
    accuracy, spread = PEOPLE["accuracy"]
    goals = {**FREQUENCIES, "accuracy": (accuracy, round(2 * standard_error(spread), 1))}
    summary = runs[TEST].summary()
    return Claim(
        "CoMov, CoMov+Int, vertical changes and accuracy are as published",
        ", ".join(f"{paper:g}" for paper, _ in goals.values()) + " %",
        ", ".join(f"{summary[name]:.3g}" for name in goals) + " %",
        all(abs(summary[name] - paper) <= points for name, (paper, points) in goals.items()),
        f"Within {', '.join(f'{points:g}' for _, points in goals.values())} points",
        fitted=_AUTHORS_FIT,
    )


def _after_colour_error(kind: str, runs: Runs) -> Claim:
    measure = percent(runs[TEST].wrong_colour_first, runs[TEST].kind == kind)
    name = f"{_NAMES[kind]} after a colour error"
    return _near(name, _AFTER_COLOUR_ERROR[kind], measure, _BREAKDOWN_POINTS)


def _share_falls(runs: Runs) -> Claim:
    swept = _paired(runs, *(("test", strength) for strength in STRENGTHS))
    shares = [percent(t.kind == "CoMov+Int", t.changed_side).value for t in swept]
    return Claim(
        "CoMov+Int's share of side changes falls with intention",
        "falls",
        ", ".join(f"{share:.0f}" for share in shares) + " %",
        all(later < earlier for earlier, later in pairwise(shares)),
        f"It falls at each step of intention {', '.join(f'{each:g}' for each in STRENGTHS)}",
    )


def _conflict_costs_time(runs: Runs) -> Claim:
    cost = conflict_cost(runs, PUBLISHED.intention)
    return _above_zero(
        "Conflict trials are slower than easy ones", "by 15.5 ms", cost, "The difference", "ms"
    )


def _conflict_cost_rises(runs: Runs) -> Claim:
    return _above_zero(
        "A strong intention raises the RT cost of conflict",
        "rises",
        conflict_cost(runs, STRONG) - conflict_cost(runs, WEAK),
        f"The cost at intention {STRONG:g} less that at {WEAK:g}",
        "ms",
    )


def _distance_effect_size(runs: Runs) -> Claim:
    measure = _more_changes_of_intention(runs, CLOSE, FAR, clean=False)
    name = "The effect of distance is as large as people's"
    return _near(
        name, round(_DISTANCE_EFFECT, 2), measure, round(_DISTANCE_EFFECT / 3, 2), "points"
    )


def _distance_spares_changes(runs: Runs) -> Claim:
    close, far = (side_changes(runs[key]).value for key in (CLOSE, FAR))
    odds, (low, high) = (
        close * (100 - far) / (far * (100 - close)) if far else np.nan,
        _DISTANCE_ODDS,
    )
    return Claim(
        "Distance hardly affects whether the side changes",
        1.06,
        odds,
        low < odds < high,
        f"The odds ratio of close to far is in people's interval, {low:.2f} to {high:.2f}",
    )


def _more_changes_of_intention(runs: Runs, more: Key, fewer: Key, clean: bool) -> Measure:
    first, second = (
        percent(t.kind == "CoMov+Int", t.valid & ~(t.wrong_colour_first & clean))
        for t in _paired(runs, more, fewer)
    )
    return first - second


def _paired(runs: Runs, *keys: Key) -> list[Trials]:
    """The trials that all of these conditions ran."""
    count = min(len(runs[key]) for key in keys)
    return [runs[key].head(count) for key in keys]


def _near(name: str, paper: float, measure: Measure, points: float, unit: str = "%") -> Claim:
    holds = abs(measure.value - paper) <= points
    return Claim(
        name, paper, measure.value, holds, f"Within {points:g} points", measure.interval, unit
    )


def _above_zero(
    name: str, paper: str, measure: Measure, subject: str, unit: str = "points", fitted: str = ""
) -> Claim:
    holds = measure.value > 0 and measure.interval[0] > 0
    criterion = f"{subject} has its whole 95 % interval above zero"
    return Claim(
        name, paper, measure.value, holds, criterion, measure.interval, unit, fitted=fitted
    )
