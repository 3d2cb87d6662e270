"""Keeps oscillators at their frequency, though NIR's neurons answer at other times than Nengo's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.signal
from scipy.sparse import csr_array

from spikeport.core.stepped_neurons import SteppedLIF
from spikeport.targets.graph.algebra import placed, scale_rows
from spikeport.targets.graph.graph import Graph, Kind, Population
from spikeport.targets.graph.loops import Loop, find_loops
from spikeport.targets.graph.passes import Log
from spikeport.targets.nir.filters import kept_by
from spikeport.targets.nir.neurons import LEAK, Neurons

_TRIALS, _STEPS, _SETTLING = 4, 1000, 200
_SLOWEST_TURN = 1e-3  # radians a step
_MOST_DIMENSIONS = 16  # that so few trials still explore
_RIDGE = 1e-3


def pace_loops(graph: Graph, fitted: dict[Population, Neurons], log: Log) -> Graph:
    """Let each oscillator run by itself on the reference's neurons, give ours the same input, and
    mix what they feed back so that it is in phase."""
    links, ensembles = dict(graph.links), [population.ensemble for population in fitted]
    for chain, weights in graph.links.items():
        kept = kept_by(chain[0], graph.dt) if len(chain) == 1 else None
        for loop in find_loops(graph, chain, ensembles) if kept else ():
            if loop.feedback.shape[0] > _MOST_DIMENSIONS or not _turns(loop, graph.dt):
                continue
            members = [fitted[part] for parts in loop.populations.values() for part in parts]
            theirs, ours = _run_side_by_side(graph, loop, members, kept or 0.0)
            signals = np.concatenate([each.population.decoded for each in members])
            inputs = np.zeros(graph.size)
            for ensemble in loop.populations:
                inputs[graph.ports[Kind.STATE_INPUT, ensemble]] = 1
                log.changed(f"{graph.labels[ensemble]!r} is paced as an oscillator")
            added = scale_rows(weights, inputs)[:, signals] @ csr_array(_correction(ours, theirs))
            links[chain] = links[chain] + placed(added, signals, graph.size)
    return replace(graph, links=links)


def _turns(loop: Loop, dt: float) -> bool:
    return bool(np.linalg.eigvals(loop.linear_fit(dt)[0]).imag.max() > _SLOWEST_TURN)


def _run_side_by_side(graph: Graph, loop: Loop, members: list[Neurons], kept: float) -> np.ndarray:
    """What the reference's neurons and ours decode, behind the loop's synapse. A row a sample."""
    dt, rng = graph.dt, np.random.RandomState(0)
    stepped = SteppedLIF(dt / LEAK, amplitude=dt)
    signals = np.concatenate([each.population.decoded for each in members])
    feedback = loop.feedback[:, signals].toarray()
    ends = np.cumsum([len(loop.dimensions[each.population.ensemble]) for each in members])
    sides = []
    for neurons, end in zip(members, ends, strict=True):
        own, built = neurons.population, neurons.population.built
        encoders = np.zeros((ends[-1], own.size))
        dimensions = loop.dimensions[own.ensemble]
        encoders[end - len(dimensions) : end] = built.encoders[:, dimensions].T
        theirs = own.ensemble.neuron_type, built.gain * encoders, built.bias, own.decoders
        ours = stepped, neurons.gain * encoders[:, neurons.twins], neurons.bias, neurons.decoders
        for side, (kind, weights, bias, decoders) in enumerate((theirs, ours)):
            state = kind.make_state(_TRIALS * len(bias), rng=rng)
            sides.append(
                (side, np.isin(signals, own.decoded), kind, state, weights, bias, decoders)
            )

    x = rng.standard_normal((_TRIALS, ends[-1]))
    x *= 0.8 / np.linalg.norm(x, axis=1, keepdims=True)
    decoded = np.zeros((2, _STEPS, _TRIALS, len(signals)))
    for step in range(_STEPS):
        for side, columns, kind, state, weights, bias, decoders in sides:
            current = x @ weights + bias
            output = np.zeros(current.size)
            kind.step(dt, current.ravel(), output, **state)
            decoded[side, step][:, columns] = output.reshape(_TRIALS, -1) @ decoders.T
        x = kept * x + (1 - kept) * decoded[0, step] @ feedback.T
    filtered = scipy.signal.lfilter([1 - kept], [1, -kept], decoded[:, _SETTLING:], axis=1)
    return filtered.reshape(2, -1, len(signals))


def _correction(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The matrix that makes of `ours` what it lacks. It leaves alone what the run did not show."""
    gram = ours.T @ ours
    gram += np.diag(_RIDGE * np.diag(gram) + 1e-12)
    return np.linalg.solve(gram, ours.T @ (theirs - ours)).T
