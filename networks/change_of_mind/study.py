"""The change-of-mind model's representative run, and the reproduction of its paper."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import nengo
import numpy as np

from spikeport.core.claims import Findings, Lab
from spikeport.core.experiment import Experiment
from spikeport.networks.change_of_mind import claims
from spikeport.networks.change_of_mind.claims import EQUATIONS, SPIKES
from spikeport.networks.change_of_mind.conditions import (
    SHOWN_TRIAL,
    SpikingRuns,
    run_in_equations,
    run_in_spikes,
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
    spikes = run_in_spikes(lab)
    equations = run_in_equations(lab.quick)
    test = equations.trials["test"]
    among = ", in change-prone trials" if lab.quick else ""
    findings = Findings(
        [
            *claims.published_numbers(test),
            *claims.kinds_of_change(test, EQUATIONS),
            *claims.effects(equations.trials, EQUATIONS),
            *claims.strength_sweep(equations),
            *(claims.effects(spikes.equations, EQUATIONS, among) if lab.quick else []),
            *claims.kinds_of_change(spikes.trials["test"], SPIKES),
            *claims.effects(spikes.trials, SPIKES, among),
        ],
        claims.discrepancies(test),
        figures(equations, spikes, same_sample=not lab.quick),
        _spiking_notes(spikes),
    )
    if lab.quick:
        findings.notes.append(
            "A quick run fits nothing, and tests the two effects in spikes on change-prone "
            "trials: those whose noise changes the equations' side in the test condition. Their "
            "differences are larger than those over all trials."
        )
    else:
        fits = fitting_findings(lab)
        findings.claims += fits.claims
        findings.discrepancies += fits.discrepancies
        findings.notes += fits.notes
    return findings


def _spiking_notes(spikes: SpikingRuns) -> list[str]:
    counts = ", ".join(f"{len(trials):,} {name}" for name, trials in spikes.trials.items())
    ours, exact = spikes.trials["test"], spikes.equations["test"]
    summary = ours.summary()
    return [
        f"A spiking copy has {spikes.neurons} neurons. Spiking trials: {counts}.",
        f"Given the same noise, spikes choose the equations' first target in "
        f"{100 * np.mean(ours.first == exact.first):.0f} % of test trials. Their mean reaction "
        f"time is {summary['rt']:.0f} ms, and their accuracy {summary['accuracy']:.0f} %.",
    ]
