"""The LIF rate curve, in float64, for solving decoders."""

from __future__ import annotations

from spikeport.targets.native.kernels.functions import lif_rate
from spikeport.targets.native.kernels.pointers import Pointer
from spikeport.targets.native.kernels.simd import doubles, load, store, where
from spikeport.targets.native.machine import DOUBLES


def currents_to_rates(
    values: Pointer, count: int, tau_rc: float, tau_ref: float, amplitude: float
) -> float:
    """In place, in whole vectors. Returns the highest rate."""
    highest = doubles(0)
    for at in range(0, count, DOUBLES):
        rates = lif_rate(load(values + at), tau_rc, tau_ref, amplitude)
        highest = where(rates > highest, rates, highest)
        store(values + at, rates)
    store(values + count, highest)
    peak = 0.0
    for lane in range(DOUBLES):
        peak = max(peak, values[count + lane])
    return peak
