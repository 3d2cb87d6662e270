"""The intention model's experiments, and the paper's claims about them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikeport.core.claims import Claim, Findings, Lab, Simulate
from spikeport.core.experiment import Experiment
from spikeport.core.intervals import proportion_interval
from spikeport.networks._evidence import mean_claim, share_claim
from spikeport.networks.intention.figures import RASTER_NEURONS, Portrait, figures, portrait
from spikeport.networks.intention.task import (
    AREAS,
    DT,
    GESTURES,
    NOTHING,
    THRESHOLD,
    TRIALS,
    Session,
    steps,
)

FORCED = {"forced A": "MAKE_A", "forced B": "MAKE_B"}
FREE = tuple(name for name in TRIALS if name.startswith("free"))
CLEAR_VALENCE = 0.2
PFC_SAMPLE = 400
PAPER_NEURONS = 11_648


@dataclass(frozen=True)
class Measures:
    """Of one trial."""

    answer: str
    latency: float | None
    proposed: bool
    liked: bool
    disliked: bool
    busy_at_onset: bool
    busy_at_end: bool
    pfc_rate: float


@dataclass(frozen=True)
class Result:
    """Of one network."""

    neurons: int
    trials: dict[str, Measures]
    portrait: Portrait | None


def experiment(seed: int = 0) -> Experiment:
    """Simulations 2, 3 and 5 in turn, which between them use every area and the memory."""
    session = Session(["drink", "smoke", "smoke with intention"], seed, probe_synapse=0.05)
    return Experiment(
        session.network,
        name="intention",
        seconds=session.seconds,
        vocabularies=dict.fromkeys(session.probes.values(), session.vocab),
        outcomes=session.outcomes,
    )


def run_network(
    simulate: Simulate, seed: int, cut: Sequence[str] = (), portrayed: bool = False
) -> Result:
    """Take one network through every trial. `portrayed` also keeps what the figures show."""
    session = Session(list(TRIALS), seed, cut)
    spike_probes = {"pfc": session.probe_spikes("pfc", PFC_SAMPLE)}
    if portrayed:
        spike_probes |= {a: session.probe_spikes(a, RASTER_NEURONS) for a in AREAS if a != "pfc"}
    with simulate(session.network, seed=seed) as sim:
        sim.run(session.seconds)
    data = {probe: np.asarray(sim.data[probe]) for probe in session.probes.values()}
    spikes = {
        area: np.hstack([sim.data[probe] for probe in probes]) > 0
        for area, probes in spike_probes.items()
    }
    trials = {name: _measure(session, data, spikes["pfc"], name) for name in TRIALS}
    shown = portrait(session, data, spikes) if portrayed else None
    return Result(session.brain.n_neurons, trials, shown)


def _measure(session: Session, data: Any, pfc_spikes: np.ndarray, name: str) -> Measures:
    def held(area: str, word: str) -> np.ndarray:
        return session.similarity(data, name, area, word)

    last = slice(-steps(0.05), None)
    taking = np.flatnonzero(held("sma", "TAKE") > THRESHOLD)
    valence = held("amygdala", "GOOD") - held("amygdala", "BAD")
    firing = pfc_spikes[session.spans[name]][steps(TRIALS[name].onset) :]
    return Measures(
        answer=session.answer(data, name),
        latency=float(DT * (taking[0] + 1)) if len(taking) else None,
        proposed=bool(held("acc", "TAKE")[last].mean() > THRESHOLD),
        liked=bool(valence.max() > CLEAR_VALENCE),
        disliked=bool(valence[last].mean() < -CLEAR_VALENCE),
        busy_at_onset=bool(held("pfc", "WORK")[0] > THRESHOLD),
        busy_at_end=bool(held("pfc", "WORK")[last].mean() > THRESHOLD),
        pfc_rate=float(firing.mean() / DT),
    )


def reproduce(lab: Lab) -> Findings:
    """All five simulations, on one network for each seed."""
    seeds = lab.seeds(full=20, quick=2)
    results = lab.map(run_network, [{"seed": s, "portrayed": s == seeds[0]} for s in seeds])
    varied = sum(len({r.trials[name].answer for name in FREE}) > 1 for r in results)
    notes = [
        f"Each network has {results[0].neurons:,} neurons (the paper's: {PAPER_NEURONS:,}) and "
        "does all five simulations in one run, with one set of weights.",
        f"{varied} of {len(results)} networks gave both answers in their {len(FREE)} free choices.",
    ]
    shown = results[0].portrait
    return Findings(claims(results), figures=figures(shown) if shown else [], notes=notes)


def claims(results: Sequence[Result]) -> list[Claim]:
    """The paper's claims, judged on the results of `run_network`."""
    networks = [result.trials for result in results]
    return [*_choice_claims(networks), *_offer_claims(networks), *_load_claims(networks)]


