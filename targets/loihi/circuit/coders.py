"""Host processes that turn values into what the chip takes. They need only Nengo and NumPy."""

from __future__ import annotations

from typing import Any, Callable  # noqa: UP035 - bundles run this file on Python 3.8

import nengo
import numpy as np
from nengo.exceptions import SimulationError


class _Coder(nengo.Process):
    # Processes compare by their Nengo parameters, and coders have none.
    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)


def _require_finite(t: float, values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        raise SimulationError(f"An input to the chip is not finite at t = {t:.3f} s.")


class SpikeCoder(_Coder):
    """Passes spike trains on. A channel carries one spike a step, so further ones wait."""

    def __init__(self, size: int, height: float) -> None:
        super().__init__(default_size_in=size, default_size_out=size)
        self.height, self.clipped = float(height), np.zeros(size, int)

    def make_step(
        self, shape_in: Any, shape_out: Any, dt: float, rng: Any, state: Any
    ) -> Callable[..., np.ndarray]:
        waiting, self.clipped = np.zeros(shape_in), np.zeros(shape_in, int)

        def step(t: float, spikes: np.ndarray) -> np.ndarray:
            waiting[:] += spikes / self.height
            sent = waiting > 0.5
            waiting[:] -= sent
            self.clipped += waiting > 0.5
            return sent.astype(float)

        return step


class InputCoder(_Coder):
    """Steers input currents on the chip to the wanted values, with few spikes.

    The chip keeps the share `kept` of a current each step, less `drip`. The coder sends what is
    missing, so that filter is undone and each connection's own synapse, applied on the host, is
    what counts. Where the chip keeps nearly all, a value that holds still needs no spikes.
    Ports with the same number in `vector` are limited by their joint length.
    """

    HOLDS = 0.999
    LEEWAY = 4  # quanta that may wait for the next step, to save a second spike

    def __init__(
        self,
        levels: int,
        quantum: np.ndarray,
        kept: np.ndarray,
        drip: np.ndarray,
        limit: np.ndarray,
        largest_step: np.ndarray,
        vector: np.ndarray,
    ) -> None:
        super().__init__(default_size_in=len(quantum), default_size_out=2 * levels * len(quantum))
        self.levels, self.quantum, self.kept, self.drip = int(levels), quantum, kept, drip
        self.limit, self.largest_step, self.vector = limit, largest_step, vector
        self.clipped = np.zeros(len(quantum), int)

    def codes(self) -> np.ndarray:
        """For each number of quanta, from the most negative up, the signs of the levels to send."""
        most, worth = 2**self.levels - 1, 2 ** np.arange(self.levels)
        wanted = np.arange(-most, most + 1)
        codes = np.zeros((len(wanted), self.levels))
        for turn in range(self.levels):
            rest = wanted - codes @ worth
            misses = np.where(codes == 0, np.abs(np.abs(rest)[:, None] - worth), np.inf)
            helps = misses.min(axis=1) < np.abs(rest)
            rows = np.flatnonzero(helps & (np.abs(rest) > self.LEEWAY * min(turn, 1)))
            codes[rows, misses.argmin(axis=1)[rows]] = np.sign(rest[rows])
        return codes

    def make_step(
        self, shape_in: Any, shape_out: Any, dt: float, rng: Any, state: Any
    ) -> Callable[..., np.ndarray]:
        codes, most = self.codes(), 2**self.levels - 1
        worth = codes @ 2.0 ** np.arange(self.levels)
        spikes = np.stack([codes > 0, codes < 0], axis=2).reshape(len(codes), -1).astype(float)
        on_chip, owed, self.clipped = (
            np.zeros(shape_in),
            np.zeros(shape_in),
            np.zeros(shape_in, int),
        )
        # Where the chip forgets, errors are made good later, so that their mean is zero.
        most_owed = np.where(self.kept > self.HOLDS, 0, 4 * self.LEEWAY * self.quantum)
        repaid = np.maximum(1 - self.kept, 0.2)

        def length(values: np.ndarray) -> np.ndarray:
            return np.sqrt(np.bincount(self.vector, values * values))[self.vector]

        def step(t: float, wanted: np.ndarray) -> np.ndarray:
            _require_finite(t, wanted)
            size = length(wanted)
            target = wanted * (self.limit / np.maximum(size, self.limit))
            on_chip[:] *= self.kept - self.drip / np.maximum(length(on_chip), 2 * self.drip)
            missing = target + repaid * owed - on_chip
            gap = length(missing)
            missing *= self.largest_step / np.maximum(gap, self.largest_step)
            self.clipped += (size > self.limit) | (gap > 3 * self.largest_step)
            # A little more than half a quantum, or a value between two would flicker.
            quanta = np.where(np.abs(missing) > 0.6 * self.quantum, missing / self.quantum, 0)
            code = np.minimum(np.maximum(np.rint(quanta), -most), most).astype(int) + most
            on_chip[:] += worth[code] * self.quantum
            owed[:] = np.minimum(np.maximum(owed + target - on_chip, -most_owed), most_owed)
            return spikes[code].ravel()

        return step


class ErrorCoder(_Coder):
    """Turns a PES error into the chip's 8-bit errors, for banks of weights of growing scale.

    Eight-bit weights span too little for an output of unknown size, so each dimension learns in
    the finest bank that holds both its error and the largest output so far.
    The input is the error and then the learned output; the output is dimension by bank.
    """

    EPOCH = 4  # steps between the chip's weight updates
    LARGEST = 127

    def __init__(self, dimensions: int, error_scale: np.ndarray, output_limit: np.ndarray) -> None:
        super().__init__(
            default_size_in=2 * dimensions, default_size_out=dimensions * len(error_scale)
        )
        self.dimensions, self.error_scale, self.output_limit = (
            int(dimensions),
            error_scale,
            output_limit,
        )
        self.clipped = np.zeros(dimensions, int)

    def make_step(
        self, shape_in: Any, shape_out: Any, dt: float, rng: Any, state: Any
    ) -> Callable[..., np.ndarray]:
        size = self.dimensions
        owed, smoothed, largest, last = np.zeros((4, size))
        sent, self.clipped = np.zeros((size, len(self.error_scale))), np.zeros(size, int)

        def step(t: float, values: np.ndarray) -> np.ndarray:
            _require_finite(t, values)
            # An error acts an epoch late. Looking that far ahead keeps a fast learner steady.
            owed[:] += values[:size] / self.EPOCH + values[:size] - last
            last[:] = values[:size]
            smoothed[:] += 0.05 * (values[size:] - smoothed)
            np.maximum(largest, np.abs(smoothed), out=largest)
            if round(t / dt) % self.EPOCH == 0:
                too_fine = np.abs(np.outer(owed, self.error_scale)) > self.LARGEST
                too_fine |= largest[:, None] > self.output_limit
                bank = np.minimum(too_fine.sum(axis=1), sent.shape[1] - 1)
                scale = self.error_scale[bank]
                whole = np.clip(np.rint(owed * scale), -self.LARGEST, self.LARGEST)
                self.clipped += np.abs(owed * scale) > self.LARGEST + 1
                sent[:] = 0
                sent[np.arange(size), bank] = whole
                owed[:] = np.clip(owed - whole / scale, -1 / scale, 1 / scale)
            return sent.ravel()

        return step
