"""Translates the Nengo operators whose result is the same, bit for bit, in the host kernel."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import nengo
import numpy as np
from nengo.builder import operator
from nengo.builder.neurons import SimNeurons
from nengo.builder.probe import SimProbe
from nengo.builder.processes import SimProcess

from spikeport.targets.loihi.host import kernel

# Above this many elements NumPy's vector loops beat one instruction per element.
_MOST_ELEMENTS = 512


def instructions(code: int, *operands: Any) -> np.ndarray:
    """One instruction per element of the broadcast operands."""
    columns = np.broadcast_arrays(code, *operands, *[0] * (4 - len(operands)))
    return np.stack([column.ravel() for column in columns], axis=1).astype(np.uint32)


def translate(
    op: Any, dt: float, at: Callable[[Any], np.ndarray], constant: Callable[[float], int]
) -> np.ndarray | None:
    """`op` as instructions, or None to leave it to Nengo.

    `at` gives the buffer positions of a signal's elements, and `constant` that of a number.
    """
    kind = type(op)
    if kind is SimProbe:
        return np.zeros((0, 5), np.uint32)
    written = op.sets + op.incs + op.updates
    if any(signal.size > _MOST_ELEMENTS for signal in written):
        return None
    if kind is SimProcess:
        return _lowpass(op, dt, at, constant)
    if any(signal.sparse or signal.dtype != np.float64 for signal in op.all_signals):
        return None
    if any(out.base is signal.base for out in written for signal in op.reads):
        return None
    if kind is operator.Reset:
        return instructions(kernel.COPY, at(op.dst), constant(op.value))
    if kind is operator.Copy:
        source = at(op.src)[... if op.src_slice is None else op.src_slice]
        target = at(op.dst)[... if op.dst_slice is None else op.dst_slice]
        return instructions(kernel.ADD if op.inc else kernel.COPY, target, source)
    if kind is operator.ElementwiseInc:
        return instructions(kernel.MULTIPLY_ADD, at(op.Y), at(op.A), at(op.X))
    if kind is operator.DotInc and op.A.ndim == 2 and op.X.ndim == 1 and op.A.readonly:
        # BLAS sums in an order of its own, so only sums of a single term are reproducible.
        rows, columns = np.nonzero(op.A.initial_value)
        if len(np.unique(rows)) == len(rows):
            operands = at(op.Y).ravel()[rows], at(op.A)[rows, columns], at(op.X)[columns]
            return instructions(kernel.MULTIPLY_ADD, *operands)
    if kind is SimNeurons and type(op.neurons) is nengo.SpikingRectifiedLinear:
        height = constant(op.neurons.amplitude / dt)
        operands = at(op.output), at(op.J), at(op.state["voltage"])
        return instructions(kernel.INTEGRATE_AND_FIRE, *operands, height)
    return None


def _lowpass(
    op: Any, dt: float, at: Callable[[Any], np.ndarray], constant: Callable[[float], int]
) -> np.ndarray | None:
    if type(op.process) is not nengo.Lowpass or op.mode == "inc" or op.input is None:
        return None
    if op.input.dtype != np.float64 or op.output.dtype != np.float64:
        return None
    shape = op.output.shape
    step = op.process.make_step(shape, shape, dt, None, op.process.make_state(shape, shape, dt))
    if not isinstance(step, nengo.LinearFilter.OneX):
        return None
    state = at(op.state["X"])[0]
    return np.concatenate(
        [
            instructions(kernel.LOWPASS, state, at(op.input), constant(step.a), constant(step.b)),
            instructions(kernel.COPY, at(op.output), state),
        ]
    )
