"""The paper's claims, judged alike on the participants of the equations and of spiking networks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from spikeport.core.claims import EQUATIONS, SPIKES, Claim, RanOn
from spikeport.networks._evidence import LEAST_SHARE, mean_claim, share_claim
from spikeport.networks.hitec.circuit import Circuit
from spikeport.networks.hitec.design_file import load_design
from spikeport.networks.hitec.paper import Cell, Effect
from spikeport.networks.hitec.parameters import PRINTED
from spikeport.networks.hitec.participants import Cohorts, Participant
from spikeport.networks.hitec.responses import mean_cycles

EXACT, LOADED, LEARNING = "equations", "spikes, loaded", "spikes, learning"
"""The forms of the model. Spiking networks are given the equations' weights, or learn their own."""
NEAR = 3.0
LONG_PRACTICE = 400
READING = "the wiring, and the reading of the weight decay"

_LINKED, _UNLINKED, _HEAD_START, _SETTLED, _CEILING = 0.1, 0.05, 0.1, 0.02, 0.9


def participant_times(cell: Cell, cohorts: Cohorts) -> np.ndarray:
    """Each participant's mean time in `cell`; NaN for one who erred or did not respond."""
    given = [
        [response for response in each.responses if response.condition == cell.condition]
        for each in cohorts[cell.design, cell.group]
    ]
    return np.array(
        [mean_cycles(own) if all(r.correct for r in own) else math.nan for own in given]
    )


def mean_time(cell: Cell, cohorts: Cohorts) -> float:
    times = participant_times(cell, cohorts)
    return math.nan if np.isnan(times).all() else float(np.nanmean(times))


def order_claim(effect: Effect, cohorts: Cohorts, form: str) -> Claim:
    """Noise alone puts two times in order half of the time, so the effect needs a size too."""
    measured, ordered, criterion = _order(effect, cohorts)
    steps = np.diff([[mean_time(cell, cohorts), cell.paper] for cell in effect.cells], axis=0)
    return Claim(
        effect.title,
        f"{_listed(cell.paper for cell in effect.cells)} cycles",
        measured,
        ordered and bool(np.all(steps[:, 0] >= steps[:, 1] / 2)),
        f"{criterion}; and each step between the means is at least half of the paper's",
        group=form,
        ran_on=_ran_on(form),
    )


def lasting_claim(effect: Effect, cohorts: Cohorts, form: str) -> Claim:
    name = f"{effect.title} outlasts {LONG_PRACTICE} learning trials"
    return Claim(
        name, "stays", *_order(effect, cohorts), group=form, ran_on=_ran_on(form), fitted=READING
    )


def time_claims(effect: Effect, cohorts: Cohorts, form: str) -> list[Claim]:
    def claim(cell: Cell) -> Claim:
        return mean_claim(
            f"{effect.title}, {cell.label}",
            cell.paper,
            participant_times(cell, cohorts).tolist(),
            lambda mean: abs(mean - cell.paper) <= NEAR,
            f"The mean is within {NEAR:g} cycles of the paper's",
            f"times: {form}",
            "cycles",
            ran_on=_ran_on(form),
            fitted=READING,
        )

    return [claim(cell) for cell in effect.cells]


def own_effects_claim(cohorts: Cohorts, form: str) -> Claim:
    def linked(participant: Participant) -> bool:
        left, right = (
            _weights(participant, "action-effect", names)
            for names in (["Low", "Left"], ["High", "Right"])
        )
        return bool(min(*left[0], *right[1]) > _LINKED and max(*left[1], *right[0]) < _UNLINKED)

    return _nearly_all(
        "1. An action is linked to its own effects (Fig. 4)",
        map(linked, cohorts["action-effect", "non-reversal"]),
        f"its tone and side weigh over {_LINKED:g}, and the other action's under {_UNLINKED:g}",
        form,
    )


