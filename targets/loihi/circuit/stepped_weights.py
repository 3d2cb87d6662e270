"""The weights of neurons that work in whole steps: their constants, resets and fine parts."""

from __future__ import annotations

import graphlib
from dataclasses import replace
from itertools import pairwise

import nengo
import numpy as np
from scipy.sparse import csr_array, eye_array

from spikeport.targets.graph import algebra
from spikeport.targets.graph.graph import Graph, Kind
from spikeport.targets.loihi import units
from spikeport.targets.loihi.circuit.netlist import Part
from spikeport.targets.loihi.circuit.relays import add_repeaters
from spikeport.targets.loihi.circuit.stage import Circuit, Layer
from spikeport.targets.loihi.routes.stage import Group, Link, Route
from spikeport.targets.loihi.routes.stepped import (
    WITHIN_A_STEP,
    is_refined,
    is_stepped,
    subtracts_on_chip,
)


def connect_stepped(circuit: Circuit, settings: list[np.ndarray]) -> Circuit:
    """`settings` are each layer's, whose biases take what a constant's weight loses in rounding."""
    layers = {
        k: own for k, own in zip(circuit.layers, settings, strict=True) if is_stepped(k.group)
    }
    if not layers:
        return circuit
    graph = circuit.graph
    spikes, twins = _apart_from_twins(circuit, list(layers))
    is_late = twins[np.flatnonzero(graph.mask(Kind.HOST_OUTPUT))].nnz > 0
    pacemakers = _pacemakers(circuit, [layer.group for layer in layers], is_late)
    spikes = _added(spikes, pacemakers)
    heights = algebra.row_peaks(spikes)
    direct = {k: _direct_weights(k, own, graph, heights) for k, own in layers.items()}
    largest = np.zeros(graph.size)  # A source's weights on one core share an exponent.
    for weights in direct.values():
        np.maximum.at(largest, weights.indices, np.abs(weights.data))
    steps = 2 ** np.ceil(np.log2(np.maximum(largest / units.MANTISSA, units.WEIGHT_STEP)))

    groups = {}
    for layer, exact in direct.items():
        group, spare, weights = layer.group, layer.group.spare.ravel()[2:], exact.copy()
        weights.data = steps[exact.indices] * np.rint(exact.data / steps[exact.indices])
        rest = exact - weights
        if group.ensemble.neuron_type.leaks or not subtracts_on_chip(group, graph.dt):
            lost = units.lost_share(layers[layer]["current_decay"])
            layers[layer]["bias"] += rest @ algebra.row_peaks(pacemakers) / lost
        sources = np.intersect1d(rest.indices, algebra.used_rows(twins))
        if 0 < len(sources) <= len(spare):
            moved = algebra.placed(eye_array(len(sources), format="csr"), spare, graph.size)
            if not heights[spare[0]]:  # A group and its twin share their spare signals.
                spikes = _added(spikes, moved.T @ twins[sources])
            heights[spare[: len(sources)]] = heights[sources]
            fine = rest[:, sources] @ moved
            fine.data = units.WEIGHT_STEP * np.rint(fine.data / units.WEIGHT_STEP)
            weights += fine
        mix = algebra.scale_columns(weights, 1 / np.where(heights > 0, heights, 1))
        mix = algebra.scale_rows(mix, 1 / _scale(layer))
        others = (link for link in group.links if not _is_direct(link))
        groups[layer] = replace(
            group, links=(Link((), eye_array(group.size, format="csr"), mix), *others)
        )
    joined = tuple(replace(k, group=groups.get(k, k.group)) for k in circuit.layers)
    routes = circuit.routes.with_groups(layer.group for layer in joined)
    spikes = algebra.widened(spikes, circuit.netlist.size)
    return replace(circuit, routes=routes, layers=joined, spikes=spikes)


