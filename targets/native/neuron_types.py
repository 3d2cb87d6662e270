"""What the kernels need to know of each of Nengo's neuron types."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import nengo
import numpy as np
from nengo.builder import Signal
from nengo.builder.neurons import SimNeurons

from spikeport.core.copies import JitteredLIF
from spikeport.targets.native.assembler import Assembler
from spikeport.targets.native.machine import ABSENT, GENERATOR_WORDS, Neuron
from spikeport.targets.native.noise import generator_words
from spikeport.targets.native.usage import Usage, is_real

# By exact type, since a subclass may do anything.
_MODELS = {
    nengo.LIF: Neuron.LIF,
    nengo.AdaptiveLIF: Neuron.LIF,
    JitteredLIF: Neuron.LIF,
    nengo.LIFRate: Neuron.LIF_RATE,
    nengo.AdaptiveLIFRate: Neuron.LIF_RATE,
    nengo.RectifiedLinear: Neuron.RECTIFIED,
    nengo.SpikingRectifiedLinear: Neuron.SPIKING_RECTIFIED,
    nengo.Sigmoid: Neuron.SIGMOID,
    nengo.Tanh: Neuron.TANH,
    nengo.Izhikevich: Neuron.IZHIKEVICH,
    nengo.RegularSpiking: Neuron.REGULAR,
    nengo.StochasticSpiking: Neuron.STOCHASTIC,
    nengo.PoissonSpiking: Neuron.POISSON,
}
# Beyond these multiples of tau_rc, float32 cannot hold a neuron's recovery accurately.
_LONGEST_REFRACTORY, _LONGEST_STEP = 10, 2
_LARGEST_EXPONENT = 300


def has_kernel(operator: SimNeurons, usage: Usage, dt: float) -> bool:
    kind = operator.neurons
    if type(kind) not in _MODELS or "step" in vars(kind):
        return False
    if _MODELS[type(kind)] == Neuron.LIF:
        longest = max(kind.tau_ref, operator.state["refractory_time"].initial_value.max())
        if longest > _LARGEST_EXPONENT * kind.tau_rc:
            return False
    if operator.state_extra and not (kind.negative or type(kind.base_type) in _MODELS):
        return False  # Such rates may be negative after all, and Nengo has its own answer.
    return all(
        is_real(signal) and signal.shape == (operator.J.size,) and not signal.is_view
        for signal in operator.all_signals
    ) and not any(signal in usage.incs or signal in usage.updates for signal in operator.sets)


def fits_float32(operator: SimNeurons, watched: Collection[Signal], dt: float) -> bool:
    kind = operator.neurons
    return (
        type(kind) is nengo.LIF
        and kind.tau_ref <= _LONGEST_REFRACTORY * kind.tau_rc
        and dt <= _LONGEST_STEP * kind.tau_rc
        and operator.state["refractory_time"] not in watched
    )


def fields(operator: SimNeurons, watched: Collection[Signal], assembler: Assembler) -> list[int]:
    """The model, its constants, its output, two states, and refractory time and adaptation."""
    kind, dt, state = operator.neurons, assembler.dt, dict(operator.state)
    model = _MODELS[type(kind)]
    if model == Neuron.LIF:
        waits = state["refractory_time"]
        state["recovery"] = Signal(np.exp((waits.initial_value - dt) / kind.tau_rc))
        assembler.layout.in_vectors.add(state["recovery"])
        if waits not in watched:
            del state["refractory_time"]
    places = [
        assembler.layout.start(state[name]) if name in state else ABSENT
        for name in ("voltage", "recovery", "refractory_time", "adaptation")
    ]
    if operator.state_extra:
        words = generator_words(operator.state_extra["rng"])
        places[0] = assembler.generators.append(words) // GENERATOR_WORDS
    adapting = (dt / kind.tau_n, kind.inc_n) if "adaptation" in state else (0, 0)
    constants = assembler.add_constants(*adapting, *_constants(model, kind, dt))
    return [model, constants, assembler.layout.start(operator.output), *places]


def _constants(model: Neuron, kind: Any, dt: float) -> tuple[float, ...]:
    match model:
        case Neuron.LIF:
            decay, rest = math.exp(-dt / kind.tau_rc), math.exp(kind.tau_ref / kind.tau_rc)
            jitter = (0.0, 0.0)
            if type(kind) is JitteredLIF:
                jitter = (min(dt, kind.tau_ref / 2) / kind.tau_rc, math.sin(kind.salt))
            return (kind.amplitude / dt, decay, rest, kind.min_voltage, *jitter, kind.tau_rc, dt)
        case Neuron.LIF_RATE:
            return kind.amplitude, kind.tau_rc, kind.tau_ref
        case Neuron.RECTIFIED:
            return kind.amplitude, 0, 0
        case Neuron.SIGMOID | Neuron.TANH:
            return 1 / kind.tau_ref, 0, 0
        case Neuron.IZHIKEVICH:
            return 1 / dt, kind.tau_recovery, kind.coupling, kind.reset_voltage, kind.reset_recovery
        case _:
            return kind.amplitude / dt, 0 if model == Neuron.SPIKING_RECTIFIED else -math.inf
