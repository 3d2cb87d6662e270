"""Looks inside a model: what each population receives and decodes during a run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import nengo
import numpy as np

from spikeport.calibration.diagnosis.wiring import Wiring, time_constant
from spikeport.calibration.judge.metrics import peak
from spikeport.calibration.runs import simulate
from spikeport.core.copies import hand_wired
from spikeport.core.jobs.job import Job
from spikeport.core.labels import object_labels
from spikeport.core.passive import make_passive
from spikeport.core.probes import SYNAPSE, probe_names
from spikeport.core.source import Source
from spikeport.core.survey import ProbeFacts
from spikeport.core.topology import holder, in_loops, successors, undecoded_ensembles
from spikeport.targets.protocol import Details, Options
from spikeport.targets.registry import slow_modules

HIGHEST_INTERCEPT = 0.95
"""Chips with few bits for a gain allow none higher."""
_MOST_COLUMNS = 512  # of one ensemble
_MOST_VALUES = 2 * 10**7
_MOST_TERMS = 8
_HELD = 0.6


@dataclass(frozen=True)
class Scope:
    """What to watch."""

    probes: Sequence[str] | None = None
    """These, and only the populations before them. None is every population, and no probe."""
    most_members: int = 128
    inputs: bool = False
    terms: bool = False
    currents: bool = False
    """Whether `reach` counts the input to single neurons."""


@dataclass(frozen=True)
class Population:
    facts: ProbeFacts
    """Of its trace. A plain layer's is `per_neuron`, and gives rates."""
    ensembles: list[int]
    """By their place in the network."""
    labels: list[str]
    watched: list[int]
    """The members that its trace holds."""
    parents: list[str]
    taus: list[float]
    """The different time constants of the connections into it."""
    has_high_intercepts: bool


@dataclass(frozen=True)
class Term:
    """One of the inputs whose sum a population represents."""

    trace: np.ndarray
    sources: list[str]
    """The last populations before it."""
    from_host: bool = False
    is_feedback: bool = False
    holds: bool = False
    """Whether it is feedback that brings back most of the value."""
    tau: float | None = None
    """Of its synapse, if that is known to be a low-pass filter or none."""
    earlier_taus: Sequence[float] = ()
    """Of the synapses between its sources and its own."""


@dataclass(frozen=True)
class Watched:
    """By population. Traces are in radii, and have passed a filter of `SYNAPSE`."""

    populations: dict[str, Population]
    decoded: dict[str, np.ndarray]
    inputs: dict[str, np.ndarray] = field(default_factory=dict)
    reach: dict[str, float] = field(default_factory=dict)
    """How far the input of any one member goes, with that to single neurons if it is watched."""
    terms: dict[str, list[Term]] = field(default_factory=dict)
    probes: dict[str, np.ndarray] = field(default_factory=dict)
    """The model's own, by name, as recorded."""
    probed: dict[str, list[str]] = field(default_factory=dict)
    """By probe, the last populations before it."""
    direct: list[str] = field(default_factory=list)
    """The probes that are on a population itself."""
    details: Details = field(default_factory=dict)
    drives: dict[str, np.ndarray] = field(default_factory=dict)
    """For a layer of one ensemble, the highest input of each neuron, before its gain."""


def watch_job(source: Source, target: str, options: Options, scope: Scope, draw: int = 0) -> Job:
    """A job whose value is a `Watched`."""
    arguments = {"source": source, "target": target, "options": dict(options), "draw": draw}
    label, modules = f"inside {target}", slow_modules(target)
    return Job(_watch, {**arguments, "scope": scope}, label, modules, prepare=source.preparation())


