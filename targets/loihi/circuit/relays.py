"""Small circuits of ordinary compartments that carry or filter a signal between groups.

Both kinds keep an account in their input current. Every neuron of a unit hears the signal, or its
negative, and each spike takes what it stands for off the account of all. What has not been sent
stays on the account, so the output's mean is exact at any amplitude: no gain is lost, and a unit
with nothing to send is silent. A signal is a row of weights on one step's spikes.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph import algebra
from spikeport.targets.loihi.circuit.netlist import Netlist, Part
from spikeport.targets.loihi.units import MAX_BIAS, WEIGHT_STEP, lost_share

MOST_LEVELS = 7
# A relay's account leaks 1/64 a step, so that an overload is forgotten before it overflows.
_RELAY_DECAY = 63
_RELAY_TOP = 2**17
RELAY_OVERLOAD = 2**21
"""An account of 16 steps at the top level: from there on, a signal is being clipped."""
_RELAY_THRESHOLD = 2**12
_FILTER_LEVELS, _MOST_FILTER_LEVELS = 12, 32  # for each unit of drive, and in all


def add_relays(
    netlist: Netlist,
    signals: csr_array,
    top: np.ndarray,
    levels: np.ndarray,
    labels: list[str],
    exact: np.ndarray | None = None,
) -> tuple[csr_array, np.ndarray]:
    """Repeat each signal one step later, with `levels` neurons per sign: outputs, and quanta.

    The levels double up to `top`, so the error of one step is in proportion to the signal.
    The weight `exact` (by default the largest) is made a power of two, which rounding spares.
    """
    exact = algebra.row_peaks(signals) if exact is None else exact
    exact = np.where(exact > 0, exact, top)
    scale = 2 ** np.round(np.log2(exact * _RELAY_TOP / top)) / exact
    kept = 1 - lost_share(_RELAY_DECAY)
    refund = _representable(kept * scale * top / 2.0 ** (levels - 1))

    unit, sign, level = _neurons(levels)
    height = np.where(level == 0, 1, 2.0 ** (level - 1))  # of this level over the one below
    quantum = refund / kept
    compartments, settings = netlist.add(len(unit))
    settings["current_decay"], settings["voltage_decay"] = _RELAY_DECAY, 4095
    settings["threshold"] = _RELAY_THRESHOLD
    settings["bias"] = _RELAY_THRESHOLD - quantum[unit] * (2.0**level - height / 2)
    _wire(
        netlist,
        compartments,
        settings,
        algebra.scale_rows(signals, scale),
        unit,
        sign,
        refund[unit] * height,
    )
    _label(netlist, "relay", labels, compartments, unit)
    return _weights_on(
        netlist, compartments, unit, sign * height * (quantum / scale)[unit]
    ), quantum / scale


def add_repeaters(netlist: Netlist, signals: csr_array, labels: list[str]) -> csr_array:
    """The same signals one step later, spike for spike. No two of them share a neuron."""
    compartments, settings = netlist.add(signals.nnz)
    settings["current_decay"] = settings["voltage_decay"] = 4095
    settings["threshold"] = _RELAY_THRESHOLD
    each = np.arange(signals.nnz + 1)
    weights = np.full(signals.nnz, 1.5 * _RELAY_THRESHOLD), signals.indices.copy(), each
    netlist.connect(compartments, csr_array(weights, (signals.nnz, netlist.size)))
    unit = np.repeat(np.arange(signals.shape[0]), np.diff(signals.indptr))
    _label(netlist, "repeater", labels, compartments, unit)
    return csr_array((signals.data, compartments, signals.indptr), (signals.shape[0], netlist.size))


def add_filters(
    netlist: Netlist,
    relayed: csr_array,
    quanta: np.ndarray,
    top: np.ndarray,
    lag: np.ndarray,
    labels: list[str],
) -> tuple[csr_array, np.ndarray]:
    """Lowpass each relay's output, with a delay of `1 + lag` steps: outputs, and quanta.

    Spikes refund only `1 / (1 + lag)` of what they stand for, so the account is the filter's
    state, and the number of neurons that fire reads it out.
    """
    leak = lost_share(0)
    rate = np.maximum(1 / (1 + lag) - leak, leak)
    wanted = np.clip(np.ceil(_FILTER_LEVELS * top), _FILTER_LEVELS, _MOST_FILTER_LEVELS)
    refund = np.maximum(2 ** np.floor(np.log2(rate * MAX_BIAS / (1.3 * wanted + 1))), WEIGHT_STEP)
    spacing = refund / rate
    room = np.maximum(np.floor(MAX_BIAS / spacing) - 1, 1)
    # A very slow filter has room for few levels: spend them where the neurons are not saturated.
    top = np.minimum(top, np.maximum(room / 2, 2))
    # Input weights are whole multiples of the smallest; the levels then take what size is left.
    per_level = refund + leak * spacing
    weight = _representable(quanta * per_level * np.minimum(wanted, room / 1.3) / top)
    quantum = per_level * quanta / weight
    levels = np.minimum(np.ceil(top / quantum), room).astype(int)

    # One more neuron per sign sends nothing, and keeps an overload from piling up.
    unit, sign, level = _neurons(levels + 1)
    guards = level == levels[unit]
    compartments, settings = netlist.add(len(unit))
    # Between two levels the upper neuron fires every second, third or fourth step. These
    # threshold and offset fit that staircase to a ramp.
    settings["threshold"] = np.round(0.68 * spacing[unit] / WEIGHT_STEP) * WEIGHT_STEP
    settings["bias"] = -np.minimum(spacing[unit] * (level + 0.07), MAX_BIAS)
    inputs = algebra.scale_rows(relayed, weight / quanta)
    _wire(
        netlist,
        compartments,
        settings,
        inputs,
        unit,
        sign,
        refund[unit] * np.where(guards, np.minimum(64, 2 ** np.floor(np.log2(2 / rate[unit]))), 1),
    )
    _label(netlist, "filter", labels, compartments[~guards], unit[~guards])
    _label(netlist, "guard", labels, compartments[guards], unit[guards])
    return _weights_on(netlist, compartments, unit, sign * ~guards * quantum[unit]), quantum


def _representable(weight: np.ndarray) -> np.ndarray:
    """The nearest weight that the chip holds exactly, as it does that weight's doubles."""
    step = np.maximum(2 ** np.ceil(np.log2(weight / 32)), WEIGHT_STEP)
    return np.maximum(np.round(weight / step), 1) * step


