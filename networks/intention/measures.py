"""Running one network through its trials, and what is measured in each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import nengo
import numpy as np

from spikeport.core.claims import Simulate
from spikeport.networks.intention.figures import RASTER_NEURONS, Portrait, portrait
from spikeport.networks.intention.memory import ROLES
from spikeport.networks.intention.task import (
    AREAS,
    DT,
    NOTHING,
    NOVEL,
    THRESHOLD,
    TRIALS,
    Session,
    steps,
)

CLEAR_VALENCE = 0.2
LONG_WAIT = 30.0
RECORDED = {"sensory": None, "pfc": 400, "basal_ganglia": None}
"""The areas whose firing is measured, and in how many neurons, if not all."""
_ENDING = slice(-steps(0.05), None)


@dataclass(frozen=True)
class Measures:
    """Of one trial. Times are seconds from the scene's onset."""

    answer: str
    latency: float | None
    liked_after: float | None
    disliked: bool
    busy_at_onset: bool
    proposed: bool
    proposal: np.ndarray
    """The ACC's vector at the end."""
    thoughts: dict[str, float]
    """How much of a word the PFC ends on."""
    rates: dict[str, np.ndarray]
    """Of each recorded neuron, in Hz."""

    @property
    def held_back(self) -> bool:
        return self.proposed and self.answer == NOTHING

    @property
    def resisted_under_load(self) -> bool:
        return self.busy_at_onset and self.held_back


@dataclass(frozen=True)
class Result:
    """Of one network."""

    neurons: int
    trials: dict[str, Measures]
    novel_kept: float
    """How much of the novel scene the memory holds, nine trials after storing it."""
    portrait: Portrait | None


def run_network(simulate: Simulate, seed: int, portrayed: bool = False, **options: Any) -> Result:
    """Take one network through every trial. `portrayed` also keeps what the figures show."""
    session = Session(TRIALS, seed, **options)
    recorded = (dict.fromkeys(AREAS, RASTER_NEURONS) if portrayed else {}) | RECORDED
    spike_probes = {area: session.probe_spikes(area, count) for area, count in recorded.items()}
    with session.network:
        memory = nengo.Probe(session.brain.memory.output, synapse=0.03, label="memory")
    with simulate(session.network, seed=seed) as sim:
        sim.run(session.seconds)
    data = {probe: np.asarray(sim.data[probe]) for probe in session.probes.values()}
    spikes = {
        area: np.hstack([sim.data[probe] > 0 for probe in probes])
        for area, probes in spike_probes.items()
    }
    stored = sim.data[memory][session.spans["drink"]].mean(axis=0)
    return Result(
        session.brain.n_neurons,
        {name: _measure(session, data, spikes, name) for name in TRIALS},
        float(stored @ session.vocab.parse(f"{ROLES['sensory']} * {NOVEL}").v),
        portrait(session, data, spikes) if portrayed else None,
    )


def run_long_wait(simulate: Simulate, seed: int, **options: Any) -> dict[str, Measures]:
    """Store the plan and wait. Then offer a cigarette, and a drink, both under load."""
    trials = {
        "smoke": TRIALS["smoke"],
        "smoke with intention": replace(TRIALS["smoke with intention"], wait=LONG_WAIT),
        "drink with intention": TRIALS["drink with intention"],
    }
    session = Session(trials, seed, **options)
    with simulate(session.network, seed=seed) as sim:
        sim.run(session.seconds)
    data = {probe: np.asarray(sim.data[probe]) for probe in session.probes.values()}
    return {name: _measure(session, data, {}, name) for name in trials}


def _first(passed: np.ndarray) -> float | None:
    return float(DT * (passed.argmax() + 1)) if passed.any() else None


def _measure(session: Session, data: Any, spikes: dict[str, np.ndarray], name: str) -> Measures:
    def held(area: str, word: str) -> np.ndarray:
        return session.similarity(data, name, area, word)

    span, onset = session.spans[name], steps(session.trials[name].onset)
    valence = held("amygdala", "GOOD") - held("amygdala", "BAD")
    words = ("WORK", "SMOKE", "UNHEALTHY")
    return Measures(
        answer=session.answer(data, name),
        latency=_first(held("sma", "TAKE") > THRESHOLD),
        liked_after=_first(valence > CLEAR_VALENCE),
        disliked=bool(valence[_ENDING].mean() < -CLEAR_VALENCE),
        busy_at_onset=bool(held("pfc", "WORK")[0] > THRESHOLD),
        proposed=bool(held("acc", "TAKE")[_ENDING].mean() > THRESHOLD),
        proposal=data[session.probes["acc"]][span][_ENDING].mean(axis=0),
        thoughts={word: float(held("pfc", word)[_ENDING].mean()) for word in words},
        rates={
            area: (fired[span][onset:].mean(axis=0) / DT).astype(np.float32)
            for area, fired in spikes.items()
            if area in RECORDED
        },
    )