def _watch(source: Source, target: str, options: Options, scope: Scope, draw: int) -> Watched:
    experiment = source.load(draw)
    network, wiring = experiment.network, Wiring(experiment.network)
    own = {name: p for p, name in probe_names(network).items() if name in (scope.probes or ())}
    ends = {name: holder(probe.obj) for name, probe in own.items()}
    names = list(wiring.populations) if scope.probes is None else wiring.ancestors(ends.values())
    widest = sum(wiring.populations[name][0].dimensions for name in names)
    most = int(np.clip(_MOST_VALUES // (experiment.steps * max(widest, 1)), 1, scope.most_members))
    populations = _describe(network, wiring, names, most)
    members = {n: [wiring.populations[n][i] for i in populations[n].watched] for n in names}

    def watch(item: Any, attribute: str | None = None) -> nengo.Probe:
        with network:
            return make_passive(nengo.Probe(item, attribute, synapse=SYNAPSE, sample_every=None))

    layers = {name for name in names if populations[name].facts.per_neuron}
    outputs = {e: watch(e.neurons if n in layers else e) for n in names for e in members[n]}
    sums = {e: watch(e, "input") for e in outputs if scope.inputs}
    driven = {connection.post_obj for connection in network.all_connections if scope.currents}
    currents = {e: watch(e.neurons, "input") for e in sums if e.neurons in driven}
    entries = {n: [] if n in layers else _term_entries(wiring, n) for n in names if scope.terms}
    parts = {entry: watch(entry, "output") for each in entries.values() for entry in each}
    simulation, facts = simulate(experiment, target, options, source.seed, draw)

    def joined(name: str, read: Callable[[nengo.Ensemble], Any]) -> np.ndarray:
        return np.hstack([_in_radii(read(e), e) for e in members[name]])

    def term(name: str, entry: nengo.Connection) -> np.ndarray:
        shares = {e: np.zeros((experiment.steps, e.dimensions)) for e in members[name]}
        for ensemble, signal in wiring.arriving(entry, simulation.data[parts[entry]]):
            if ensemble in shares:
                shares[ensemble] += signal
        return joined(name, shares.__getitem__)

    def drives(ensemble: nengo.Ensemble) -> np.ndarray:
        built, highest = simulation.data[ensemble], simulation.data[currents[ensemble]].max(axis=0)
        # Inhibition needs no range: any amount of it silences a neuron.
        return (highest - built.bias) / np.where(built.gain == 0, np.inf, np.abs(built.gain))

    def reach(ensemble: nengo.Ensemble) -> float:
        furthest = peak(_in_radii(simulation.data[sums[ensemble]], ensemble))
        return max(furthest, float(drives(ensemble).max())) if ensemble in currents else furthest

    decoded = {n: joined(n, lambda e: simulation.data[outputs[e]]) for n in names}
    summed = names if scope.inputs else []
    return Watched(
        populations,
        decoded,
        inputs={n: joined(n, lambda e: simulation.data[sums[e]]) for n in summed},
        reach={n: max(map(reach, members[n])) for n in summed},
        terms={
            n: _terms(wiring, n, decoded[n], {c: term(n, c) for c in entries[n]}) for n in entries
        },
        probes={name: np.asarray(simulation.data[probe], float) for name, probe in own.items()},
        probed={name: wiring.nearest([end]) for name, end in ends.items()},
        direct=[name for name, end in ends.items() if end in outputs],
        details=facts.details,
        drives={
            n: drives(members[n][0])
            for n in layers
            if len(populations[n].ensembles) == 1 and members[n][0] in currents
        },
    )


def _in_radii(data: Any, ensemble: nengo.Ensemble) -> np.ndarray:
    data = np.asarray(data, np.float32)
    return data[:, :: data.shape[1] // _MOST_COLUMNS + 1] / np.float32(ensemble.radius)


def _term_entries(wiring: Wiring, name: str) -> list[nengo.Connection]:
    """Connections into neurons carry currents, which are no part of the represented sum."""
    entries = [
        entry
        for entry in wiring.entries(name)
        if not (entry.solver.weights or isinstance(entry.post_obj, nengo.ensemble.Neurons))
    ]
    return sorted(entries, key=lambda entry: -entry.size_out)[:_MOST_TERMS]


def _terms(
    wiring: Wiring, name: str, decoded: np.ndarray, traces: dict[nengo.Connection, np.ndarray]
) -> list[Term]:
    """The entries that have no trace share one term: what the others leave of the value."""
    feedback = set(wiring.feedback(name))

    def term(trace: np.ndarray, entries: list[nengo.Connection]) -> Term:
        taus = {time_constant(entry) for entry in entries}
        is_feedback = not feedback.isdisjoint(entries)
        return Term(
            trace,
            wiring.nearest(holder(entry.pre_obj) for entry in entries),
            all(map(wiring.is_from_host, entries)),
            is_feedback,
            is_feedback and bool(np.vdot(trace, decoded) > _HELD * np.vdot(decoded, decoded)),
            taus.pop() if len(taus) == 1 else None,
            wiring.taus_before(holder(entry.pre_obj) for entry in entries),
        )

    rest = [entry for entry in wiring.entries(name) if entry not in traces]
    terms = [term(trace, [entry]) for entry, trace in traces.items()]
    return terms + ([term(decoded - sum(traces.values()), rest)] if rest else [])


def _describe(
    network: nengo.Network, wiring: Wiring, names: Sequence[str], most: int
) -> dict[str, Population]:
    labels, layers = object_labels(network), undecoded_ensembles(network)
    number = {ensemble: i for i, ensemble in enumerate(dict.fromkeys(network.all_ensembles))}
    loops, fixed = in_loops(successors(network)), hand_wired(network)
    described = {}
    for name in names:
        members = wiring.populations[name]
        before = [e for other in wiring.ancestors(members) for e in wiring.populations[other]]
        described[name] = Population(
            ProbeFacts(
                name,
                per_neuron=not layers.isdisjoint(members),
                looped=not loops.isdisjoint(before),
                hand_made=any(e in fixed or e.gain is not None for e in before),
                spikeless=not all(e.neuron_type.spiking for e in before),
            ),
            ensembles=[number[e] for e in members],
            labels=[labels[e] for e in members],
            watched=list(range(0, len(members), -(-len(members) // most))),
            parents=wiring.parents(name),
            taus=sorted({tau for c in wiring.entries(name) if (tau := time_constant(c))}),
            has_high_intercepts=any(map(_has_high_intercepts, members)),
        )
    return described


def _has_high_intercepts(ensemble: nengo.Ensemble) -> bool:
    rng = np.random.RandomState(0)
    intercepts = nengo.dists.get_samples(ensemble.intercepts, ensemble.n_neurons, rng=rng)
    return ensemble.gain is None and bool(np.max(intercepts) > HIGHEST_INTERCEPT)
