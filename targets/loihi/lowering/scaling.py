"""Puts the model's neurons into the chip's integer units, and connects their inputs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from spikeport.core.passive import is_passive
from spikeport.targets.loihi.lowering import algebra, circuit
from spikeport.targets.loihi.lowering.circuit import CoreKind, Part
from spikeport.targets.loihi.lowering.dither import GROUPS_PER_CLOCK, add_clocks, dither_weights
from spikeport.targets.loihi.lowering.form import Form, Group
from spikeport.targets.loihi.lowering.host_input import carry_host_links
from spikeport.targets.loihi.lowering.neurons import white_noise
from spikeport.targets.loihi.lowering.signals import Kind
from spikeport.targets.loihi.lowering.wiring import carry_links, reach

# A core has seven thresholds. A neuron takes the highest that its gain leaves room for, so that
# weights are as fine for the least sensitive neuron as for the most.
_THRESHOLDS = np.array([2**12, 23_168, 2**16, 185_344, 2**19, 1_482_880, 2**22])
# The drive that the host may send, beyond what opposes it on the chip.
_HOST_DRIVE = 6.0


def scale_neurons(form: Form) -> list[str]:
    """Give each neuron the finest scale at which its largest input does not overflow."""
    changes, read = [], _spikes_read_by_host(form)
    for group in form.groups:
        group.compartments, settings = form.circuit.add(group.size)
        form.circuit.parts.append(Part(group.label, "neurons", group.compartments))
        _scale(form, group, settings)
        if group.ensemble in read:
            kinds = list(form.circuit.kinds)
            settings["core_kind"] = [
                form.circuit.kind(replace(kinds[kind], refractory=int(steps)))
                for kind, steps in settings[["core_kind", "refractory"]].tolist()
            ]
        changes.append(f"{group.label!r} has {len(set(settings['threshold']))} scales")
    form.spikes = _signals_as_spikes(form)
    return changes


def usual_steps_per_drive(group: Group) -> float:
    """A forecast of the scale, in steps of a weight, before the inputs' ranges are known."""
    gain, bias = np.abs(group.tuning.gain), np.maximum(np.abs(group.tuning.bias), 1e-9)
    highest = np.minimum(circuit.MAX_BIAS * gain / bias, circuit.MAX_CURRENT / (_HOST_DRIVE + 2))
    # The threshold that a neuron takes is, on average, this much below its highest.
    return float(np.median(highest)) / 1.7 / circuit.WEIGHT_STEP


def _spikes_read_by_host(form: Form) -> set[Any]:
    probes = [p for p in form.neuron_probes if p.attr == "output" and not is_passive(p)]
    to_host = form.graph.mask(Kind.HOST_INPUT)
    sent = np.zeros(form.graph.size, bool)
    for weights in form.paths.values():
        sent[weights[np.flatnonzero(to_host)].indices] = True
    for mix in (m for g in form.groups for link in g.host_links for m in link.mixes.values()):
        sent[mix.indices] = True
    signals = form.graph.signals.items()
    connected = {item for (kind, item), own in signals if kind is Kind.SPIKES and sent[own].any()}
    return connected | {probe.obj.ensemble for probe in probes}


def _headroom(form: Form, group: Group) -> float:
    """The drive that must fit the chip's current."""
    steady = sudden = 0.0
    for link in group.links:
        span, jitter = reach(link.mix, form.ranges)
        squares = link.encoders.power(2)
        steady += np.sqrt((squares @ span**2).max())
        sudden += 4 * np.sqrt((squares @ jitter**2).max())
    lost = circuit.lost_share(circuit.current_decay(group.lag))
    in_a_step = lost * (2 * steady + sudden)
    for host_link in group.host_links:
        host_link.limit = max(_HOST_DRIVE, 1.25 * group.input_range) + steady
        host_link.largest_step = max(1.5, host_link.limit * lost)
    in_a_step += sum(host_link.largest_step for host_link in group.host_links) * 1.2
    steady = 1.5 * steady + 2 + sum(host_link.limit for host_link in group.host_links)
    return float(max(steady, in_a_step * circuit.MAX_CURRENT / circuit.MAX_STEP_INPUT))


