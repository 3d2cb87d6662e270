"""nengo-loihi's two neuron types in TensorFlow, so that nengo-dl can train through them.

They fire at whole steps, so their rates are a staircase, which has no slope to follow. Training
sees the staircase, with the slope of the smooth curve through the middle of its steps.
"""

from __future__ import annotations

import functools
import warnings
from types import SimpleNamespace
from typing import Any

from spikeport.targets.compat import loihi  # noqa: F401


def teach_loihi_neurons(nengo_dl: Any) -> None:
    import tensorflow as tf
    from nengo_loihi import neurons

    builders = nengo_dl.neuron_builders

    def in_whole_steps(builder: Any, smooth: Any) -> Any:
        height = builder.alpha
        share = smooth / height  # in spikes a step
        stepped = tf.math.divide_no_nan(height, tf.math.ceil(tf.math.reciprocal_no_nan(share)))
        middle = smooth / (1 + share / 2)
        return middle + tf.stop_gradient(stepped - middle)

    def fired(builder: Any, voltage: Any, floor: Any) -> tuple[Any, Any, Any]:
        spiked = voltage > 1
        voltage = tf.where(spiked, tf.zeros_like(voltage), tf.maximum(voltage, floor))
        return spiked, tf.cast(spiked, voltage.dtype) * builder.alpha, voltage

    class Rectified(builders.SpikingRectifiedLinearBuilder):  # type: ignore[name-defined]
        def step(self, J: Any, dt: Any, voltage: Any) -> Any:
            return fired(self, voltage + J * dt, 0)[1:]

        def training_step(self, J: Any, dt: Any, **state: Any) -> Any:
            return in_whole_steps(self, super().training_step(J, dt))

    class Leaky(builders.LIFBuilder):  # type: ignore[name-defined]
        def build_pre(self, signals: Any, config: Any) -> None:
            super().build_pre(signals, config)
            rounded = [
                SimpleNamespace(
                    tau_rc=neurons.discretize_tau_rc(op.neurons.tau_rc, signals.dt_val),
                    tau_ref=neurons.discretize_tau_ref(op.neurons.tau_ref, signals.dt_val),
                )
                for op in self.ops
            ]
            sizes = [op.J.shape[0] for op in self.ops]
            self.tau_rc = signals.op_constant(rounded, sizes, "tau_rc", signals.dtype)
            self.tau_ref = signals.op_constant(rounded, sizes, "tau_ref", signals.dtype)

        def step(self, J: Any, dt: Any, voltage: Any, refractory_time: Any) -> Any:
            refractory_time -= dt
            awake = tf.clip_by_value(dt - refractory_time, 0, dt)
            voltage -= (J - voltage) * tf.math.expm1(-awake / self.tau_rc)
            spiked, spikes, voltage = fired(self, voltage, self.min_voltage)
            return spikes, voltage, tf.where(spiked, self.tau_ref + dt, refractory_time)

        def training_step(self, J: Any, dt: Any, **state: Any) -> Any:
            return in_whole_steps(self, super().training_step(J, dt))

    known = builders.SimNeuronsBuilder.TF_NEURON_IMPL
    known |= {neurons.LoihiSpikingRectifiedLinear: Rectified, neurons.LoihiLIF: Leaky}
    neurons.install_dl_builders.installed = True  # It would ask for nengo-extras.
    _warn_of_lost_gradients(nengo_dl.Simulator, known)


def _warn_of_lost_gradients(simulator: Any, known: dict[type, type]) -> None:
    """nengo-dl steps any other type in Python, where a gradient ends without a word."""
    fit = simulator.fit

    def warning_fit(self: Any, *arguments: Any, **options: Any) -> Any:
        kinds = {type(op.neurons) for op in self.model.operators if hasattr(op, "neurons")}
        if names := sorted(kind.__name__ for kind in kinds - known.keys()):
            warnings.warn(
                f"No gradient passes through {', '.join(names)} neurons, so nothing before them "
                "learns. Use LIF or rectified linear neurons, Nengo's or nengo-loihi's.",
                stacklevel=2,
            )
        return fit(self, *arguments, **options)

    simulator.fit = functools.update_wrapper(warning_fit, fit)
