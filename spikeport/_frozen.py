"""Lets a model learn on `native`, and then writes what it learned into the network for good."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import nengo
import numpy as np
from nengo.connection import LearningRule

from spikeport.calibration.runs import simulate
from spikeport.core.errors import InputError
from spikeport.core.experiment import Experiment
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.labels import listed
from spikeport.core.probes import probe_names
from spikeport.core.seeding import fix_drawn_seeds
from spikeport.core.source import Source
from spikeport.core.topology import holder
from spikeport.targets.graph.placement import has_neurons, learning_rules
from spikeport.targets.registry import slow_modules

_LEARNER = "native"


@dataclass(frozen=True)
class Learned:
    """Each by its place among the network's objects of that kind."""

    seconds: float
    neurons: dict[int, dict[str, np.ndarray]]
    weights: dict[int, np.ndarray]
    """Of the connections that learn, and of those that decode neurons whose encoders do."""
    probe_decoders: dict[int, np.ndarray]


def frozen_after(source: Source, seconds: float) -> Source:
    """It learns once, from its own stimulus, and not from any examples."""
    learner = replace(source, seconds=seconds, data=None, examples=None)
    job = Job(_learn, {"source": learner}, "learning", slow_modules(_LEARNER))
    with Sweep(1, progress=False) as sweep:
        learned = sweep.run([job])[0].unwrap()
    return replace(source.edited(_freeze, learned=learned), learned_for=seconds)


def _numbered(items: list[Any]) -> list[tuple[int, Any]]:
    return list(enumerate(dict.fromkeys(items)))


def _learn(source: Source) -> Learned:
    experiment = source.load()
    network, probes = experiment.network, _numbered(experiment.network.all_probes)
    learning = [c for c in dict.fromkeys(network.all_connections) if learning_rules(c)]
    if not learning:
        raise InputError("The model has no learning rule.", "Leave out --learn.")
    fix_drawn_seeds(network)
    end = experiment.steps * experiment.dt
    for _, probe in probes:  # Nothing is read from them, so they need not fill the memory.
        probe.sample_every = end
    changed = [
        (c.post_obj, "scaled_encoders") if rule.modifies == "encoders" else (c, "weights")
        for c in learning
        for rule in learning_rules(c)
    ]
    with network:
        watched = {
            item: nengo.Probe(item, what, synapse=None, sample_every=None) for item, what in changed
        }
    for probe in watched.values():
        # A hair less, or rounding could put the only sample after the last step.
        probe.sample_every = end * (1 - 1e-9)
    simulation: Any = simulate(experiment, _LEARNER, {}, source.seed)[0]
    built = simulation.model.params
    last = {item: np.array(simulation.data[probe][-1]) for item, probe in watched.items()}
    if not all(np.isfinite(values).all() for values in last.values()):
        raise InputError(f"Learning diverged within {end:g} s.", "Lower the learning rate.")
    ends = {holder(end) for c in learning for end in (c.pre_obj, c.post_obj)}
    into = {c.post_obj: c for c in built if isinstance(c, nengo.Connection)}
    return Learned(
        end,
        {
            index: _neurons(e, built[e], last.get(e, built[e].scaled_encoders))
            for index, e in _numbered(network.all_ensembles)
            if e in ends and has_neurons(e)
        },
        {
            index: last.get(c, built[c].weights)
            for index, c in _numbered(network.all_connections)
            if c in last or c.pre_obj in last or (c.post_obj in last and c.solver.weights)
        },
        {index: built[into[p]].weights for index, p in probes if p.obj in last and _decodes(p)},
    )


def _decodes(probe: nengo.Probe) -> bool:
    return bool(probe.attr == "decoded_output")


def _neurons(ensemble: nengo.Ensemble, built: Any, scaled: np.ndarray) -> dict[str, np.ndarray]:
    encoders = scaled * ensemble.radius / built.gain[:, None]
    return {"gain": built.gain, "bias": built.bias, "encoders": encoders}


def _freeze(experiment: Experiment, learned: Learned) -> None:
    network = experiment.network
    ensembles = dict(_numbered(network.all_ensembles))
    for index, values in learned.neurons.items():
        ensemble = ensembles[index]
        ensemble.max_rates = nengo.Ensemble.max_rates.default
        ensemble.intercepts = nengo.Ensemble.intercepts.default
        ensemble.normalize_encoders = False
        for name, value in values.items():
            setattr(ensemble, name, value)
    for index, probe in _numbered(network.all_probes):
        if index in learned.probe_decoders:
            probe.solver = nengo.solvers.NoSolver(learned.probe_decoders[index].T)
    fixed = {
        connection: _fixed(connection, learned.weights.get(index))
        for index, connection in _numbered(network.all_connections)
        if not isinstance(connection.post_obj, LearningRule)
    }
    names = probe_names(network)
    gone = [p for p in names if isinstance(p.obj, LearningRule) or _is_gone(p.obj, fixed)]
    for parent in [network, *network.all_networks]:
        parent.connections[:] = [fixed[c] for c in parent.connections if c in fixed]
        parent.probes[:] = [probe for probe in parent.probes if probe not in gone]
    for probe in network.all_probes:
        if isinstance(probe.target, nengo.Connection):
            nengo.Probe.target.data[probe] = fixed.get(probe.target, probe.target)
    experiment.notices.append(
        f"The model learned for {learned.seconds:g} s on {_LEARNER}. It runs frozen, from time 0."
        + f" These probes went with its rules: {listed([names[p] for p in gone])}." * bool(gone)
    )


def _is_gone(item: Any, fixed: dict[Any, Any]) -> bool:
    return isinstance(item, nengo.Connection) and item not in fixed


def _fixed(old: nengo.Connection, weights: np.ndarray | None) -> nengo.Connection:
    if weights is None:
        if learning_rules(old):
            old.learning_rule_type = None
        return old
    ends = old.pre, old.post
    how: dict[str, Any] = {"transform": weights}
    if old.solver.weights and has_neurons(old.pre_obj) and has_neurons(old.post_obj):
        # Full weights hold the gains, which a connection to neurons gets on top.
        ends = old.pre_obj.neurons, old.post_obj.neurons
        how = {"transform": weights / old.post_obj.gain[:, None]}
    elif has_neurons(old.pre_obj):
        how = {
            "function": lambda x: np.zeros(len(weights)),
            "solver": nengo.solvers.NoSolver(weights.T),
        }
    elif old.function is not None:
        how["function"] = old.function
    with nengo.Network(add_to_container=False):
        new = nengo.Connection(*ends, synapse=old.synapse, label=old.label, seed=old.seed, **how)
    return new
