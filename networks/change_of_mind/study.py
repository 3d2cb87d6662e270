"""The change-of-mind model's representative run, and the reproduction of its paper."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import nengo
import numpy as np

from spikeport.core.claims import EQUATIONS, SPIKES, Findings, Lab, NotAttempted
from spikeport.core.experiment import Experiment
from spikeport.networks.change_of_mind import claims, shortfalls
from spikeport.networks.change_of_mind.conditions import (
    SHOWN_TRIAL,
    EquationRuns,
    SpikingRuns,
    run_in_spikes,
    watch_equations,
    watch_spikes,
)
from spikeport.networks.change_of_mind.description import (
    ACTION,
    COST,
    INTENTION,
    N_NODES,
    NODES,
    SENSORY,
)
from spikeport.networks.change_of_mind.figures import figures
from spikeport.networks.change_of_mind.fit_claims import fitting_findings
from spikeport.networks.change_of_mind.network import ChangeOfMind
from spikeport.networks.change_of_mind.settings import EASY, FAR, INTACT, TEST, WEAK_TEST
from spikeport.networks.change_of_mind.task import NONE, winner_of
from spikeport.networks.change_of_mind.world import Lane

_SECONDS = 0.82
"""Until just before the trial ends."""
_PROBED = {
    "intentions": slice(INTENTION, SENSORY),
    "senses": slice(SENSORY, COST),
    "costs": slice(COST, ACTION),
    "actions": slice(ACTION, N_NODES),
}


def experiment(seed: int = 0) -> Experiment:
    """One trial with a change of movement. `seed` draws the neurons; the noise is the stimulus."""
    network = ChangeOfMind([Lane([SHOWN_TRIAL])], seed=seed)
    # It reports finished trials, and so would stay silent.
    network.probes.remove(network.report_probe)
    with network:
        probes = {
            label: nengo.Probe(network.rates[nodes], synapse=0.02, label=label)
            for label, nodes in _PROBED.items()
        }
    outcomes = partial(_choices, probes["actions"])
    return Experiment(network, "change-of-mind", _SECONDS, outcomes=outcomes)


def _choices(
    actions: nengo.Probe, times: np.ndarray, data: Mapping[nengo.Probe, np.ndarray]
) -> dict[str, str]:
    """The first and the last action to meet the response criterion."""
    winners = (winner_of(*rates) for rates in np.asarray(data[actions], float))
    names = [NODES[ACTION + winner] for winner in winners if winner != NONE] or ["none"]
    return {"first choice": names[0], "last choice": names[-1]}


def reproduce(lab: Lab) -> Findings:
    """The paper's numbers in the equations, and its effects in the equations and in spikes."""
    findings = behaviour_findings(lab)
    if lab.quick:
        findings.not_attempted.append(
            NotAttempted(
                "The fits and the comparison of models (5.9.5)", "A quick run fits nothing."
            )
        )
    else:
        findings.extend(fitting_findings(lab))
    return findings


def behaviour_findings(lab: Lab) -> Findings:
    """All that rests on the authors' parameters."""
    spikes = run_in_spikes(lab)
    equations = {lesion: EquationRuns(lab.quick, lesion) for lesion in spikes.runs}
    among = ", in change-prone trials" if lab.quick else ""

    def watched(lesion: str) -> np.ndarray:
        return lab.map(watch_spikes, [{"seed": 0, "lesion": lesion}])[0]

    return Findings(
        [
            *claims.judged(claims.of_both_forms(), equations, EQUATIONS),
            claims.quietening(watch_equations, EQUATIONS),
            *claims.judged(claims.of_the_equations(), equations, EQUATIONS),
            *claims.judged(claims.of_both_forms(among), spikes.runs, SPIKES),
            claims.quietening(watched, SPIKES),
        ],
        shortfalls.discrepancies(equations[INTACT]),
        figures(equations[INTACT], spikes, same_sample=not lab.quick),
        _notes(spikes, lab.quick),
        list(shortfalls.NOT_ATTEMPTED),
    )


def _notes(spikes: SpikingRuns, quick: bool) -> list[str]:
    runs = spikes.runs[INTACT]
    ours, summary = runs[TEST], runs[TEST].summary()
    notes = [
        f"A spiking copy has {spikes.neurons} neurons. Spikes ran {len(ours):,} test and "
        f"{len(runs[EASY]):,} easy trials, {len(runs[WEAK_TEST]):,} at each intention and "
        f"{len(runs[FAR]):,} at each distance; and as many for each control.",
        f"Given the same noise, spikes choose the equations' first target in "
        f"{100 * np.mean(ours.first == spikes.equations.first):.0f} % of test trials. Their mean "
        f"reaction time is {summary['rt']:.0f} ms, and their accuracy {summary['accuracy']:.0f} %.",
    ]
    if quick:
        notes.append(
            "A quick run tests the two effects in spikes on change-prone trials: those whose noise "
            "changes the equations' side in the test condition. Their differences are larger than "
            "those over all trials."
        )
    return notes
