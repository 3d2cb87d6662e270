"""Builds the relays of every link, each scaled to the range that it carries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from spikeport.targets.corrections import Correction
from spikeport.targets.graph import algebra
from spikeport.targets.loihi.circuit.netlist import Netlist
from spikeport.targets.loihi.circuit.relays import (
    MOST_LEVELS,
    add_filters,
    add_relays,
    add_repeaters,
)
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.routes.stage import Group, Link, Ranges

# A relay's smallest level, as drive. Its error is gone in a step or two, so it can be coarse.
_QUANTUM = 0.25
# Neurons driven past the range that was sampled fire, and so decode, a little more.
_MARGIN = 1.25
_WIDE = 32  # terms of a sum, from which its axons fill a core before its neurons do


def reach(mix: csr_array, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
    """How far each port goes, and its jitter. Many terms do not all peak at once."""
    squares = mix.power(2)
    worst = abs(mix) @ ranges.peak
    likely = np.abs(mix @ ranges.mean) + 4 * np.sqrt(squares @ ranges.spread**2)
    # Terms that move together can exceed the likely sum, but then the radius allows for it.
    return np.minimum(worst, np.maximum(likely, 2.0)), np.sqrt(squares @ ranges.jitter**2)


@dataclass
class _Ports:
    """The ports of all links, end to end."""

    mix: csr_array
    links: list[Link]
    link: np.ndarray
    labels: np.ndarray
    most_levels: np.ndarray
    quantum: np.ndarray
    coarser: np.ndarray

    def where(self, chosen: list[bool]) -> np.ndarray:
        return np.flatnonzero(np.array(chosen, bool)[self.link])


def carry_links(circuit: Circuit) -> dict[Link, csr_array]:
    """Each link's ports as weights on spikes, at the end of its route."""
    pairs = [(link, group) for group in circuit.routes.groups for link in group.links]
    if not pairs:
        return {}
    links = [link for link, _ in pairs]
    widths = np.array([link.mix.shape[0] for link in links])
    heard = [sum((k.encoders != 0).sum(axis=1).max() for k in group.links) for _, group in pairs]
    ports = _Ports(
        mix=vstack([link.mix for link in links], format="csr"),
        links=links,
        link=np.repeat(np.arange(len(links)), widths),
        labels=np.repeat([group.label for _, group in pairs], widths),
        # A neuron that hears very many ports has axons for only a few levels of each.
        most_levels=np.repeat(np.clip(1500 // np.array(heard), 2, MOST_LEVELS), widths),
        quantum=np.repeat([_QUANTUM * min(1, g.input_range) for _, g in pairs], widths),
        coarser=np.repeat([_relay_step(circuit, group) for _, group in pairs], widths),
    )
    netlist = circuit.netlist
    relayed = ports.where([link.route.relays_sources for link in links])
    sources = _relay_sources(circuit, ports.mix[relayed])

    def inputs(rows: np.ndarray) -> csr_array:
        via_sources = np.isin(rows, relayed)
        direct = algebra.scale_rows(ports.mix[rows], ~via_sources) @ circuit.spikes
        return (
            algebra.widened(direct, sources.shape[1])
            + algebra.scale_rows(ports.mix[rows], via_sources) @ sources
        )

    plain = ports.where([not link.route.relays_sums for link in links])
    summed = ports.where([link.route.relays_sums for link in links])
    outputs = [inputs(plain)]
    if len(summed):
        lag = np.array([-1 if k.filter_lag is None else k.filter_lag for k in links])[ports.link]
        share = np.array([link.unfiltered_share for link in links])[ports.link]
        waits = np.array([link.waits for link in links])[ports.link]
        joins = np.array([link.joins for link in links])[ports.link]
        tags = np.column_stack([lag, share, waits, joins, ports.most_levels])[summed]
        kept, twin, factor = algebra.distinct_rows(ports.mix[summed], tags)
        order = _alike_together(ports.mix[summed[kept]])
        rows, twin = summed[kept[order]], np.argsort(order)[twin]
        loudest = np.zeros(len(kept))
        np.maximum.at(loudest, twin, np.abs(factor))
        span, jitter = reach(algebra.scale_rows(ports.mix[rows], loudest), circuit.routes.ranges)
        sums = _sum_and_filter(
            netlist,
            ports,
            rows,
            algebra.scale_rows(inputs(rows), loudest),
            span,
            jitter,
            lag[rows],
            share[rows],
            waits[rows],
            joins[rows],
        )
        outputs.append(algebra.scale_rows(sums[twin], factor / loudest[twin]))
    signals = netlist.stack(outputs)[np.argsort(np.concatenate([plain, summed]))]
    ends = np.cumsum(widths)
    return {
        link: signals[end - width : end]
        for link, end, width in zip(links, ends, widths, strict=True)
    }


def _alike_together(sums: csr_array) -> np.ndarray:
    """An order in which wide sums of the same signals are neighbours, and so share axons."""
    counts = np.diff(sums.indptr)
    middle = np.append(sums.indices, 0)[sums.indptr[:-1] + counts // 2]
    return np.argsort(np.where(counts > _WIDE, middle, -1), kind="stable")


def _relay_step(circuit: Circuit, group: Group) -> float:
    return circuit.graph.corrections.get(group.ensemble, Correction()).relay_step


def _size(
    span: np.ndarray,
    jitter: np.ndarray,
    quantum: np.ndarray | float,
    most: np.ndarray | int,
    coarser: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A relay's top level and its number of levels. Steps finer than the jitter are wasted."""
    top = np.maximum(_MARGIN * span + 1.5 * jitter, 1e-9)
    levels = 1 + np.round(np.log2(top / np.maximum(quantum, jitter / 2) / coarser))
    return top, np.clip(levels, 2, most).astype(int)


def _relay_sources(circuit: Circuit, mix: csr_array) -> csr_array:
    """One relay for each signal in `mix`, shared by all its users."""
    signals = np.unique(mix.indices)
    # A port gathers the errors of all its terms.
    strength = np.zeros(circuit.graph.size)
    np.maximum.at(
        strength, mix.indices, np.repeat(np.sqrt(mix.power(2).sum(axis=1)), np.diff(mix.indptr))
    )
    coarser = np.ones(circuit.graph.size)
    for group in circuit.routes.groups:
        coarser[group.decoded] = _relay_step(circuit, group)
    top, levels = _size(
        circuit.routes.ranges.peak[signals],
        circuit.routes.ranges.jitter[signals],
        _QUANTUM / strength[signals],
        5,
        coarser[signals],
    )
    labels = np.empty(circuit.graph.size, object)
    for group in circuit.routes.groups:
        labels[group.decoded] = group.label
    outputs, _ = add_relays(
        circuit.netlist, circuit.spikes[signals], top, levels, list(labels[signals])
    )
    spread = csr_array(
        (np.ones(len(signals)), (signals, np.arange(len(signals)))),
        (circuit.graph.size, len(signals)),
    )
    return spread @ outputs


def _sum_and_filter(
    netlist: Netlist,
    ports: _Ports,
    rows: np.ndarray,
    inputs: csr_array,
    span: np.ndarray,
    jitter: np.ndarray,
    lag: np.ndarray,
    share: np.ndarray,
    waits: np.ndarray,
    joins: np.ndarray,
) -> csr_array:
    labels, most, coarser = ports.labels[rows], ports.most_levels[rows], ports.coarser[rows]
    sums, quanta = add_relays(
        netlist, inputs, *_size(span, jitter, ports.quantum[rows], most, coarser), labels.tolist()
    )
    for turn in range(waits.max()):
        late = np.flatnonzero(waits > turn)
        repeated = add_repeaters(netlist, sums[late], labels[late].tolist())
        sums = _with_rows(netlist, sums, late, repeated)
    slow = np.flatnonzero(lag >= 0)
    if not len(slow):
        return sums
    span, share, names = span[slow], share[slow], labels[slow].tolist()
    top = np.maximum(span + 2 * jitter[slow] / np.sqrt(2 * lag[slow] + 1), 1e-9)
    filtered, steps = add_filters(netlist, sums[slow], quanta[slow], top, lag[slow], names)
    shares = algebra.scale_rows(filtered, 1 - share) + algebra.widened(
        algebra.scale_rows(sums[slow], share), netlist.size
    )
    sums = _with_rows(netlist, sums, slow, shares)
    if not len(own := np.flatnonzero(joins[slow])):
        return sums
    size = _size(span, share * jitter[slow], ports.quantum[rows][slow], most[slow], coarser[slow])
    top, levels, exact = size[0][own], size[1][own], (steps * (1 - share))[own]
    joined, _ = add_relays(netlist, shares[own], top, levels, labels[slow[own]].tolist(), exact)
    return _with_rows(netlist, sums, slow[own], joined)


def _with_rows(
    netlist: Netlist, signals: csr_array, rows: np.ndarray, others: csr_array
) -> csr_array:
    order = np.arange(signals.shape[0])
    order[rows] = len(order) + np.arange(len(rows))
    return netlist.stack([signals, others])[order]
