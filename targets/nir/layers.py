"""Gathers populations into layers, and expresses what each hears as values on the bus."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe, listed
from spikeport.targets.graph.algebra import placed, row_basis, scale_columns, used_rows
from spikeport.targets.graph.graph import Graph, Kind, Population
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import Chain
from spikeport.targets.nir.border import Border, draw_border
from spikeport.targets.nir.bus import Bus
from spikeport.targets.nir.filters import filters_before, kept_by
from spikeport.targets.nir.neurons import LEAK, Neurons, refit
from spikeport.targets.nir.pacing import pace_loops

# NIR's weights are dense. Larger layers are mostly zeros, and more layers cost simulators time.
_NEURONS_PER_LAYER = 1500
MOST_WEIGHTS = 10**8

_Input = tuple[Chain, np.ndarray, csr_array]
"""`drive = encoders @ chain(mix @ signals)`."""


@dataclass(frozen=True, eq=False)
class Block:
    """One population. `encoders @ mix @ bus + bias` passes a lowpass filter to be its current."""

    neurons: Neurons
    kept: float
    """The share of the current that this filter keeps for a step."""
    mix: csr_array
    encoders: np.ndarray
    bias: np.ndarray
    start: np.ndarray
    """What the first two steps add, so that the neurons start as if they had been running."""
    decoders: np.ndarray
    slots: np.ndarray
    """Where the bus takes what they decode."""


@dataclass(frozen=True, eq=False)
class Layout:
    graph: Graph
    border: Border
    bus: Bus
    one: int
    """The slot that always holds 1. The input's columns are the slots before it."""
    first_steps: csr_array
    """Two values, which are 1 in the first and in the second step."""
    layers: list[list[Block]]
    output: csr_array


def lay_out(graph: Graph, log: Log) -> Layout:
    """Refit the neurons, and give each population the synapse that most of its input has."""
    require_room(
        graph, sum(len(own) for (k, _), own in graph.ports.items() if k is Kind.SPIKES) ** 2
    )
    border, bus = draw_border(graph), Bus()
    slots, worth = np.zeros(graph.size, int), np.ones(graph.size)
    slots[border.sent] = bus.add(len(border.sent))
    one = bus.add(1)
    for (kind, item), signals in graph.ports.items():
        if kind in (Kind.DECODED, Kind.SPIKES):
            slots[signals] = bus.add(len(signals))
        elif graph.constant[signals].any():
            slots[signals], worth[signals] = one, item.output
    first = bus.filtered(bus.read(one), (np.array([1, -1]), np.ones(1)))
    first_steps = bus.stack([first, bus.filtered(first, (np.array([0, 1]), np.ones(1)))])
    on_bus = csr_array((worth, slots, np.arange(graph.size + 1)), (graph.size, bus.size))

    by_filter, filtering = defaultdict[float, list[list[Block]]](lambda: [[]]), []
    fitted = {population: refit(population) for population in graph.populations}
    graph = pace_loops(graph, fitted, log)
    for population, neurons in fitted.items():
        states = len(bus.states)
        block = _block(graph, neurons, bus, on_bus)
        layers = by_filter[block.kept]
        if layers[-1] and sum(b.neurons.size for b in [*layers[-1], block]) > _NEURONS_PER_LAYER:
            layers.append([])
        layers[-1].append(block)
        filtering += [repr(population.label)] * (len(bus.states) > states)
        log.changed(f"{population.label!r} has {block.neurons.size} refitted neurons")
    if filtering:
        log.notice(
            f"A NIR neuron has one lowpass synapse. The other synapses into {listed(filtering, 3)} "
            "are a loop of weights, the node 'filters', which is right only at this time step."
        )
    output = bus.stack([weights @ on_bus for weights in border.read])
    layers = [layer for own in by_filter.values() for layer in own]
    return Layout(graph, border, bus, int(one[0]), first_steps, layers, output)


def require_room(graph: Graph, weights: int) -> None:
    if weights > MOST_WEIGHTS:
        largest = max(graph.populations, key=lambda each: each.size).ensemble
        raise UnsupportedModelError(
            f"The NIR graph would have over {MOST_WEIGHTS:,} weights, as they are written densely. "
            f"Its largest part is {describe(largest, graph.labels)}.",
            "Export a smaller model, or one that connects decoded values in place of neurons.",
        )


def _block(graph: Graph, neurons: Neurons, bus: Bus, on_bus: csr_array) -> Block:
    population = neurons.population
    inputs, constant = _inputs(graph, population, on_bus)
    ports = Counter[float]()
    for chain, _, mix in inputs:
        for kept in {kept_by(synapse, graph.dt) for synapse in chain} if chain else {0.0}:
            ports[kept or 0.0] += mix.shape[0]
    kept = max(ports, key=lambda each: (ports[each], each), default=0.0)
    mixes = []
    for chain, _, mix in inputs:
        values = mix @ on_bus
        for each in filters_before(chain, kept, graph.dt):
            values = bus.filtered(values, each)
        mixes.append(values)
    encoders = np.hstack([np.zeros((population.size, 0)), *(each[1] for each in inputs)])
    encoders = neurons.gain[:, None] * encoders[neurons.twins]
    bias = neurons.bias + neurons.gain * constant[neurons.twins]
    # The bias passes the filter too, and neurons that all start from 0 would fire in volleys.
    voltage = np.where(bias > 1, np.arange(neurons.size) * 3**0.5 % 1, bias) * (1 - LEAK) / LEAK
    start = np.column_stack([kept * bias + voltage, -kept * voltage]) / (1 - kept)

    spikes = graph.ports.get((Kind.SPIKES, population.ensemble), np.zeros(0, int))
    single = np.eye(len(spikes), neurons.size) * neurons.spike_worth[: len(spikes), None]
    slots = on_bus.indices[np.concatenate([population.decoded, spikes])]
    decoders = np.vstack([neurons.decoders, single])
    return Block(neurons, kept, bus.stack(mixes), encoders, bias, start, decoders, slots)


def _inputs(
    graph: Graph, population: Population, on_bus: csr_array
) -> tuple[list[_Input], np.ndarray]:
    """Each through as few values as will do; and the constant drive that passes no synapse."""
    ensemble, inputs, constant = population.ensemble, [], np.zeros(population.size)
    entrances = {
        Kind.STATE_INPUT: population.built.encoders / ensemble.radius,
        Kind.NEURON_INPUT: eye_array(population.size, format="csr"),
    }
    for kind, encoders in entrances.items():
        signals = graph.ports.get((kind, ensemble))
        for chain, weights in ({} if signals is None else graph.reaching(signals)).items():
            if not chain:
                constant += encoders @ (weights @ (graph.constant * on_bus.data))
                weights = scale_columns(weights, ~graph.constant)
            rows, columns = used_rows(weights), np.unique(weights.indices)
            if len(rows):
                require_room(graph, 10 * len(rows) * len(columns))
                coefficients, basis = row_basis(weights[rows][:, columns].toarray())
                mix = placed(csr_array(basis), columns, graph.size)
                inputs.append((chain, encoders[:, rows] @ coefficients, mix))
    return inputs, constant
