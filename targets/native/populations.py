"""Makes neurons one operator with their bias, encoders and decoders."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from nengo.builder import Signal
from nengo.builder.neurons import SimNeurons
from nengo.builder.operator import Copy, DotInc, ElementwiseInc, Reset
from nengo.neurons import RatesToSpikesNeuronType

from spikeport.targets.native import neuron_types
from spikeport.targets.native.assembler import Assembler, KernelOperator, Record
from spikeport.targets.native.fusion import is_fixed_product, only_product, replace, summands
from spikeport.targets.native.machine import ABSENT, DOUBLES, FEW_OUTPUTS, SINGLES, Kernel
from spikeport.targets.native.memory import padded
from spikeport.targets.native.usage import Usage, is_packed

# Advancing a neuron takes about as long as reading this many weights.
_NEURON_WORK = 6


def fuse_populations(operators: list[Any], dt: float) -> list[Any]:
    usage = Usage(operators)
    replaced: dict[Any, list[Any]] = {}
    for operator in operators:
        if type(operator) is SimNeurons and neuron_types.has_kernel(operator, usage, dt):
            replaced[operator] = [Population(operator, usage, dt, replaced)]
    return replace(operators, replaced)


class Population(KernelOperator):
    def __init__(
        self, neurons: SimNeurons, usage: Usage, dt: float, replaced: dict[Any, list[Any]]
    ) -> None:
        """Enters the operators that it takes over in `replaced`."""
        self.neurons, self.size = neurons, neurons.J.size
        self._bias: np.ndarray | None = None
        self._inputs: list[DotInc] = []
        self._currents: list[tuple[Any, Signal]] = []
        """Gains, and the signal that they weigh, for each neuron."""
        self._outputs: list[DotInc] = []
        self._watched = {signal for signal in neurons.sets[1:] if signal in usage.reads}
        self._absorb_inputs(usage, replaced)
        self._absorb_outputs(usage, replaced)

        self.reads = [term.X for term in self._inputs] + [signal for _, signal in self._currents]
        self.sets = [term.Y for term in self._outputs] + neurons.sets
        if neuron_types.fits_float32(neurons, self._watched, dt):
            self.kernel = Kernel.LIF
        else:
            self.kernel = Kernel.NEURONS
            self.in_vectors = [*(signal.base for _, signal in self._currents), *neurons.sets]

    @property
    def is_first(self) -> bool:
        """False where it only turns the rates of another population into spikes."""
        return not isinstance(self.neurons.neurons, RatesToSpikesNeuronType)

    def _absorb_inputs(self, usage: Usage, replaced: dict[Any, list[Any]]) -> None:
        current = self.neurons.J
        sets, incs, reads, updates = usage.of(current)
        is_private = reads == [self.neurons] and not updates and len(sets) == 1
        if not (is_private and _copies_whole(sets[0], current) and usage.is_constant(sets[0].src)):
            self._currents.append((1, current))
            return
        self._bias, replaced[sets[0]] = sets[0].src.initial_value, []
        for term in incs:
            if is_fixed_product(term, usage):
                if summands(usage, term.X) != []:  # As it is where only the neurons get input.
                    self._inputs.append(term)
            elif _copies_whole(term, current):
                self._currents.append((1, term.src))
            elif _scales_whole(term, current) and usage.is_constant(term.A):
                self._currents.append((term.A.initial_value, term.X))
            else:
                replaced[sets[0]] = [Reset(current)]
                continue
            replaced[term] = []
        if replaced[sets[0]]:
            self._currents.append((1, current))

    def _absorb_outputs(self, usage: Usage, replaced: dict[Any, list[Any]]) -> None:
        output = self.neurons.output
        for reader in usage.reads.get(output, []):
            decodes = type(reader) is DotInc and reader.X is output
            if decodes and only_product(usage, reader.Y) == reader:
                self._outputs.append(reader)
                replaced[reader] = replaced[usage.sets[reader.Y][0]] = []
            else:
                self._watched.add(output)

    def records(self, assembler: Assembler) -> Iterator[Record]:
        layout = assembler.layout
        inputs = [cell for term in self._inputs for cell in layout.cells(term.X)]
        currents = [layout.start(signal) for _, signal in self._currents]
        outputs = [cell for term in self._outputs for cell in layout.cells(term.Y)]
        assembler.need_scratch(self.size + len(inputs) + len(outputs))
        counts = (len(inputs), len(currents), len(outputs))
        wiring = (*counts, assembler.add_fields(inputs + currents + outputs).start)
        work = _NEURON_WORK + counts[0] + counts[1] + min(counts[2], 4 + counts[2] // 8)
        if self.kernel == Kernel.LIF:
            yield self._lif_record(assembler, wiring), self.size * work
        else:
            yield self._general_record(assembler, wiring), 3 * self.size * work

    def _lif_record(self, assembler: Assembler, wiring: tuple[int, ...]) -> tuple[int, ...]:
        kind, state, dt = self.neurons.neurons, self.neurons.state, assembler.dt
        rest, height = kind.tau_ref / kind.tau_rc, kind.amplitude / dt
        leak = -math.expm1(-dt / kind.tau_rc)
        constants = [leak, math.exp(rest), kind.min_voltage, -math.expm1(rest)]
        weights = assembler.weights.append(np.array(constants))
        assembler.weights.append(_by_vector(self._encoding(wiring[0], SINGLES), SINGLES))
        decoders = self._decoding(wiring[2], SINGLES, height)
        if wiring[2] <= FEW_OUTPUTS:
            assembler.weights.append(decoders)
        else:
            assembler.add_matrix(decoders[:, : self.size], alone=True)

        rows = np.zeros((2, padded(self.size, SINGLES)))
        waits = state["refractory_time"].initial_value
        rows[:, : self.size] = state["voltage"].initial_value, -np.expm1((waits - dt) / kind.tau_rc)
        shown = [
            assembler.layout.start(signal) if signal in self._watched else ABSENT
            for signal in (self.neurons.output, state["voltage"])
        ]
        held = assembler.states.append(_by_vector(rows, SINGLES))
        return (self.size, weights, held, *wiring, *shown, assembler.add_constants(height))

    def _general_record(self, assembler: Assembler, wiring: tuple[int, ...]) -> tuple[int, ...]:
        encoders, stride = ABSENT, 0
        if self._bias is not None or "adaptation" in self.neurons.state:
            encoding = self._encoding(wiring[0], DOUBLES)
            if (encoding[:, : self.size] == encoding[:, :1]).all():  # As in a layer of a convnet.
                encoding = encoding[:, :DOUBLES]
            else:
                stride = len(encoding) * DOUBLES
            encoders = assembler.parameters.append(_by_vector(encoding, DOUBLES))
        decoding = self._decoding(wiring[2], DOUBLES)
        if wiring[2] <= FEW_OUTPUTS:
            decoders = assembler.parameters.append(decoding)
        else:
            decoders = assembler.add_matrix(decoding[:, : self.size], alone=True)
        model = neuron_types.fields(self.neurons, self._watched, assembler)
        return (self.size, encoders, stride, decoders, *wiring, *model)

    def _encoding(self, n_inputs: int, lanes: int) -> np.ndarray:
        rows = np.zeros((1 + n_inputs + len(self._currents), padded(self.size, lanes)))
        rows[0, : self.size] = 0 if self._bias is None else self._bias
        row = 1
        for term in self._inputs:
            reached: Any = slice(self.size)
            if term.Y.is_view:
                reached = term.Y.elemoffset + term.Y.elemstrides[0] * np.arange(term.Y.size)
            rows[row : row + term.X.size, reached] = term.A.initial_value.T
            row += term.X.size
        for index, (gains, _) in enumerate(self._currents, start=row):
            rows[index, : self.size] = gains
        return rows

    def _decoding(self, n_outputs: int, lanes: int, scale: float = 1) -> np.ndarray:
        dtype = np.float64 if n_outputs <= FEW_OUTPUTS else np.float32
        rows, row = np.zeros((n_outputs, padded(self.size, lanes)), dtype), 0
        for term in self._outputs:
            np.multiply(term.A.initial_value, scale, rows[row : row + term.Y.size, : self.size])
            row += term.Y.size
        return rows


def _by_vector(rows: np.ndarray, lanes: int) -> np.ndarray:
    """Interleave rows so that all the values of one vector of neurons are adjacent."""
    return rows.reshape(len(rows), -1, lanes).swapaxes(0, 1)


def _copies_whole(copy: Any, target: Signal) -> bool:
    return (
        type(copy) is Copy
        and copy.dst is target
        and copy.src_slice is None
        and copy.dst_slice is None
        and copy.src.shape == target.shape
        and is_packed(copy.src)
    )


def _scales_whole(scaling: Any, target: Signal) -> bool:
    return (
        type(scaling) is ElementwiseInc
        and scaling.Y is target
        and scaling.A.shape == scaling.X.shape == target.shape
        and is_packed(scaling.A, scaling.X)
    )
