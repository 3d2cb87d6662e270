"""Puts the model's neurons into the chip's integer units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from spikeport.core.passive import is_passive
from spikeport.targets.graph.graph import Graph, Kind
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi import units
from spikeport.targets.loihi.circuit.headroom import input_room, known_peaks
from spikeport.targets.loihi.circuit.host_input import add_spike_channels
from spikeport.targets.loihi.circuit.netlist import CoreKind, Netlist, Part
from spikeport.targets.loihi.circuit.stage import Border, Circuit, HostRange, Layer
from spikeport.targets.loihi.circuit.stepped import scale_stepped
from spikeport.targets.loihi.circuit.stepped_weights import connect_stepped
from spikeport.targets.loihi.routes.host_spikes import spike_trains
from spikeport.targets.loihi.routes.neurons import white_noise
from spikeport.targets.loihi.routes.stage import FittedRoutes, Group, HostLink
from spikeport.targets.loihi.routes.stepped import is_stepped

# A core has seven thresholds. A neuron takes the highest that its gain leaves room for, so that
# weights are as fine for the least sensitive neuron as for the most.
_THRESHOLDS = np.array([2**12, 2**15, 92_672, 2**18, 741_440, 2**21, 5_931_648])
_FEWEST_STEPS = 8  # of a weight, below which its neuron's gain would change too much


def scale_neurons(routes: FittedRoutes, log: Log) -> Circuit:
    """Give each neuron the finest scale at which its largest input does not overflow."""
    netlist, layers, read = Netlist(), [], _spikes_read_by_host(routes)
    graph, border = routes.graph, Border(routes.graph.host.copy())
    heights, peaks, banks = _spike_heights(routes), known_peaks(graph), []
    for group in routes.groups:
        compartments, settings = netlist.add(group.size)
        banks.append(settings)
        netlist.parts.append(Part(group.label, "neurons", compartments))
        headroom, host_ranges = input_room(group, graph, routes.ranges, heights, peaks)
        if is_stepped(group):
            group, units_per_drive, host_ranges = scale_stepped(
                group, graph, host_ranges, np.maximum(heights, peaks), netlist, settings
            )
        else:
            units_per_drive = _scale(group, headroom, host_ranges, graph, netlist, settings)
        if group.stand_ins is not None:
            settings["stand_in"], settings["stand_in_share"] = group.stand_ins
        layers.append(Layer(group, compartments, units_per_drive, host_ranges))
        if group.ensemble in read:
            kinds = list(netlist.kinds)
            settings["core_kind"] = [
                netlist.kind(replace(kinds[kind], refractory=int(steps)))
                for kind, steps in settings[["core_kind", "refractory"]].tolist()
            ]
        log.changed(f"{group.label!r} has {len(set(settings['threshold']))} scales")
    heard = np.zeros(graph.size, bool)
    for link in (link for group in routes.groups for link in group.links):
        heard[link.mix.indices] = True
    for each in (each for links in graph.stencils.values() for each in links):
        heard[graph.ports[each.source][each.sources]] = True
    entries = [
        *_signals_as_spikes(graph, layers),
        *add_spike_channels(graph, heard, netlist, border),
    ]
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    spikes = csr_array((values, tuple(places)), (graph.size, netlist.size))
    return connect_stepped(Circuit(routes, tuple(layers), spikes, netlist, border), banks)


def _spike_heights(routes: FittedRoutes) -> np.ndarray:
    graph = routes.graph
    heights = np.zeros(graph.size)
    for port, train in spike_trains(graph).items():
        heights[graph.ports[port]] = train.height
    for group in routes.groups:
        if (spikes := graph.ports.get((Kind.SPIKES, group.ensemble))) is not None:
            heights[spikes[group.neurons]] = np.asarray(group.tuning.spike_worth) / graph.dt
    return heights


def _spikes_read_by_host(routes: FittedRoutes) -> set[Any]:
    graph = routes.graph
    probes = [p for p in graph.neuron_probes if p.attr == "output" and not is_passive(p)]
    to_host = graph.mask(Kind.HOST_INPUT)
    sent = np.zeros(graph.size, bool)
    for weights in graph.links.values():
        sent[weights[np.flatnonzero(to_host)].indices] = True
    for mix in (m for g in routes.groups for link in g.host_links for m in link.mixes.values()):
        sent[mix.indices] = True
    signals = graph.ports.items()
    connected = {item for (kind, item), own in signals if kind is Kind.SPIKES and sent[own].any()}
    return connected | {probe.obj.ensemble for probe in probes}


def _scale(
    group: Group,
    headroom: np.ndarray,
    sent: dict[HostLink, HostRange],
    graph: Graph,
    netlist: Netlist,
    settings: np.ndarray,
) -> np.ndarray:
    """Fills in `settings`. Gives the current that a drive of 1 is, for each neuron."""
    tuning, dt, stencils = group.tuning, graph.dt, graph.stencils.get(group.ensemble, ())
    stretch = (
        tuning.gain
        / np.where(group.built.gain == 0, 1, group.built.gain)[group.neurons]
        / tuning.drive_unit
    )
    noise_mean, noise = white_noise(group.ensemble.noise, dt) or (0.0, 0.0)
    bias = tuning.bias + tuning.gain * group.constant_drive + stretch * noise_mean
    # A current of 1 adds this share of the threshold to the voltage in a step.
    charge = tuning.leak / 4096 or dt
    highest = (
        np.minimum(
            units.MAX_BIAS / np.maximum(np.abs(bias), 1e-9),
            units.MAX_CURRENT / headroom / np.maximum(np.abs(tuning.gain), 1e-9),
        )
        / charge
    )
    for each in stencils:  # A filter's neurons share its weights, and so their scale.
        highest[each.targets] = highest[each.targets].min(axis=0)
    if noise > 0:
        threshold = _noisy_thresholds(netlist, highest, charge * noise * np.abs(stretch), settings)
    else:
        threshold = _THRESHOLDS[np.maximum(np.searchsorted(_THRESHOLDS, highest, "right") - 1, 0)]
    # Past the lowest threshold a neuron is a switch: less gain keeps the point where it flips.
    softening = np.minimum(1, 0.98 * highest / threshold) ** (threshold > highest)
    for link in sent if len(sent) == 1 and not stencils else ():
        softening *= _to_whole_weights(
            link, sent[link], softening * tuning.gain * charge * threshold
        )
    bias = (tuning.leak > 0) + softening * (bias - (tuning.leak > 0))
    settings["current_decay"] = units.current_decay(group.lag)
    settings["voltage_decay"], settings["refractory"] = tuning.leak, tuning.refractory
    settings["threshold"] = threshold
    # The voltage's decay rounds down, by half a unit on average.
    settings["bias"] = bias * charge * threshold + 0.5 * (tuning.leak > 0)
    return softening * tuning.gain * charge * threshold


def _to_whole_weights(
    link: HostLink, host_range: HostRange, units_per_drive: np.ndarray
) -> np.ndarray:
    """Gains that spare the host's one weight on a neuron its rounding, which would move the
    neuron's intercept."""
    steps = np.abs(link.encoders.sum(axis=1) * host_range.quantum * units_per_drive)
    steps = steps / units.WEIGHT_STEP
    helps = (np.diff(link.encoders.indptr) == 1) & (steps >= _FEWEST_STEPS)
    return np.where(helps, np.round(steps) / np.maximum(steps, 1), 1.0)


