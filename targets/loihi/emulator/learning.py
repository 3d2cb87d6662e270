"""Loihi's on-chip PES rule, for one learning synapse."""

from __future__ import annotations

from typing import Any

import numpy as np

MAX_ERROR = 127
_MAX_TRACE = 127
_FRACTION_BITS = 7
_DISCARDED_PRODUCT_BITS = 2


class Learner:
    """Keeps the presynaptic traces, and rewrites `mantissas` in the kernel's table in place."""

    def __init__(
        self, synapse: Any, mantissas: np.ndarray, listeners: list[tuple[np.ndarray, np.ndarray]]
    ) -> None:
        self._synapse = synapse
        self._mantissas = mantissas.reshape(synapse.n_axons, -1)
        self._initial = self._mantissas.copy()
        self._listeners = listeners
        self._trace = np.zeros(synapse.n_axons, np.int32)
        self._heard = np.zeros(synapse.n_axons, bool)
        self.error = np.zeros(self._mantissas.shape[1] // 2, np.int32)
        self.clipped_errors = 0
        self.clipped_weights = 0

    def reset(self) -> None:
        self._mantissas[:] = self._initial
        self._trace[:] = self._heard[:] = self.error[:] = 0
        self.clipped_errors = self.clipped_weights = 0

    def set_error(self, scaled: np.ndarray) -> None:
        rounded = np.round(scaled).astype(np.int32)
        self.error[:] = np.clip(rounded, -MAX_ERROR, MAX_ERROR)
        self.clipped_errors += bool((self.error != rounded).any())

    def update_trace(self, step: int, arriving: np.ndarray, rng: np.random.RandomState) -> None:
        synapse = self._synapse
        for sources, axons in self._listeners:
            self._heard[axons[arriving[sources]]] = True
        if step % synapse.train_epoch == 0:
            trace = np.exp(-synapse.train_epoch / synapse.tracing_tau) * self._trace
            trace[self._heard] += synapse.tracing_mag
            self._trace[:] = np.minimum(_round_at_random(trace, rng), _MAX_TRACE)
            self._heard[:] = False

    def update_weights(self, step: int, rng: np.random.RandomState) -> None:
        synapse = self._synapse
        if step % synapse.learn_epoch:
            return
        spare = synapse.synapse_cfg.shift_bits
        product = np.outer(self._trace, np.concatenate([-self.error, self.error])) * synapse._lr_int
        shift = _FRACTION_BITS + synapse._lr_exp - _DISCARDED_PRODUCT_BITS
        change = product << shift if shift >= 0 else product >> -shift
        fine = (self._mantissas.astype(np.int32) << (_FRACTION_BITS + spare)) + change
        rounded = _round_at_random(fine * 2.0 ** -(_FRACTION_BITS + spare), rng)
        limit = 2 ** (8 - spare) - 1
        self._mantissas[:] = np.clip(rounded, -limit, limit)
        self.clipped_weights += bool((self._mantissas != rounded).any())


def _round_at_random(values: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    """Round away from zero with the probability of the fractional part."""
    fraction, whole = np.modf(np.abs(values))
    return (np.sign(values) * (whole + (fraction > rng.rand(*values.shape)))).astype(np.int32)