def felt_effect_claim(cohorts: Cohorts, form: str) -> Claim:
    def biased(consistent: Participant, inconsistent: Participant) -> bool:
        agreed, mixed = (
            _weights(each, "response-effect", ["Strong", "Weak"])
            for each in (consistent, inconsistent)
        )
        felt, heard = np.diag(mixed), np.diag(mixed[::-1])
        return bool(np.all((np.diag(agreed) > felt + _LINKED) & (felt > heard.max() + _LINKED)))

    groups = (cohorts["response-effect", name] for name in ("consistent", "inconsistent"))
    return _nearly_all(
        "2. Of inconsistent effects the felt one is learned, but weakly",
        map(biased, *groups),
        f"its weight is {_LINKED:g} above the heard one's, and as far below a consistent one's",
        form,
    )


def instructed_effect_claim(cohorts: Cohorts, form: str) -> Claim:
    def biased(key: Participant, light: Participant) -> bool:
        by_key, by_light = (
            _weights(each, "inverted-simon", ["Left", "Right"]) for each in (key, light)
        )
        own_side = np.array([[1, -1], [-1, 1]])
        return bool(np.all((np.array([by_key, -by_light]) * own_side).sum(axis=2) > _LINKED))

    return _nearly_all(
        "5. The instruction decides which effect is learned",
        map(biased, cohorts["inverted-simon", "key"], cohorts["inverted-simon", "light"]),
        f"the side of the effect that the instruction names weighs {_LINKED:g} more than the other",
        form,
    )


def head_start_claim(cohorts: Cohorts, form: str) -> Claim:
    group = load_design("simon").group()

    def overtaken(participant: Participant) -> bool:
        trials = zip(participant.trials, participant.responses, participant.courses, strict=True)
        for number, response, course in trials:
            right = list(group.actions).index(group.trials[number].answer)
            lead = np.max(course[:, 1 - right] - course[:, right])
            if response.condition == "incompatible" and not (
                response.correct and lead > _HEAD_START
            ):
                return False
        return True

    return _nearly_all(
        "3. An incompatible tone gives the wrong action a head start (Figs. 2, 8)",
        map(overtaken, cohorts["simon", "all"]),
        f"the wrong motor code leads by over {_HEAD_START:g}, and the right one responds",
        form,
    )


def settling_claim(cohorts: Cohorts, form: str) -> Claim:
    def settled(participant: Participant) -> bool:
        middle, last = participant.weights[[LONG_PRACTICE // 2, LONG_PRACTICE]]
        return bool(np.abs(last - middle).max() < _SETTLED and _LINKED < last.max() < _CEILING)

    return _nearly_all(
        "1. The decay makes the weights settle",
        map(settled, cohorts["action-effect", "non-reversal"]),
        f"no weight moves by {_SETTLED:g} from learning trial {LONG_PRACTICE // 2} to "
        f"{LONG_PRACTICE}, and the largest is between {_LINKED:g} and {_CEILING:g}",
        form,
        READING,
    )


def feature_names(name: str) -> list[str]:
    circuit = Circuit(load_design(name), (), (), PRINTED)
    return [str(circuit.codes[index]) for index in circuit.features]


def _weights(participant: Participant, name: str, features: list[str]) -> np.ndarray:
    """The last weights [action, feature] from the named features."""
    return participant.weights[-1][:, list(map(feature_names(name).index, features))]


def _order(effect: Effect, cohorts: Cohorts) -> tuple[str, bool, str]:
    """What was measured, whether nearly all show the paper's order, and that criterion."""
    times = [participant_times(cell, cohorts) for cell in effect.cells]
    ordered = np.all([faster < slower for faster, slower in pairwise(times)], axis=0)
    means = _listed(mean_time(cell, cohorts) for cell in effect.cells)
    return (
        f"{means} cycles; in order in {ordered.sum()} of {ordered.size}",
        bool(100 * ordered.sum() >= LEAST_SHARE * ordered.size),
        f"In at least {LEAST_SHARE:g} % of participants, every response is correct and "
        + " < ".join(cell.label for cell in effect.cells),
    )


def _nearly_all(name: str, passed: Iterable[bool], test: str, form: str, fitted: str = "") -> Claim:
    return share_claim(name, "yes", list(passed), test, form, ran_on=_ran_on(form), fitted=fitted)


def _ran_on(form: str) -> RanOn:
    return EQUATIONS if form == EXACT else SPIKES


def _listed(times: Iterable[float]) -> str:
    return ", ".join("none" if math.isnan(time) else f"{time:.1f}" for time in times)
