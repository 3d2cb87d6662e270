"""Gathers what reaches each group of neurons."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from spikeport.targets.graph import algebra
from spikeport.targets.graph.graph import Graph, Kind, rows_of
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import Chain, lags, mean_delay
from spikeport.targets.loihi.routes.host_spikes import spike_signals
from spikeport.targets.loihi.routes.stage import Group, HostLink, Link, Routes

_BRIEF = 6  # steps of delay, as of Nengo's default synapse


@dataclass(frozen=True)
class _Inputs:
    """The graph's links, by who computes them."""

    on_chip: dict[Chain, csr_array]
    via_host: dict[Chain, csr_array]
    constant: np.ndarray


def gather_inputs(routes: Routes, log: Log) -> Routes:
    """Sum each group's inputs before anything can clip them; constants join the biases."""
    graph = routes.graph
    from_host, inputs, groups = graph.mask(Kind.HOST_OUTPUT), _split(routes), []
    for group in routes.groups:
        group = _gather_neurons(graph, _gather_state(graph, group, inputs), inputs)
        groups.append(group)
        hosted = [pair for link in group.host_links for pair in link.mixes.items()]
        if np.any(group.constant_drive):
            log.changed(f"{group.label!r} has its constant input in its biases")
        mixes = [link.mix for link in group.links] + [mix for _, mix in hosted]
        if any(len(np.unique(mix.indices)) > mix.shape[0] for mix in mixes):
            log.changed(f"{group.label!r} gets its inputs as sums")
        for chain in (chain for chain, mix in hosted if not from_host[mix.indices].all()):
            odd = type(next(each for each in chain if lags((each,), graph.dt) is None)).__name__
            log.notice(
                f"The chip has no {odd} synapse, so the host applies that into {group.label!r}."
            )
    return routes.with_groups(groups)


def _split(routes: Routes) -> _Inputs:
    graph = routes.graph
    from_host = graph.mask(Kind.HOST_OUTPUT) & ~spike_signals(graph)
    constants, is_constant = np.zeros(graph.size), graph.constant
    for (_, node), signals in graph.ports.items():
        if is_constant[signals].any():
            constants[signals] = node.output
    on_chip, via_host = {}, {}
    for chain, weights in graph.links.items():
        hosted = from_host if lags(chain, graph.dt) is not None else np.ones(graph.size, bool)
        on_chip[chain] = algebra.scale_columns(weights, ~hosted)
        via_host[chain] = algebra.scale_columns(weights, hosted & ~(is_constant & (not chain)))
    constant = graph.links[()] @ constants if () in graph.links else 0 * constants
    # A current that does not hold would need a constant sent for ever. So that joins the bias,
    # and the host sends only what its synapse has not let through yet.
    filtered = {
        chain: algebra.scale_columns(weights, is_constant)
        for chain, weights in graph.links.items()
        if chain and lags(chain, graph.dt) is not None
    }
    total = sum((weights @ constants for weights in filtered.values()), np.zeros(graph.size))
    settles, inhibits = _may_settle(routes, on_chip, total)
    for chain, weights in filtered.items():
        constant = constant + settles * (weights @ constants)
        # A threshold that is in place a few steps before any input changes nothing.
        is_early = inhibits & (mean_delay(chain, graph.dt) <= _BRIEF)
        via_host[chain] = via_host[chain] - algebra.scale_rows(weights, is_early)
        via_host[()] = via_host.get((), 0) - algebra.scale_rows(weights, settles & ~is_early)
    return _Inputs(on_chip, via_host, constant)


def _may_settle(
    routes: Routes, on_chip: dict[Chain, csr_array], values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the inputs whose constant `values` are better in the bias: those of ensembles that
    hear the chip, unless that would make them fire in the first step, before the host is heard.
    And a mask of those among them that only inhibit."""
    graph, heard = routes.graph, np.zeros(routes.graph.size, bool)
    for weights in on_chip.values():
        heard[algebra.used_rows(weights)] = True
    for ensemble in graph.stencils:
        heard[graph.ports[Kind.NEURON_INPUT, ensemble]] = True
    mask, hasty, excites = np.zeros((3, graph.size), bool)
    for group in routes.groups:
        state, neurons = (
            graph.ports.get((kind, group.ensemble), np.zeros(0, int))
            for kind in (Kind.STATE_INPUT, Kind.NEURON_INPUT)
        )
        own = np.concatenate([state, neurons])
        if heard[own].any() and values[own].any():
            drive = values[neurons[group.neurons]] if len(neurons) else 0.0
            if len(state):
                drive += group.built.encoders[group.neurons] @ values[state] / group.ensemble.radius
            tuning = group.tuning
            pushed = tuning.gain * drive / tuning.drive_unit
            fires = (pushed > 0) & ((pushed + tuning.bias) * (tuning.leak / 4096 or graph.dt) > 1)
            mask[own], hasty[own] = True, hasty[own] | fires.any()
            excites[own] |= (pushed > 0).any()
    return mask & ~hasty, mask & ~excites


def _gather_state(graph: Graph, group: Group, inputs: _Inputs) -> Group:
    sinks = graph.ports.get((Kind.STATE_INPUT, group.ensemble))
    if sinks is None:
        return group
    encoders = group.built.encoders[group.neurons]
    longest = np.linalg.norm(encoders, axis=1).max() or 1.0
    scale = longest / group.ensemble.radius / group.tuning.drive_unit
    encoders = encoders / longest
    links, host_links = [], []
    for chain, mix in rows_of(inputs.on_chip, sinks).items():
        ports = algebra.used_rows(mix)
        links.append(Link(chain, csr_array(encoders[:, ports]), scale * mix[ports], ports))
    if mixes := rows_of(inputs.via_host, sinks):
        ports = np.unique(np.concatenate([algebra.used_rows(mix) for mix in mixes.values()]))
        mixes = {chain: scale * mix[ports] for chain, mix in mixes.items()}
        host_links.append(HostLink(csr_array(encoders[:, ports]), mixes))
    return _joined(group, scale * encoders @ inputs.constant[sinks], links, host_links)


def _gather_neurons(graph: Graph, group: Group, inputs: _Inputs) -> Group:
    sinks = graph.ports.get((Kind.NEURON_INPUT, group.ensemble))
    if sinks is None:
        return group
    sinks, unit = sinks[group.neurons], group.tuning.drive_unit

    def reaching(links: dict[Chain, csr_array]) -> dict[Chain, csr_array]:
        """Twins hear the same signals, so `sinks` need not be consecutive."""
        return {chain: own for chain, weights in links.items() if (own := weights[sinks]).nnz}

    links = [Link(c, *_factor(w / unit)) for c, w in reaching(inputs.on_chip).items()]
    host_links = []
    if hosted := reaching(inputs.via_host):
        # One sum for all synapses, so that terms which cancel do so before they are limited.
        encoders, mix = _factor(hstack(list(hosted.values()), format="csr") / unit)
        mixes = {c: mix[:, i * graph.size : (i + 1) * graph.size] for i, c in enumerate(hosted)}
        host_links.append(HostLink(encoders, mixes, drives_neurons=True))
    return _joined(group, inputs.constant[sinks] / unit, links, host_links)


def _joined(
    group: Group, constant: np.ndarray, links: list[Link], host_links: list[HostLink]
) -> Group:
    return replace(
        group,
        constant_drive=group.constant_drive + constant,
        links=(*group.links, *links),
        host_links=(*group.host_links, *host_links),
    )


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