def _neurons(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each neuron's unit, sign and level."""
    unit = np.repeat(np.arange(len(levels)), 2 * levels)
    place = np.arange(len(unit)) - np.repeat(np.cumsum(2 * levels) - 2 * levels, 2 * levels)
    return unit, 1 - 2 * (place % 2), place // 2


def _weights_on(
    netlist: Netlist, compartments: np.ndarray, unit: np.ndarray, values: np.ndarray
) -> csr_array:
    weights = csr_array((values, (unit, compartments)), (unit.max(initial=-1) + 1, netlist.size))
    weights.eliminate_zeros()
    return weights


def _wire(
    netlist: Netlist,
    compartments: np.ndarray,
    settings: np.ndarray,
    inputs: csr_array,
    unit: np.ndarray,
    sign: np.ndarray,
    refunds: np.ndarray,
) -> None:
    settings["starts_unit"] = np.diff(unit, prepend=-1) > 0
    # A level fires only with those below it, so it can make up for the rounding of their weights.
    has_next = np.append(unit[2:] == unit[:-2], [False, False])[: len(unit)]
    settings["stand_in"], settings["stand_in_share"] = 2 * has_next, has_next
    account = algebra.widened(inputs, netlist.size) - _weights_on(
        netlist, compartments, unit, sign * refunds
    )
    netlist.connect(
        compartments, algebra.scale_rows(account.astype(np.float32)[unit], sign.astype(np.float32))
    )


def _label(
    netlist: Netlist, kind: str, labels: list[str], compartments: np.ndarray, unit: np.ndarray
) -> None:
    starts = [i for i, label in enumerate(labels) if i == 0 or label != labels[i - 1]]
    pieces = np.split(compartments, np.searchsorted(unit, starts[1:]))
    netlist.parts += [
        Part(labels[i], kind, piece) for i, piece in zip(starts, pieces, strict=False)
    ]
