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


class InputCoder(_Coder):
    """Steers input currents on the chip to the wanted values, in balanced ternary spikes.

    The chip's filter keeps the share `kept` of a current each step. The coder sends the rest, so
    that filter is undone and each connection's own synapse, applied on the host, is what counts.
    Ports with the same number in `vector` are limited by their joint length.
    """

    def __init__(
        self,
        digits: int,
        quantum: np.ndarray,
        kept: np.ndarray,
        limit: np.ndarray,
        largest_step: np.ndarray,
        vector: np.ndarray,
    ) -> None:
        super().__init__(default_size_in=len(quantum), default_size_out=2 * digits * len(quantum))
        self.digits, self.quantum, self.kept = int(digits), quantum, kept
        self.limit, self.largest_step, self.vector = limit, largest_step, vector

    def channel_worth(self) -> np.ndarray:
        """What a spike on each of a port's channels adds, in quanta."""
        return np.outer(3 ** np.arange(self.digits), [1, -1]).ravel()

    def make_step(
        self, shape_in: Any, shape_out: Any, dt: float, rng: Any, state: Any
    ) -> Callable[..., np.ndarray]:
        most = 3**self.digits // 2
        digits = np.arange(2 * most + 1)[:, None] // 3 ** np.arange(self.digits) % 3 - 1
        codes = np.stack([digits > 0, digits < 0], axis=2).reshape(len(digits), -1).astype(float)
        on_chip, owed = np.zeros(shape_in), np.zeros(shape_in)

        def shortened(values: np.ndarray, longest: np.ndarray) -> np.ndarray:
            length = np.sqrt(np.bincount(self.vector, values * values))[self.vector]
            return values * (longest / np.maximum(length, longest))

        def step(t: float, wanted: np.ndarray) -> np.ndarray:
            _require_finite(t, wanted)
            target = shortened(wanted, self.limit) + owed
            on_chip[:] *= self.kept
            quanta = np.rint(shortened(target - on_chip, self.largest_step) / self.quantum)
            quanta = np.minimum(np.maximum(quanta, -most), most)
            on_chip[:] += quanta * self.quantum
            # Rounding errors are made good in the next step, so that their mean is zero.
            owed[:] = np.minimum(np.maximum(target - on_chip, -self.quantum), self.quantum)
            return codes[quanta.astype(int) + most].ravel()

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

    def make_step(
        self, shape_in: Any, shape_out: Any, dt: float, rng: Any, state: Any
    ) -> Callable[..., np.ndarray]:
        size = self.dimensions
        owed, smoothed, largest = np.zeros((3, size))
        sent = np.zeros((size, len(self.error_scale)))

        def step(t: float, values: np.ndarray) -> np.ndarray:
            _require_finite(t, values)
            owed[:] += values[:size] / self.EPOCH
            smoothed[:] += 0.05 * (values[size:] - smoothed)
            np.maximum(largest, np.abs(smoothed), out=largest)
            if round(t / dt) % self.EPOCH == 0:
                too_fine = np.abs(np.outer(owed, self.error_scale)) > self.LARGEST
                too_fine |= largest[:, None] > self.output_limit
                bank = np.minimum(too_fine.sum(axis=1), sent.shape[1] - 1)
                scale = self.error_scale[bank]
                whole = np.clip(np.rint(owed * scale), -self.LARGEST, self.LARGEST)
                sent[:] = 0
                sent[np.arange(size), bank] = whole
                owed[:] = np.clip(owed - whole / scale, -1 / scale, 1 / scale)
            return sent.ravel()

        return step
