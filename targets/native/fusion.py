"""Rewrites Nengo's operators into fewer and cheaper ones that compute the same."""

from __future__ import annotations

from typing import Any

import numpy as np
from nengo.builder import Signal
from nengo.builder.operator import Copy, DotInc, ElementwiseInc, Reset
from nengo.builder.processes import SimProcess

from spikeport.targets.native.filters import is_linear_filter
from spikeport.targets.native.usage import Usage, is_real

_NARROW = 8


def drop_unread(operators: list[Any]) -> list[Any]:
    """Leave out arithmetic whose result nothing reads, such as an ensemble array's spare output."""
    usage = Usage(operators)
    readers = {signal: len(users) for signal, users in usage.reads.items()}
    unread = [signal for signal in {**usage.sets, **usage.incs} if signal not in readers]
    dropped: dict[Any, list[Any]] = {}
    while unread:
        writers = [writer for phase in usage.of(unread.pop()) for writer in phase]
        writers = [writer for writer in writers if writer not in dropped]
        if all(type(writer) in (Reset, Copy, DotInc, ElementwiseInc) for writer in writers):
            for writer in writers:
                dropped[writer] = []
                for signal in writer.reads:
                    readers[signal.base] -= 1
                    if readers[signal.base] == 0:
                        unread.append(signal.base)
    return replace(operators, dropped)


def narrow_neuron_inputs(operators: list[Any]) -> list[Any]:
    """Filter a gate's few values before they fan out to the neurons, not after.

    Inhibiting an ensemble otherwise costs a filter for each neuron, and a full matrix when the
    gate is an ensemble too. Afterwards it is one more column of encoders.
    """
    usage = Usage(operators)
    replaced: dict[Any, list[Any]] = {}
    for scaling in operators:
        if type(scaling) is not ElementwiseInc or not usage.is_constant(scaling.A):
            continue
        if scaling.Y.ndim != 1 or not scaling.A.shape == scaling.X.shape == scaling.Y.shape:
            continue
        synapse = only_filter(usage, scaling.X, reader=scaling)
        weighted = scaling.X if synapse is None else synapse.input
        product = only_product(usage, weighted)
        if product is None or usage.reads[weighted] != [synapse or scaling]:
            continue
        factors = _narrow_factors(product.A.initial_value)
        if factors is None:
            continue
        spread, gather = factors
        narrow = Signal(np.zeros(len(gather)), name="narrow")
        steps = [Reset(narrow), DotInc(_constant(gather), product.X, narrow, reshape=False)]
        if synapse is not None:
            filtered = Signal(np.zeros(len(gather)), name="narrow.filtered")
            state = {"X": Signal(np.zeros((len(synapse.state["X"].initial_value), len(gather))))}
            steps.append(SimProcess(synapse.process, narrow, filtered, synapse.t, "update", state))
            replaced[synapse], narrow = [], filtered
        encoders = _constant(scaling.A.initial_value[:, None] * spread)
        replaced[scaling] = [*steps, DotInc(encoders, narrow, scaling.Y, reshape=False)]
        replaced[product] = replaced[usage.sets[weighted][0]] = []
    return replace(operators, replaced)


def is_fixed_product(operator: Any, usage: Usage) -> bool:
    return (
        type(operator) is DotInc
        and (operator.A.ndim, operator.X.ndim, operator.Y.ndim) == (2, 1, 1)
        and operator.A.shape == (operator.Y.size, operator.X.size)
        and usage.is_constant(operator.A)
        and is_real(operator.A)
        and is_real(operator.X)
        and is_real(operator.Y)
    )


def only_product(usage: Usage, signal: Signal) -> DotInc | None:
    """The product with a constant matrix that alone makes `signal`, if there is one."""
    terms = summands(usage, signal) or []
    fits = len(terms) == 1 and is_fixed_product(terms[0], usage) and terms[0].Y is signal
    return terms[0] if fits else None


def summands(usage: Usage, signal: Signal) -> list[Any] | None:
    """The operators that add to `signal`, if it starts each step at zero and is their sum."""
    sets, incs, _, updates = usage.of(signal)
    if signal.is_view or updates or len(sets) != 1:
        return None
    return incs if type(sets[0]) is Reset and sets[0].dst is signal and sets[0].value == 0 else None


def only_filter(usage: Usage, signal: Signal, reader: Any) -> SimProcess | None:
    """The linear synapse that alone makes `signal`, provided that only `reader` looks at it."""
    sets, incs, reads, updates = usage.of(signal)
    if sets or incs or reads != [reader] or len(updates) != 1:
        return None
    (synapse,) = updates
    is_filter = type(synapse) is SimProcess and is_linear_filter(synapse.process)
    return synapse if is_filter and synapse.output is signal else None


def _narrow_factors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Two matrices with few values between them whose product is `matrix`."""
    rows, columns = matrix.shape
    if rows <= _NARROW:
        return None
    if columns <= _NARROW:
        return matrix, np.eye(columns)
    row, column = np.unravel_index(np.abs(matrix).argmax(), matrix.shape)
    peak = matrix[row, column]
    if peak == 0:
        return None
    spread, gather = matrix[:, [column]] / peak, matrix[[row]]
    return (spread, gather) if np.abs(spread * gather - matrix).max() < 1e-12 * abs(peak) else None


def _constant(values: np.ndarray) -> Signal:
    return Signal(values, name="constant", readonly=True)


def replace(operators: list[Any], replaced: dict[Any, list[Any]]) -> list[Any]:
    return [new for old in operators for new in replaced.get(old, (old,))]
