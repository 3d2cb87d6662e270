"""The intention model's experiments, and the controls of the paper's claims about them."""

from __future__ import annotations

from typing import Any

from spikeport.core.claims import Findings, Lab, NotAttempted
from spikeport.core.experiment import Experiment
from spikeport.networks._controls import control_seeds, with_controls
from spikeport.networks.intention import claims
from spikeport.networks.intention.figures import figures
from spikeport.networks.intention.measures import run_long_wait, run_network
from spikeport.networks.intention.task import FREE, TRIALS, Session

PAPER_NEURONS = 11_648
HABIT = "pfc->amygdala"
HOLDING = "memory->memory"
LESIONS = {
    "sensory->acc": (claims.COPIED, claims.SAME_PROPOSAL),
    "sensory->pfc": (
        claims.CHOSEN,
        claims.VARIED,
        claims.PFC_ACTIVE,
        claims.GANGLIA_ACTIVE,
        claims.SPEEDED,
    ),
    "amygdala->sma": (claims.DRINK,),
    HOLDING: (claims.PLANNED, claims.REPLAYED, claims.GENERIC),
}
"""The claims that must fail with each pathway cut."""
NOT_ATTEMPTED = (
    NotAttempted(
        "Agreement with the fMRI data of Cunnington et al. (2006)",
        "Only the direction of the change in firing is measured. No BOLD signal is modelled.",
    ),
    NotAttempted(
        "A gesture's sensory and motor firing patterns are unlike (Fig. 5)",
        "They are separate random pointers in separate neurons, so this could not fail.",
    ),
    NotAttempted(
        "The replay also restores the ACC and the SMA (section 4.5)",
        "The replay reaches both, but the offer alone gives the ACC its stored pattern, and BAD "
        "alone empties the SMA. Only the PFC's return can be told apart.",
    ),
)


def experiment(seed: int = 0) -> Experiment:
    """Simulations 2, 3 and 5 in turn, which between them use every area and the memory.

    None has a free choice, so every network takes the drink and leaves both cigarettes.
    """
    trials = {name: TRIALS[name] for name in ("drink", "smoke", "smoke with intention")}
    session = Session(trials, seed, probe_synapse=0.05)
    return Experiment(
        session.network,
        name="intention",
        seconds=session.seconds,
        vocabularies=dict.fromkeys(session.probes.values(), session.vocab),
        outcomes=session.outcomes,
    )


def reproduce(lab: Lab) -> Findings:
    """All five simulations, on one network for each seed, and again after each lesion."""
    seeds = lab.seeds(full=20, quick=2)
    few = control_seeds(lab, seeds)

    def run(trial: Any, on: list[int], **options: Any) -> list[Any]:
        return lab.map(trial, [{"seed": seed, **options} for seed in on])

    results = run(run_network, seeds[:1], portrayed=True) + run(run_network, seeds[1:])
    habits = run(run_network, seeds, cut=[HABIT])
    found = claims.claims(results, habits)
    found = with_controls(
        found, f"{HABIT} cut", claims.claims(habits, habits), (claims.TURNS, claims.HELD)
    )
    lesions = {pathway: run(run_network, few, cut=[pathway]) for pathway in LESIONS}
    for pathway, lost in LESIONS.items():
        lesioned = claims.claims(lesions[pathway], habits[: len(few)])
        found = with_controls(found, f"{pathway} cut", lesioned, lost)
    dense = claims.claims(run(run_network, few, sparse=False), habits[: len(few)])
    found = with_controls(found, "Neurons that fire at rest", dense, (claims.PFC_ACTIVE,))
    unloaded = claims.load_claims([result.trials["smoke"] for result in results])
    found = with_controls(found, "No load", unloaded, (claims.LOADED, claims.CROWDED))
    faded = claims.lasting_claim([result.trials for result in lesions[HOLDING]])
    lasting = claims.lasting_claim(run(run_long_wait, seeds))
    found.append(lasting.with_control(f"{HOLDING} cut, even with no wait", faded))

    answers = [result.trials[name].answer for result in results for name in FREE]
    notes = [
        f"Each network has {results[0].neurons:,} neurons (the paper's: {PAPER_NEURONS:,}) and "
        "does all five simulations in one run, with one set of weights.",
        f"{answers.count('MAKE_A')} of {len(answers)} free choices gave the first gesture. The "
        "model has no source of noise but its spikes.",
        f"Controls that need a run of their own use the first {len(few)} of the seeds.",
    ]
    shown = figures(results[0].portrait)
    return Findings(found, claims.discrepancies(results), shown, notes, list(NOT_ATTEMPTED))
