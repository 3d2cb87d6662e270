"""Draws the numbers that NumPy's `RandomState` draws, a block at a time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spikeport.targets.native.kernels.functions import exp, log_ratio
from spikeport.targets.native.kernels.pointers import Memory, Pointer, fields
from spikeport.targets.native.kernels.simd import (
    bits,
    doubles,
    even_lanes,
    load,
    lowest_bit,
    odd_lanes,
    sqrt,
    store,
    store_first,
    where,
)
from spikeport.targets.native.kernels.subroutines import inlined, subroutine
from spikeport.targets.native.machine import (
    DOUBLES,
    DRAWS,
    GENERATOR_WORDS,
    READY,
    SINGLES,
    TWISTER_REACH,
    TWISTER_WORDS,
    USED,
)

_four = fields(4)
_signed: Any = np.int64  # Numba would make floats of signed and unsigned numbers together.
_LARGE_MEAN = 10
"""From here on, NumPy draws a Poisson count by rejection."""
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


@subroutine
def _refill(words: Pointer, draws: Pointer) -> None:
    """Turn the words of the Mersenne Twister MT19937 into doubles, and make the next words."""
    for at in range(0, TWISTER_WORDS, SINGLES):
        old = mixed = load(words + at)
        mixed ^= mixed >> 11
        mixed ^= (mixed << 7) & 0x9D2C5680
        mixed ^= (mixed << 15) & 0xEFC60000
        mixed ^= mixed >> 18
        high, low = even_lanes(mixed >> 5), odd_lanes(mixed >> 6)
        store(draws + (at >> 1), high * 2.0**-27 + low * 2.0**-53)

        joined = (old & 0x80000000) ^ (load(words + at + 1) & 0x7FFFFFFF)
        new = load(words + at + TWISTER_REACH) ^ (joined >> 1) ^ ((joined & 1) * 0x9908B0DF)
        store(words + at, new)
        if at < TWISTER_REACH:
            store(words + TWISTER_WORDS + at, new)
    words[USED], words[READY] = 0, DRAWS


@subroutine
def _to_normals(words: Pointer, draws: Pointer, scales: Pointer) -> None:
    """Marsaglia's polar method, with each pair in the order in which NumPy hands it out."""
    pairs = 0
    for at in range(0, DRAWS, 2):
        x, y = 2 * draws[at] - 1, 2 * draws[at + 1] - 1
        square = x * x + y * y
        draws[2 * pairs], draws[2 * pairs + 1], scales[pairs] = y, x, square
        pairs += (square < 1) & (square > 0)
    for at in range(0, pairs, DOUBLES):
        squares = load(scales + at)
        store(scales + at, sqrt(2 * log_ratio(doubles(1), squares) / squares))
    for at in range(pairs):
        draws[2 * at] *= scales[at]
        draws[2 * at + 1] *= scales[at]
    words[READY] = 2 * pairs


@subroutine
def draw(memory: Memory, generator: int, target: Pointer, size: int, normal: float) -> None:
    """Write the next `size` numbers, and up to a vector of others after them."""
    words, draws = memory.generators + generator * GENERATOR_WORDS, memory.draws + generator * DRAWS
    while size > 0:
        if words[USED] == words[READY]:
            _refill(words, draws)
            if normal != 0:
                _to_normals(words, draws, target)
        used = _signed(words[USED])
        count = min(size, _signed(words[READY]) - used)
        for at in range(0, count, DOUBLES):
            store(target + at, load(draws + used + at))
        words[USED] = used + count
        target += count
        size -= count


@subroutine
def add_noise(memory: Memory, first: int, last: int) -> None:
    drawn = memory.doubles
    for record in range(first, last, 4):
        cell, size, generator, at = _four(memory.records + record)
        keep, offset, spread, normal = _four(memory.constants + at)
        target = memory.signals + cell
        draw(memory, generator, drawn, size, normal)
        for start in range(0, size, DOUBLES):
            values = offset + spread * load(drawn + start)
            if keep != 0:
                values += load(target + start)
            store_first(target + start, values, size - start)


@inlined
def _uniform(words: Pointer, draws: Pointer) -> float:
    if words[USED] == words[READY]:
        _refill(words, draws)
    used = _signed(words[USED])
    words[USED] = used + 1
    return draws[used]


@subroutine
def poisson(memory: Memory, generator: int, active: int, means: Pointer, counts: Pointer) -> None:
    """Draw a count for each of the listed neurons, and store those that are not zero."""
    words, draws = memory.generators + generator * GENERATOR_WORDS, memory.draws + generator * DRAWS
    silences = means + active + DOUBLES
    for at in range(0, active, DOUBLES):
        expected = load(means + at)
        store(silences + at, where(expected >= _LARGE_MEAN, -1, exp(0 - expected)))
    index, used = 0, DRAWS if words[READY] == 0 else _signed(words[USED])
    while index < active:
        if used == DRAWS:
            _refill(words, draws)
            used = 0
        # A neuron that stays silent takes one number, so runs of them are passed over at once.
        spiking = bits(load(draws + used) > load(silences + index))
        silent = min(lowest_bit(spiking | 1 << DOUBLES), active - index, DRAWS - used)
        index, used = index + silent, used + silent
        if spiking == 0 or index == active:
            continue
        count, product = -1.0, 1.0
        if silences[index] < 0:
            words[USED], words[READY] = used, DRAWS
            count = _large_poisson(words, draws, means[index])
            used = _signed(words[USED])
        else:
            while count < 0 or product > silences[index]:
                if used == DRAWS:
                    _refill(words, draws)
                    used = 0
                product *= draws[used]
                used, count = used + 1, count + 1
        counts[memory.listed[index]] = count
        index += 1
    words[USED], words[READY] = used, DRAWS


@subroutine
def _large_poisson(words: Pointer, draws: Pointer, mean: float) -> float:
    """The transformed rejection method of Hörmann (1993)."""
    if mean > 1e18:  # No count is defined, and the loop below might not end.
        return mean
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u = _uniform(words, draws) - 0.5
        v, edge = _uniform(words, draws), 0.5 - abs(u)
        count = float(math.floor((2 * a / edge + b) * u + mean + 0.43))
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count < 0 or (edge < 0.013 and v > edge):
            continue
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        if math.log(height) <= count * math.log(mean) - mean - _log_factorial(count):
            return count


@subroutine
def _log_factorial(count: float) -> float:
    """Stirling's series, taken where it has converged."""
    x, skipped = count + 1, 1.0
    while x < 30:
        skipped *= x
        x += 1
    series = (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x
    return (x - 0.5) * math.log(x) - x + _HALF_LOG_TWO_PI + series - math.log(skipped)
