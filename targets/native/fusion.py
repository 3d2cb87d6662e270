"""Rewrites Nengo's operators into fewer and cheaper ones that compute the same."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import nengo
import numpy as np
from nengo.builder import Signal
from nengo.builder.neurons import SimNeurons
from nengo.builder.operator import Copy, DotInc, ElementwiseInc, Reset
from nengo.builder.processes import SimProcess

from spikeport.targets.native.filters import is_linear_filter
from spikeport.targets.native.usage import Usage, is_real

_NARROW = 8
# Beyond these multiples of tau_rc, float32 cannot hold a neuron's recovery accurately.
_LONGEST_REFRACTORY, _LONGEST_STEP = 10, 2


@dataclass(eq=False)
class Population:
    """LIF neurons together with their bias, encoders and decoders, as one operator."""

    neurons: SimNeurons
    bias: np.ndarray | None = None
    inputs: list[DotInc] = field(default_factory=list)
    outputs: list[DotInc] = field(default_factory=list)
    current: Signal | None = None
    """Input current that other operators compute."""
    spikes: Signal | None = None
    voltage: Signal | None = None
    """These two are written out only if some other operator reads them."""

    @property
    def reads(self) -> list[Signal]:
        return [term.X for term in self.inputs] + ([self.current] if self.current else [])

    @property
    def sets(self) -> list[Signal]:
        exposed = [signal for signal in (self.spikes, self.voltage) if signal]
        return [term.Y for term in self.outputs] + exposed

    @property
    def incs(self) -> list[Signal]:
        return []

    @property
    def updates(self) -> list[Signal]:
        return []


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
    return _replace(operators, dropped)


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
        synapse = _only_filter(usage, scaling.X, reader=scaling)
        weighted = scaling.X if synapse is None else synapse.input
        product = _only_product(usage, weighted)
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
    return _replace(operators, replaced)


def fuse_populations(operators: list[Any], dt: float) -> list[Any]:
    """Make each group of LIF neurons one operator with the products on both sides of it."""
    usage = Usage(operators)
    replaced: dict[Any, list[Any]] = {}
    for operator in operators:
        if type(operator) is SimNeurons and _has_kernel(operator, usage, dt):
            population = Population(operator)
            replaced[operator] = [population]
            _absorb_inputs(population, usage, replaced)
            _absorb_outputs(population, usage, replaced)
    return _replace(operators, replaced)


def _has_kernel(operator: SimNeurons, usage: Usage, dt: float) -> bool:
    neurons, state = operator.neurons, operator.state
    return (
        type(neurons) is nengo.LIF
        and neurons.tau_ref <= _LONGEST_REFRACTORY * neurons.tau_rc
        and dt <= _LONGEST_STEP * neurons.tau_rc
        and all(is_real(s) and s.ndim == 1 and not s.is_view for s in operator.all_signals)
        and usage.of(state["refractory_time"]) == ([operator], [], [], [])
        and not any(s in usage.incs or s in usage.updates for s in operator.sets)
    )


def _absorb_inputs(population: Population, usage: Usage, replaced: dict[Any, list[Any]]) -> None:
    current = population.neurons.J
    sets, incs, reads, updates = usage.of(current)
    population.current = current
    if reads != [population.neurons] or updates or len(sets) != 1:
        return
    (bias,) = sets
    if type(bias) is not Copy or bias.dst is not current or not usage.is_constant(bias.src):
        return
    if bias.src_slice is not None or bias.dst_slice is not None:
        return
    population.bias = bias.src.initial_value
    population.inputs = [term for term in incs if _is_fixed_product(term, usage)]
    replaced.update({term: [] for term in population.inputs})
    if len(population.inputs) == len(incs):
        population.current, replaced[bias] = None, []
    else:
        replaced[bias] = [Reset(current)]


def _absorb_outputs(population: Population, usage: Usage, replaced: dict[Any, list[Any]]) -> None:
    spikes, voltage = population.neurons.output, population.neurons.state["voltage"]
    for reader in usage.reads.get(spikes, []):
        decodes = type(reader) is DotInc and reader.X is spikes
        if decodes and _only_product(usage, reader.Y) == reader:
            population.outputs.append(reader)
            replaced[reader] = replaced[usage.sets[reader.Y][0]] = []
        else:
            population.spikes = spikes
    if voltage in usage.reads:
        population.voltage = voltage


def _is_fixed_product(operator: Any, usage: Usage) -> bool:
    return (
        type(operator) is DotInc
        and (operator.A.ndim, operator.X.ndim, operator.Y.ndim) == (2, 1, 1)
        and operator.A.shape == (operator.Y.size, operator.X.size)
        and usage.is_constant(operator.A)
        and is_real(operator.A)
        and is_real(operator.X)
        and is_real(operator.Y)
    )


def _only_product(usage: Usage, signal: Signal) -> DotInc | None:
    """The product with a constant matrix that alone makes `signal`, if there is one."""
    sets, incs, _, updates = usage.of(signal)
    if signal.is_view or updates or len(sets) != 1 or len(incs) != 1:
        return None
    cleared = type(sets[0]) is Reset and sets[0].dst is signal and sets[0].value == 0
    return (
        incs[0] if cleared and _is_fixed_product(incs[0], usage) and incs[0].Y is signal else None
    )


def _only_filter(usage: Usage, signal: Signal, reader: Any) -> SimProcess | None:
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


def _replace(operators: list[Any], replaced: dict[Any, list[Any]]) -> list[Any]:
    return [new for old in operators for new in replaced.get(old, (old,))]
