"""Puts neurons that work in whole steps into the chip's units.

Trained networks of such neurons depend on single spikes, so nothing is refitted: the chip's two
filters are the neuron's, and each input arrives in the step in which it is due.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph import algebra
from spikeport.targets.graph.graph import Graph
from spikeport.targets.graph.synapses import Chain
from spikeport.targets.loihi import units
from spikeport.targets.loihi.circuit.netlist import CoreKind, Netlist
from spikeport.targets.loihi.circuit.stage import HostRange
from spikeport.targets.loihi.circuit.starting import STARTING_SHARE
from spikeport.targets.loihi.routes.stage import Group, HostLink
from spikeport.targets.loihi.routes.stepped import (
    leaks_of,
    subtracts_on_chip,
)

_LEVELS = 9
_STEPS = 64  # of a weight, that a typical one should have
# In thresholds, how far below 0 a voltage can go: usually; at the least, with a leak and without;
# and where a current without a leak serves as the voltage, since that wraps around.
_DEEP, _SHALLOW, _DEEPEST = 256, (16, 64), 1024
_LIKELY = 4  # times their joint length, that weights are taken to add up to if room is short


def scale_stepped(
    group: Group,
    graph: Graph,
    sent: dict[HostLink, HostRange],
    peaks: np.ndarray,
    netlist: Netlist,
    settings: np.ndarray,
) -> tuple[Group, np.ndarray, dict[HostLink, HostRange]]:
    """Fills in `settings`. Gives the group with its own filter, the current that a drive of 1 is,
    and the host's ranges. `peaks` are those of spikes and of the host's values, where known."""
    tuning, subtracts = group.tuning, subtracts_on_chip(group, graph.dt)
    leak, current_leak = leaks_of(group, graph.dt)
    charge = np.where(leak > 0, leak, graph.dt)
    added = tuning.gain * charge * current_leak  # thresholds, by a drive of 1 for a step
    decays = np.maximum(np.rint(4096 * (leak if subtracts else current_leak)) - 1, 0)
    lost = units.lost_share(decays)
    group = replace(group, lag=1 / units.lost_share(np.sort(decays)[len(decays) // 2]) - 1)
    shared = units.lost_share(units.current_decay(group.lag))

    peaks = peaks.copy()
    peaks[group.spare] = 1
    limits = {link: _limit(link, sent[link], peaks) for link in sent}
    inputs = [algebra.scale_columns(k.encoders @ k.mix, peaks) for k in group.links]
    inputs += [link.encoders * limit for link, limit in limits.items()]
    inputs = [algebra.scale_rows(weights, added) for weights in inputs]
    for each in graph.stencils.get(group.ensemble, ()):
        kernel = each.stencil.kernel * peaks[graph.ports[each.source][each.sources[0]], None]
        filters = csr_array((kernel * added[each.targets[0]]).reshape(-1, kernel.shape[2]).T)
        inputs.append(algebra.widened(filters.T.tocsr(), group.size).T.tocsr())  # One place's.
    resting = tuning.bias + tuning.gain * group.constant_drive
    bias = resting * (1 if subtracts and leak.any() else charge)
    steps = _STEPS * 2 ** (
        _LEVELS - 2 if sent else 0
    )  # The host's weights double from level to level.
    if subtracts and not leak.any():
        threshold = _thresholds(inputs, bias, 1, steps, _DEEPEST, _DEEPEST)
    else:
        threshold = _thresholds(inputs, bias, lost, steps, _DEEP, _SHALLOW[not leak.any()])
    if sent or group.ensemble in graph.stencils:  # Their weights are the same for many neurons.
        threshold = np.full(group.size, threshold.min())

    settings["core_kind"] = netlist.kind(CoreKind(signed_voltage=True))
    settings["threshold"], settings["bias"] = threshold, bias * threshold
    settings["current_decay"] = decays
    voltage_decay = np.clip(np.rint(4096 * leak), leak > 0, 4095)
    settings["voltage_decay"] = 4095 if subtracts else voltage_decay
    units_per_drive = added * threshold / shared
    ranges = {
        _behind_filter(link, shared): _host_range(link, limit, shared, units_per_drive)
        for link, limit in limits.items()
    }
    return replace(group, host_links=tuple(ranges)), units_per_drive, ranges


def _thresholds(
    inputs: list[csr_array], bias: np.ndarray, lost: Any, steps: int, deep: int, shallow: int
) -> np.ndarray:
    """As high as leaves room for all inputs at once and for `deep` voltages, unless a typical
    weight would then have fewer `steps`. `inputs` are in thresholds a step, a row a neuron."""
    sizes = np.abs(np.concatenate([[], *(weights.data for weights in inputs)]))
    worst = sum(algebra.one_sign_sums(weights) for weights in inputs) + 1
    likely = _LIKELY * np.sqrt(sum(weights.power(2).sum(axis=1) for weights in inputs)) + 1
    room = np.minimum(units.MAX_STEP_INPUT * (1 - STARTING_SHARE), units.MAX_CURRENT * lost)
    typical = np.sqrt(np.mean(sizes**2)) if len(sizes) else 1.0
    fine = steps * units.WEIGHT_STEP / typical
    highest = np.minimum(
        np.maximum(room / worst, np.minimum(fine, room / likely)),
        max(units.MAX_CURRENT / deep, min(fine, units.MAX_CURRENT / shallow)),
    )
    highest = np.minimum(highest, units.MAX_BIAS / np.maximum(np.abs(bias), 1e-9))
    return 2 ** np.floor(np.log2(np.maximum(highest, units.WEIGHT_STEP)))


def _limit(link: HostLink, usual: HostRange, peaks: np.ndarray) -> float:
    mixes = link.mixes.values()
    known = sum(abs(mix) @ peaks for mix in mixes), sum(mix.power(2) @ peaks**2 for mix in mixes)
    reach = np.minimum(known[0], _LIKELY * np.sqrt(known[1]))
    is_vector = np.diff(link.encoders.indptr).max() > 1
    return float(np.linalg.norm(reach) if is_vector else np.max(reach)) or usual.limit


def _behind_filter(link: HostLink, lost: float) -> HostLink:
    """The host undoes the chip's filter, which here is the neurons' own. So it applies it first."""
    earlier = nengo.LinearFilter([lost, 0], [1, lost - 1], analog=False)
    mixes: dict[Chain, csr_array] = {chain: lost * mix for chain, mix in link.mixes.items()}
    if lost < 1:
        mixes |= {(*chain, earlier): (1 - lost) * mix for chain, mix in link.mixes.items()}
    return replace(link, mixes=mixes)


def _host_range(link: HostLink, limit: float, lost: float, scale: np.ndarray) -> HostRange:
    """A quantum whose largest weight is a whole number of steps."""
    weights = np.abs(algebra.scale_rows(link.encoders, scale).data) / units.WEIGHT_STEP
    top, largest = weights.max(initial=1e-9), limit * lost
    fewest = 1 if np.allclose(weights, top) else _STEPS
    quantum = max(np.ceil(largest * top / (2**_LEVELS - 1)), fewest) / top
    levels = int(np.clip(np.ceil(np.log2(largest / quantum + 1)), 1, _LEVELS))
    return HostRange(limit * (1 + 1e-6), quantum * (2**levels - 1), levels, quantum, False)