def _apart_from_twins(circuit: Circuit, layers: list[Layer]) -> tuple[csr_array, csr_array]:
    """Each signal's spikes, and its twin's. The host's spikes get theirs from two repeaters."""
    graph, netlist, is_twin = circuit.graph, circuit.netlist, np.zeros(circuit.netlist.size, bool)
    for first, layer in pairwise(layers):
        is_twin[layer.compartments] = layer.group.spare is first.group.spare
    spikes, twins = (algebra.scale_columns(circuit.spikes, own) for own in (~is_twin, is_twin))
    from_host = graph.mask(Kind.HOST_OUTPUT)
    sent = algebra.scale_rows(spikes, from_host)
    if not (sent.nnz and is_refined(graph)):
        return spikes, twins
    labels = [layers[0].group.label] * graph.size
    coarse, fine = (add_repeaters(netlist, sent, labels) for _ in range(2))
    return _added(algebra.scale_rows(spikes, ~from_host), coarse), _added(twins, fine)


def _added(spikes: csr_array, more: csr_array) -> csr_array:
    width = max(spikes.shape[1], more.shape[1])
    return algebra.widened(spikes, width) + algebra.widened(csr_array(more), width)


def _scale(layer: Layer) -> np.ndarray:
    """The weight that a drive of 1 for a step is."""
    return layer.units_per_drive * units.lost_share(units.current_decay(layer.group.lag))


def _is_direct(link: Link) -> bool:
    return link.route is Route.DIRECT and link.dimensions is None


def _direct_weights(
    layer: Layer, settings: np.ndarray, graph: Graph, heights: np.ndarray
) -> csr_array:
    """In the chip's units, for a spike of each signal."""
    group, weights = layer.group, csr_array((layer.group.size, graph.size))
    for link in filter(_is_direct, group.links):
        weights += algebra.scale_columns(link.encoders @ link.mix, heights)
    weights = algebra.scale_rows(weights, _scale(layer))
    own = graph.ports.get((Kind.SPIKES, group.ensemble))
    if own is not None and subtracts_on_chip(group, graph.dt):
        kept = settings["threshold"] * (1 - units.lost_share(settings["current_decay"]))
        weights -= csr_array((kept, (np.arange(group.size), own[group.neurons])), weights.shape)
    return weights


def _pacemakers(circuit: Circuit, groups: list[Group], is_late: bool) -> csr_array:
    """The constant signals, from a row of neurons that fire in every step, each starting a step
    after the last. `is_late` if all the host's spikes pass repeaters."""
    graph, netlist, late = circuit.graph, circuit.netlist, _lateness(circuit.graph)
    starts = {
        signal: late.get(group.ensemble, 1) - 1 + is_late + steps
        for group in groups
        for steps, signal in enumerate(group.spare.flat[: len(WITHIN_A_STEP)])
        if any(signal in link.mix.indices for link in group.links)
    }
    if not starts:
        return csr_array((graph.size, netlist.size))
    first, settings = netlist.add(1)
    settings["threshold"], settings["bias"] = units.WEIGHT_STEP, 2 * units.WEIGHT_STEP
    netlist.parts.append(Part(groups[0].label, "starter", first))
    row = [csr_array(([1.0], ([0], first)), (1, netlist.size))]
    for _ in range(max(starts.values())):
        row.append(add_repeaters(netlist, row[-1], [groups[0].label]))
    places = list(starts), [row[start].indices[0] for start in starts.values()]
    return csr_array((np.ones(len(starts)), places), (graph.size, netlist.size))


def _lateness(graph: Graph) -> dict[nengo.Ensemble, int]:
    """By how many steps each ensemble is behind the reference, as every spike takes one."""
    ports, late = list(graph.ports), dict[nengo.Ensemble, int]()
    heard = {}
    for (kind, ensemble), signals in graph.ports.items():
        if kind is Kind.NEURON_INPUT:
            columns = graph.reaching(signals).get((), csr_array((1, 1))).indices
            sources = [ports[number] for number in np.unique(graph.port_numbers[columns])]
            shared = [link.source for link in graph.stencils.get(ensemble, ())]
            # The host's spikes pass a repeater on their way to a shared kernel.
            late[ensemble] = 1 + any(kind is not Kind.SPIKES for kind, _ in shared)
            heard[ensemble] = [item for kind, item in sources + shared if kind is Kind.SPIKES]
    for ensemble in graphlib.TopologicalSorter(heard).static_order():
        behind = [late.get(source, 0) + 1 for source in heard.get(ensemble, ())]
        late[ensemble] = max([late.get(ensemble, 0), *behind])
    return {ensemble: max(steps, 1) for ensemble, steps in late.items()}
