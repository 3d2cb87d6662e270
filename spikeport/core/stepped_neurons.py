"""Integrate-and-fire neurons in whole time steps, as deep learning libraries simulate them."""

from __future__ import annotations

from typing import Any, ClassVar

import nengo
import numpy as np
from nengo.dists import Choice

# Scaling to a threshold of 1 must not turn a voltage that equals it into a spike.
_THRESHOLD = 1 + 1e-9


class SteppedLIF(nengo.LIF):
    """Forward Euler steps, with a threshold of 1, no refractory time and no floor to the voltage.

        tau_syn dI/dt = J - I        tau_mem dv/dt = I - v

    A time constant is one number, or one for each neuron. With `tau_syn` 0 the current is `J`; with
    an infinite `tau_mem`, `dv/dt = I`. A spike sets the voltage to 0, or else `subtracts` 1.
    Nengo's own neurons cannot stand in: they spike and reset between steps.
    """

    state: ClassVar = {"voltage": Choice([0]), "current": Choice([0])}

    def __init__(
        self,
        tau_mem: float | np.ndarray,
        tau_syn: float | np.ndarray = 0.0,
        subtracts: bool = False,
        amplitude: float = 1.0,
        initial_state: dict[str, Any] | None = None,
    ) -> None:
        self.leaks = bool(np.isfinite(tau_mem).all())
        typical = max(float(np.median(tau_mem)), 1e-9) if self.leaks else 1.0
        super().__init__(typical, 0.0, -np.inf, amplitude, initial_state)
        self.tau_mem, self.tau_syn, self.subtracts = _plain(tau_mem), _plain(tau_syn), subtracts

    # Nengo joins ensembles of equal types, which would misplace each neuron's time constants.
    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __repr__(self) -> str:
        return f"SteppedLIF(subtracts={self.subtracts})"

    def leak(self, dt: float) -> Any:
        """The share of the voltage that a step takes."""
        return dt / np.maximum(self.tau_mem, dt)

    def current_leak(self, dt: float) -> Any:
        return dt / np.maximum(self.tau_syn, dt)

    def rates(self, x: Any, gain: Any, bias: Any) -> Any:
        """In continuous time, and for the median time constant."""
        if self.leaks:
            return super().rates(x, gain, bias)
        return self.amplitude * np.maximum(self.current(x, gain, bias), 0)

    def max_rates_intercepts(self, gain: Any, bias: Any) -> tuple[Any, Any]:
        return self.rates(np.ones(1), gain, bias)[0] / self.amplitude, (self.leaks - bias) / gain

    def step(self, dt: float, J: Any, output: Any, voltage: Any, current: Any) -> None:
        current += self.current_leak(dt) * (J - current)
        voltage += self.leak(dt) * (current - voltage) if self.leaks else dt * current
        spiked = voltage > _THRESHOLD
        output[:] = spiked * (self.amplitude / dt)
        voltage -= spiked if self.subtracts else spiked * voltage


def _plain(values: float | np.ndarray) -> float | np.ndarray:
    flat = np.ravel(values).astype(float)
    return float(flat[0]) if np.all(flat == flat[0]) else flat
