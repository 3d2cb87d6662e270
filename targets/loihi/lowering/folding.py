"""Removes passthrough nodes, and gathers what reaches each group of neurons."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from spikeport.core.labels import describe
from spikeport.targets.loihi.lowering import algebra
from spikeport.targets.loihi.lowering.form import Form, Group, HostLink, Link
from spikeport.targets.loihi.lowering.signals import Chain, Kind
from spikeport.targets.loihi.lowering.synapses import lags


def fold_passthroughs(form: Form) -> list[str]:
    """Multiply out every path from a source to a sink, keeping the synapses along it."""
    graph = form.graph
    edges = graph.matrices()
    order = {synapse: index for index, synapse in enumerate(edges)}
    junctions = graph.mask(Kind.JUNCTION)
    sources = graph.mask(Kind.DECODED, Kind.SPIKES, Kind.HOST_OUTPUT)
    frontier: dict[Chain, csr_array] = {(): csr_array(diags_array(sources.astype(float)))}
    while frontier:
        reached: dict[Chain, csr_array] = {}
        for chain, weights in frontier.items():
            for synapse, step in edges.items():
                longer = (
                    chain
                    if synapse is None
                    else tuple(sorted((*chain, synapse), key=order.__getitem__))
                )
                product = step @ weights
                _accumulate(form.paths, longer, algebra.scale_rows(product, ~junctions))
                _accumulate(reached, longer, algebra.scale_rows(product, junctions))
        frontier = reached
    folded = [node for kind, node in graph.signals if kind is Kind.JUNCTION]
    return [f"{describe(node, form.labels)} is folded into its connections" for node in folded]


def _accumulate(paths: dict[Chain, csr_array], chain: Chain, weights: csr_array) -> None:
    if weights.nnz:
        # Fourier transforms leave rounding dust, which would cost synapses.
        floor = 1e-10 * np.repeat(algebra.row_peaks(weights), np.diff(weights.indptr))
        weights.data[np.abs(weights.data) < floor] = 0
        weights.eliminate_zeros()
        paths[chain] = paths[chain] + weights if chain in paths else weights


def gather_inputs(form: Form) -> list[str]:
    """Sum each group's inputs before anything can clip them; constants join the biases."""
    graph = form.graph
    from_host = graph.mask(Kind.HOST_OUTPUT)
    constants, is_constant = _constants(form)
    on_chip, via_host = {}, {}
    for chain, weights in form.paths.items():
        hosted = from_host if lags(chain, form.dt) is not None else np.ones(graph.size, bool)
        on_chip[chain] = algebra.scale_columns(weights, ~hosted)
        via_host[chain] = algebra.scale_columns(weights, hosted & ~(is_constant & (not chain)))
    constant_input = form.paths[()] @ constants if () in form.paths else 0 * constants

    changes = []
    for group in form.groups:
        _gather_state(form, group, on_chip, via_host, constant_input)
        _gather_neurons(form, group, on_chip, via_host, constant_input)
        if np.any(group.constant_drive):
            changes.append(f"{group.label!r} has its constant input in its biases")
        if any(len(np.unique(m.indices)) > m.shape[0] for m in _mixes(group)):
            changes.append(f"{group.label!r} gets its inputs as sums")
        for link in group.host_links:
            for chain, mix in link.mixes.items():
                if not from_host[mix.indices].all():
                    odd = next(synapse for synapse in chain if lags((synapse,), form.dt) is None)
                    form.notices.append(
                        f"The chip has no {type(odd).__name__} synapse, so the host applies it."
                    )
    return changes


def _mixes(group: Group) -> list[csr_array]:
    from_host = [mix for link in group.host_links for mix in link.mixes.values()]
    return [link.mix for link in group.links] + from_host


def _constants(form: Form) -> tuple[np.ndarray, np.ndarray]:
    values, known = np.zeros(form.graph.size), np.zeros(form.graph.size, bool)
    for (kind, node), signals in form.graph.signals.items():
        if kind is Kind.HOST_OUTPUT and isinstance(getattr(node, "output", None), np.ndarray):
            values[signals], known[signals] = node.output, True
    return values, known


def _reaching(paths: dict[Chain, csr_array], sinks: np.ndarray) -> dict[Chain, csr_array]:
    start, stop = sinks[0], sinks[-1] + 1
    return {c: w[start:stop] for c, w in paths.items() if w.indptr[stop] > w.indptr[start]}


def _gather_state(form: Form, group: Group, on_chip: Any, via_host: Any, constant: Any) -> None:
    sinks = form.graph.signals.get((Kind.STATE_INPUT, group.ensemble))
    if sinks is None:
        return
    encoders = group.built.encoders[group.neurons]
    longest = np.linalg.norm(encoders, axis=1).max() or 1.0
    scale = longest / group.ensemble.radius / group.tuning.drive_unit
    encoders = encoders / longest
    group.constant_drive += scale * encoders @ constant[sinks]
    for chain, mix in _reaching(on_chip, sinks).items():
        ports = algebra.used_rows(mix)
        group.links.append(Link(chain, csr_array(encoders[:, ports]), scale * mix[ports], ports))
    if mixes := _reaching(via_host, sinks):
        ports = np.unique(np.concatenate([algebra.used_rows(mix) for mix in mixes.values()]))
        mixes = {chain: scale * mix[ports] for chain, mix in mixes.items()}
        group.host_links.append(HostLink(csr_array(encoders[:, ports]), mixes))


def _gather_neurons(form: Form, group: Group, on_chip: Any, via_host: Any, constant: Any) -> None:
    sinks = form.graph.signals.get((Kind.NEURON_INPUT, group.ensemble))
    if sinks is None:
        return
    sinks, unit = sinks[group.neurons], group.tuning.drive_unit
    group.constant_drive += constant[sinks] / unit
    for chain, weights in _reaching(on_chip, sinks).items():
        group.links.append(Link(chain, *_factor(weights / unit)))
    for chain, weights in _reaching(via_host, sinks).items():
        encoders, mix = _factor(weights / unit)
        group.host_links.append(HostLink(encoders, {chain: mix}))


def _factor(weights: csr_array) -> tuple[csr_array, csr_array]:
    """Encoders and as few ports as will do: inhibiting a whole ensemble takes just one."""
    columns, rows = np.unique(weights.indices), algebra.used_rows(weights)
    if weights.nnz > max(len(columns), len(rows)) or len(columns) < len(rows):
        dense = weights[:, columns].toarray() if len(columns) <= 2 * len(rows) + 2048 else None
        if dense is not None and (len(columns) <= 256 or weights.nnz > dense.size / 4):
            # The strongest row leads, so no port is much larger than its drive.
            order = np.argsort(-np.linalg.norm(dense, axis=1), kind="stable")
            coefficients, basis = algebra.row_basis(dense[order])
            if 2 * len(basis) <= len(rows):
                longest = np.linalg.norm(coefficients, axis=1).max()
                encoders = csr_array(coefficients[np.argsort(order)] / longest)
                return encoders, algebra.placed(
                    csr_array(longest * basis), columns, weights.shape[1]
                )
    return csr_array(eye_array(weights.shape[0]))[:, rows], weights[rows]
