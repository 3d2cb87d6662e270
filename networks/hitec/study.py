"""The paper's five simulations, by the equations and in spikes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

from spikeport.core.claims import Claim, Discrepancy, Findings, Lab, NotAttempted
from spikeport.core.experiment import Experiment
from spikeport.networks.hitec import claims, figures, lesions, simulation
from spikeport.networks.hitec.claims import EXACT, LEARNING, LOADED, LONG_PRACTICE
from spikeport.networks.hitec.design_file import load_design
from spikeport.networks.hitec.lesions import INTACT
from spikeport.networks.hitec.paper import ACTION_EFFECT, DESIGNS, EFFECTS, RESPONSE_EFFECT, SIMON
from spikeport.networks.hitec.participants import (
    Cohorts,
    by_equations,
    in_spikes,
    one_per_condition,
)
from spikeport.networks.hitec.session import SLOW_CYCLE, Session

Judge = Callable[[Cohorts, str], Claim]

_CONTROLS = {
    "action-effect": lesions.NO_TONES,
    "response-effect": lesions.NO_TONES,
    "simon": lesions.NO_COMMON_CODES,
    "stroop": lesions.NO_COMMON_CODES,
    "inverted-simon": lesions.NO_COMMON_CODES,
}
_CONTROL_SEEDS = {LOADED: 3, LEARNING: 1}
_NOT_ATTEMPTED = [
    NotAttempted(
        "The t and F statistics of footnotes 3 to 7, and Fig. 8b's trial of 41 cycles",
        "They rest on the spread of the authors' trials, which the text does not give. The claims "
        "judge the means and orders that they test.",
    ),
    NotAttempted("People's times in Fig. 11b", "They are Hommel's (1993) data, not the model's."),
]


def experiment(seed: int = 0) -> Experiment:
    """One trial of the Simon task in each condition. The seed picks the tones and the neurons."""
    design = load_design("simon")
    session = Session(design, trials=one_per_condition(design.group(), seed), seed=seed)
    return replace(session.experiment(), name="hitec")


def reproduce(lab: Lab) -> Findings:
    """All five simulations, with one set of parameters."""
    seeds = lab.seeds(full=10, quick=2)

    def run(form: str, names: Sequence[str], lesion: str) -> Cohorts:
        if form == EXACT:
            return by_equations(names, lesion)
        chosen = seeds[: _CONTROL_SEEDS[form]] if lesion else seeds
        return in_spikes(lab, names, lesion, chosen, learn=form == LEARNING)

    findings, forms = Findings(not_attempted=list(_NOT_ATTEMPTED)), {}
    for form in (EXACT, LOADED, LEARNING):
        forms[form] = run(form, ["simon"] if lab.quick and form == LEARNING else DESIGNS, INTACT)
        findings.claims += form_claims(form, forms[form], partial(run, form))
    findings.claims += practice_claims()
    for form, cohorts in forms.items():
        for effect in (effect for effect in EFFECTS if effect.design in _designs(cohorts)):
            findings.claims += claims.time_claims(effect, cohorts, form)
    findings.discrepancies.append(_as_the_text_lists_it())
    findings.notes += _notes(forms)
    findings.figures += figures.figures(forms)
    if lab.quick:
        findings.not_attempted.append(
            NotAttempted("Learning in spikes, beyond simulation 3", "A quick run leaves it out.")
        )
    return findings


def form_claims(
    form: str, cohorts: Cohorts, run: Callable[[Sequence[str], str], Cohorts]
) -> list[Claim]:
    """The claims about mechanisms that `cohorts` bear on. `run(designs, lesion)` runs a control."""
    judges: list[tuple[Judge, str, str]] = [
        (partial(claims.order_claim, e), e.design, _CONTROLS[e.design]) for e in EFFECTS
    ]
    judges.append((claims.head_start_claim, "simon", lesions.NO_COMMON_CODES))
    if form != LOADED:
        judges.append((claims.own_effects_claim, "action-effect", lesions.NO_SENSING))
        judges.append((claims.felt_effect_claim, "response-effect", lesions.NO_TOP_DOWN))
        judges.append((claims.instructed_effect_claim, "inverted-simon", lesions.NO_TOP_DOWN))
    control = cache(lambda name, lesion: run([name], lesion))
    return [
        judge(cohorts, form).with_control(lesion, judge(control(name, lesion), form))
        for judge, name, lesion in judges
        if name in _designs(cohorts)
    ]


def practice_claims() -> list[Claim]:
    """Simulations 1 and 2 rest on differences between weights, which practice could erase."""
    effects = (ACTION_EFFECT, RESPONSE_EFFECT)
    intact, control = (
        by_equations([effect.design for effect in effects], lesion, LONG_PRACTICE)
        for lesion in (INTACT, lesions.NO_DECAY)
    )
    judges: list[Judge] = [partial(claims.lasting_claim, effect) for effect in effects]
    return [
        judge(intact, EXACT).with_control(lesions.NO_DECAY, judge(control, EXACT))
        for judge in (claims.settling_claim, *judges)
    ]


def _designs(cohorts: Cohorts) -> set[str]:
    return {name for name, _ in cohorts}


def _as_the_text_lists_it() -> Discrepancy:
    literal = simulation.simulate(load_design("simon").without("Sound"))["all"]
    time, share = literal.cycles["incompatible"], literal.accuracy["incompatible"]
    return Discrepancy(
        "Simulation 3, incompatible, with only the codes that the text lists (cycles)",
        SIMON.cells[-1].paper,
        "no correct response" if math.isnan(time) else f"{time:.1f}, {share:.0%} correct",
        "Without a Sound code to inhibit it, Key lifts the wrong action over the threshold. "
        "The claims use the Sound code of simulation 1 here too.",
    )


def _notes(forms: dict[str, Cohorts]) -> list[str]:
    loaded, learning = (forms[form]["simon", "all"][0].neurons for form in (LOADED, LEARNING))
    return [
        "Every parameter is as printed in Table 1, with the weight decay taken per cycle. That "
        "reading and the wiring were chosen so that the equations give the paper's times. The "
        "orders follow from those times: in spikes they test the neurons, not the theory.",
        f"The Simon task takes {loaded:,} neurons with the equations' weights loaded, and "
        f"{learning:,} to learn its own. A cycle is {1000 * SLOW_CYCLE:g} ms, and times include "
        "the one by which the read-out lags.",
        "Networks that learn are the least exact. Simulation 1's codes pass the learning threshold "
        "by only 0.02 to 0.05, so a network that is 0.02 low learns too little to respond. In "
        "simulation 2 they learn inconsistent effects a little too well, which halves the gap.",
        f"Controls run on the first {_CONTROL_SEEDS[LOADED]} seeds with loaded weights, and on the "
        "first with learning.",
    ]