def _scale(form: Form, group: Group, settings: np.ndarray) -> None:
    tuning = group.tuning
    stretch = (
        tuning.gain
        / np.where(group.built.gain == 0, 1, group.built.gain)[group.neurons]
        / tuning.drive_unit
    )
    noise_mean, noise = white_noise(group.ensemble.noise, form.dt) or (0.0, 0.0)
    constant = group.constant_drive - (0 if group.dither is None else dither_weights(group)[1])
    bias = tuning.bias + tuning.gain * constant + stretch * noise_mean
    # A current of 1 adds this share of the threshold to the voltage in a step.
    charge = tuning.leak / 4096 or form.dt
    highest = (
        np.minimum(
            circuit.MAX_BIAS / np.maximum(np.abs(bias), 1e-9),
            circuit.MAX_CURRENT / _headroom(form, group) / np.maximum(np.abs(tuning.gain), 1e-9),
        )
        / charge
    )
    if noise > 0:
        threshold = _noisy_thresholds(form, highest, charge * noise * np.abs(stretch), settings)
    else:
        threshold = _THRESHOLDS[np.maximum(np.searchsorted(_THRESHOLDS, highest, "right") - 1, 0)]
    # Past the lowest threshold a neuron is a switch: less gain keeps the point where it flips.
    softening = np.minimum(1, 0.98 * highest / threshold) ** (threshold > highest)
    bias = (tuning.leak > 0) + softening * (bias - (tuning.leak > 0))
    group.units_per_drive = softening * tuning.gain * charge * threshold
    settings["current_decay"] = circuit.current_decay(group.lag)
    settings["voltage_decay"], settings["refractory"] = tuning.leak, tuning.refractory
    settings["threshold"] = threshold
    # The voltage's decay rounds down, by half a unit on average.
    settings["bias"] = bias * charge * threshold + 0.5 * (tuning.leak > 0)


def _noisy_thresholds(
    form: Form, highest: np.ndarray, noise: np.ndarray, settings: np.ndarray
) -> np.ndarray:
    """Thresholds at which the chip's noise, uniform up to a power of two, has the right size."""
    bound = 3**0.5 * np.maximum(noise, 1e-12)
    # Few sizes of noise keep the number of cores low; few thresholds must fit on each.
    exponent = np.clip(2 * np.floor(np.log2(np.minimum(highest, 2**22) * bound) / 2), 2, 22)
    threshold = np.clip(
        2 ** (np.round(4 * (exponent - np.log2(bound))) / 4), 2**10, circuit.MAX_THRESHOLD
    )
    audible = highest * bound >= 4
    kinds = [
        CoreKind(noise_exponent=int(e) if on else None)
        for e, on in zip(exponent, audible, strict=True)
    ]
    settings["core_kind"] = [form.circuit.kind(kind) for kind in kinds]
    quiet = _THRESHOLDS[np.maximum(np.searchsorted(_THRESHOLDS, highest, "right") - 1, 0)]
    return np.where(audible, np.round(threshold / 64) * 64, quiet)


def _signals_as_spikes(form: Form) -> csr_array:
    values, rows, columns = [], [], []
    for group in form.groups:
        values.append(group.decoders.ravel() / form.dt)
        rows.append(np.repeat(group.decoded, group.size))
        columns.append(np.tile(group.compartments, len(group.decoded)))
        if (spikes := form.graph.signals.get((Kind.SPIKES, group.ensemble))) is not None:
            worth = group.tuning.spike_worth
            values.append((np.ones(group.size) if worth is None else worth) / form.dt)
            rows.append(spikes[group.neurons])
            columns.append(group.compartments)
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return csr_array(entries, (form.graph.size, form.circuit.size))


def connect_inputs(form: Form) -> list[str]:
    """Scale relays and host channels to the ranges that they carry, and join them to the groups."""
    first_part = len(form.circuit.parts)
    carried, sent = carry_links(form), carry_host_links(form)
    clocks: dict[int, csr_array] = {}
    for index, group in enumerate(form.groups):
        lost = circuit.lost_share(circuit.current_decay(group.lag))
        drives = [lost * link.encoders @ carried[link] for link in group.links]
        drives += [link.encoders @ sent[link] for link in group.host_links]
        if group.dither is not None:
            if index // GROUPS_PER_CLOCK not in clocks:
                clocks[index // GROUPS_PER_CLOCK] = add_clocks(form.circuit, group.label)
            drives.append(csr_array(dither_weights(group)[0]) @ clocks[index // GROUPS_PER_CLOCK])
        if drives:
            drive = sum(algebra.widened(d, form.circuit.size) for d in drives)
            form.circuit.connect(
                group.compartments, algebra.scale_rows(drive, group.units_per_drive)
            )
    return [
        f"{part.label!r} has {len(part.compartments)} {part.kind} neurons"
        for part in form.circuit.parts[first_part:]
    ]