def _choice_claims(networks: Sequence[Mapping[str, Measures]]) -> list[Claim]:
    group = "simulation 1"
    answers = [network[name].answer for network in networks for name in FREE]
    first, second = (answers.count(gesture) for gesture in GESTURES)
    low, high = proportion_interval(first, len(answers))

    def pfc_rate(network: Mapping[str, Measures], names: Iterable[str]) -> float:
        return float(np.mean([network[name].pfc_rate for name in names]))

    return [
        share_claim(
            "A shown gesture is copied",
            "always",
            [all(n[name].answer == due for name, due in FORCED.items()) for n in networks],
            "the ACC ends on the shown gesture alone, for both gestures",
            group,
        ),
        share_claim(
            "A free choice gives one gesture",
            "always",
            [all(n[name].answer in GESTURES for name in FREE) for n in networks],
            f"the ACC ends on exactly one gesture, in all {len(FREE)} free choices",
            group,
        ),
        Claim(
            "Both free answers occur",
            "either",
            100 * first / len(answers),
            first > 0 and second > 0,
            "Each gesture is chosen at least once; shown is the share of the first",
            (100 * low, 100 * high),
            "%",
            group,
        ),
        mean_claim(
            "The PFC is more active when choosing",
            "more active",
            [pfc_rate(n, FREE) / max(pfc_rate(n, FORCED), 1.0) for n in networks],
            lambda ratio: ratio > 1.5,
            "Its firing rate in free trials is over 1.5 times that in forced ones",
            group,
            "times",
        ),
    ]


def _offer_claims(networks: Sequence[Mapping[str, Measures]]) -> list[Claim]:
    drinks = [network["drink"] for network in networks]
    smokes = [network["smoke"] for network in networks]
    return [
        share_claim(
            "An offered drink is taken",
            "taken",
            [drink.answer == "TAKE" for drink in drinks],
            "the SMA comes to hold TAKE",
            "simulation 2",
        ),
        mean_claim(
            "The drink is taken about 0.1 s after the offer",
            0.1,
            [drink.latency for drink in drinks],
            lambda seconds: 0.05 <= seconds <= 0.15,
            "The mean is between 0.05 and 0.15 s",
            "simulation 2",
            "s",
        ),
        share_claim(
            "The amygdala goes from GOOD to BAD",
            "GOOD, then BAD",
            [smoke.liked and smoke.disliked for smoke in smokes],
            f"GOOD leads by {CLEAR_VALENCE}, and BAD ends ahead by as much",
            "simulation 3",
        ),
        share_claim(
            "Deliberation holds the SMA back",
            "not taken",
            [_held_back(smoke) for smoke in smokes],
            "the ACC holds TAKE and the SMA never does",
            "simulation 3",
        ),
    ]


def _load_claims(networks: Sequence[Mapping[str, Measures]]) -> list[Claim]:
    loaded = [network["smoke under load"] for network in networks]
    planned = [network["smoke with intention"] for network in networks]
    return [
        share_claim(
            "Under load, the cigarette is taken",
            "taken",
            [trial.answer == "TAKE" and trial.busy_at_end for trial in loaded],
            "the PFC stays on WORK and the SMA comes to hold TAKE",
            "simulation 4",
        ),
        share_claim(
            "An implementation intention holds under load",
            "not taken",
            [trial.busy_at_onset and _held_back(trial) for trial in planned],
            "the PFC is on WORK at the offer, the ACC holds TAKE and the SMA never does",
            "simulation 5",
        ),
        share_claim(
            "The intention acts only on its cue",
            "not tested",
            [network["drink with intention"].answer == "TAKE" for network in networks],
            "a drink offered under the same load is still taken",
            "simulation 5",
        ),
    ]


def _held_back(trial: Measures) -> bool:
    return trial.proposed and trial.answer == NOTHING
