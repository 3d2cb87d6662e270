"""Neurons that already work in whole steps, which the chip can follow spike for spike."""

from __future__ import annotations

from dataclasses import replace

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.core.stepped_neurons import SteppedLIF
from spikeport.targets.graph.graph import Graph, Kind, Population
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.routes.stage import Group, Tuning

WITHIN_A_STEP = ((), (nengo.Lowpass(0),))
"""The chains that a plain spike stands for, with their number of steps as their place."""
_MOST_REFINED = 50_000  # weights, which then take four times the room
_MOST_SOURCES = 1500  # as each then takes two of a core's axons
_NOTICED = 0.01


def is_stepped(population: Population) -> bool:
    return type(population.ensemble.neuron_type) is SteppedLIF


def leaks_of(population: Population, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """The shares of each neuron's voltage and current that a step takes."""
    kind, size = population.ensemble.neuron_type, population.ensemble.n_neurons
    both = np.broadcast_arrays(kind.leak(dt), kind.current_leak(dt), np.zeros(size))
    return both[0][population.neurons], both[1][population.neurons]


def subtracts_on_chip(population: Population, dt: float) -> bool:
    """The chip resets voltages to 0. So the current must be free to serve as the voltage."""
    kind = population.ensemble.neuron_type
    return bool(kind.subtracts and np.all(kind.current_leak(dt) == 1))


def is_refined(graph: Graph) -> bool:
    """Whether the network is small enough for each weight to come in a coarse and a fine part.

    Eight bits are too few for a loop that amplifies every lost spike. A source has one weight on a
    neuron, so the fine parts come from twins of the sources.
    """
    weights = sum(each.nnz for each in graph.links.values())
    return (
        weights <= _MOST_REFINED and not graph.stencils and all(map(is_stepped, graph.populations))
    )


def spare_signals(graph: Graph, population: Population) -> int:
    """An even number: two for constant inputs, and one for the twin of each source."""
    sinks = graph.ports.get((Kind.NEURON_INPUT, population.ensemble))
    if sinks is None or not is_refined(graph):
        return 2
    sources = np.concatenate([[], *(each.indices for each in graph.reaching(sinks).values())])
    count = len(np.unique(sources)) + population.size  # Its own, if it subtracts.
    return 2 + (count + count % 2) * (count <= _MOST_SOURCES)


def has_twin(graph: Graph, population: Population) -> bool:
    """Whether a second group, with the same neurons and inputs, sends its fine weights."""
    spikes = graph.ports.get((Kind.SPIKES, population.ensemble))
    if spikes is None or len(population.decoded) or not is_refined(graph):
        return False
    inputs = np.flatnonzero(graph.mask(Kind.NEURON_INPUT))
    return any(weights[inputs][:, spikes].nnz for weights in graph.links.values())


def tune_stepped(graph: Graph, population: Population, log: Log) -> Tuning:
    kind, name = population.ensemble.neuron_type, repr(population.label)
    leak, current_leak = leaks_of(population, graph.dt)
    if kind.subtracts and not subtracts_on_chip(population, graph.dt):
        sentence = (
            f"On the chip, a spike resets the voltages of {name} to 0: neurons with a synaptic "
            "current cannot subtract their threshold there."
        )
        log.approximated(population.label, "reset", sentence)
        log.notice(sentence)
    elif kind.subtracts and not kind.leaks:
        log.notice(f"On the chip, {name} loses 1/4096 of its voltage in each step.")
    parts = 4096 * np.concatenate([leak[leak > 0], current_leak])
    if (error := np.abs(np.maximum(np.rint(parts), 1) / parts - 1).max()) > _NOTICED:
        log.notice(f"On the chip, the time constants of {name} are up to {error:.0%} off.")
    built, neurons = population.built, population.neurons
    typical = int(np.clip(round(4096 * np.median(leak)), kind.leaks, 4095))
    worth = np.full(population.size, kind.amplitude)
    return Tuning(built.gain[neurons], built.bias[neurons], 0 * neurons, typical, worth)


def with_constants_as_spikes(graph: Graph, groups: list[Group]) -> Graph:
    """A bias would pass no synaptic filter, and would start before the other inputs arrive. So a
    group's first two spare signals, which are 1 in every step, carry its constant inputs."""
    constants, links = np.zeros(graph.size), dict(graph.links)
    for (_, node), signals in graph.ports.items():
        if graph.constant[signals].any():
            constants[signals] = node.output
    for group in filter(is_stepped, groups) if constants.any() else ():
        if (sinks := graph.ports.get((Kind.NEURON_INPUT, group.ensemble))) is None:
            continue
        sinks = sinks[group.neurons]
        for steps, chain in enumerate(WITHIN_A_STEP):
            if chain in links:
                own = links[chain][sinks].tocoo()
                fixed = graph.constant[own.col]
                rows, columns, weights = sinks[own.row[fixed]], own.col[fixed], own.data[fixed]
                pacemaker = np.full(len(rows), group.spare.flat[steps])
                values = np.concatenate([-weights, weights * constants[columns]])
                places = np.tile(rows, 2), np.concatenate([columns, pacemaker])
                links[chain] = links[chain] + csr_array((values, places), links[chain].shape)
    return replace(graph, links=links)