def _noisy_thresholds(
    netlist: Netlist, highest: np.ndarray, noise: np.ndarray, settings: np.ndarray
) -> np.ndarray:
    """Thresholds at which the chip's noise, uniform up to a power of two, has the right size."""
    bound = 3**0.5 * np.maximum(noise, 1e-12)
    # Few sizes of noise keep the number of cores low; few thresholds must fit on each.
    exponent = np.clip(2 * np.floor(np.log2(np.minimum(highest, 2**22) * bound) / 2), 2, 22)
    threshold = np.clip(
        2 ** (np.round(4 * (exponent - np.log2(bound))) / 4), 2**10, units.MAX_THRESHOLD
    )
    audible = highest * bound >= 4
    kinds = [
        CoreKind(noise_exponent=int(e) if on else None)
        for e, on in zip(exponent, audible, strict=True)
    ]
    settings["core_kind"] = [netlist.kind(kind) for kind in kinds]
    quiet = _THRESHOLDS[np.maximum(np.searchsorted(_THRESHOLDS, highest, "right") - 1, 0)]
    return np.where(audible, np.round(threshold / 64) * 64, quiet)


def _signals_as_spikes(
    graph: Graph, layers: list[Layer]
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Weights, with their signals and compartments."""
    for layer in layers:
        group, own = layer.group, layer.compartments
        rows = np.repeat(group.decoded, group.size)
        yield group.decoders.ravel() / graph.dt, rows, np.tile(own, len(group.decoded))
        if (spikes := graph.ports.get((Kind.SPIKES, group.ensemble))) is not None:
            yield np.asarray(group.tuning.spike_worth) / graph.dt, spikes[group.neurons], own
