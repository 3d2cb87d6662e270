"""Steps in Python, inside nengo-dl's loop, what TensorFlow cannot step as Nengo would.

nengo-dl's own Python calls differ from Nengo's, silently: it evaluates input nodes ahead of the
run, which opens any loop that closes through a shared object; it hands functions the time in
float32, which moves switching times; and it shares one function among a minibatch's trials.
Here each such operator takes Nengo's own step, on float64 signals that belong to one trial.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import nengo
import numpy as np
from nengo.builder import Model, Operator, Signal
from nengo.builder.neurons import SimNeurons
from nengo.builder.operator import SimPyFunc
from nengo.builder.processes import SimProcess
from nengo.builder.signal import SignalDict

from spikeport.targets.dl.upstream import nengo_dl, tf

# TensorFlow's generators cannot be rewound, so a reset would not repeat these neurons' spikes.
_RANDOM_NEURONS = (nengo.PoissonSpiking, nengo.StochasticSpiking)


def needs_host(operator: Any) -> bool:
    if isinstance(operator, SimProcess):
        return not _is_plain_synapse(operator)
    if isinstance(operator, SimNeurons):
        kind = type(operator.neurons)
        known = nengo_dl.neuron_builders.SimNeuronsBuilder.TF_NEURON_IMPL
        return kind not in known or kind in _RANDOM_NEURONS
    if getattr(getattr(operator, "conv", None), "groups", 1) != 1:
        return True
    return (
        isinstance(operator, SimPyFunc) or type(operator) not in nengo_dl.builder.Builder.builders
    )


def _is_plain_synapse(operator: SimProcess) -> bool:
    process = operator.process
    if operator.mode != "update" or operator.output.ndim != 1:
        return False
    if type(process) is nengo.Lowpass:
        return bool(process.analog) and process.method == "zoh"
    return type(process) in (nengo.Alpha, nengo.LinearFilter)


class HostStep(Operator):
    """Stands for `operator` in the graph, with the signals that other operators use too."""

    def __init__(self, host: Host, operator: Any, shared: Callable[[Signal], bool]) -> None:
        super().__init__(tag=operator.tag)
        self.host, self.operator = host, operator
        self.sets = list(filter(shared, operator.sets))
        self.incs = list(filter(shared, operator.incs))
        self.reads = [host.model.step, *filter(shared, operator.reads)]
        self.updates = list(filter(shared, operator.updates))


class Host:
    """The Python side of a simulation: for each trial, its signals and step functions."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.operators = [each for each in model.operators if needs_host(each)]
        self.failure: BaseException | None = None
        self.trials: list[tuple[SignalDict, dict[Any, Callable[[], None]]]] = []

    def stand_ins(self) -> list[Operator]:
        """The model's operators, with a `HostStep` in place of each of ours."""
        operators, ours = self.model.operators, set(self.operators)
        users = Counter(base for each in operators for base in {s.base for s in each.all_signals})
        clock = (self.model.step, self.model.time)

        def shared(signal: Signal) -> bool:
            return users[signal.base] > 1 and signal not in clock and signal.size > 0

        return [HostStep(self, each, shared) if each in ours else each for each in operators]

    def start(self, trials: Iterable[Iterable[tuple[Any, np.random.RandomState]]]) -> None:
        """Begin at time zero. A trial gives its version of each operator, with a generator."""
        self.failure, self.trials = None, []
        for trial in trials:
            signals, steps = SignalDict(), {}
            signals.init(self.model.step)
            signals.init(self.model.time)
            for operator, (version, generator) in zip(self.operators, trial, strict=True):
                operator.init_signals(signals)
                version.init_signals(signals)
                steps[operator] = version.make_step(signals, self.model.dt, generator)
            self.trials.append((signals, steps))


@nengo_dl.builder.Builder.register(HostStep)
class _HostStepBuilder(nengo_dl.builder.OpBuilder):
    """One Python call for a group of steps. A column is one signal of each of them."""

    def build_pre(self, signals: Any, config: Any) -> None:
        super().build_pre(signals, config)
        self._host: Host = self.ops[0].host
        self._step = signals[self._host.model.step]
        given = [each.reads[1:] + each.incs + each.updates for each in self.ops]
        taken = [each.sets + each.incs + each.updates for each in self.ops]
        self._given = [signals.combine(column) for column in zip(*given, strict=True)]
        self._taken = [signals.combine(column) for column in zip(*taken, strict=True)]
        self._taken_shapes = [(each.full_shape, each.dtype) for each in self._taken]
        # In the order of building, as on the reference: functions may share a generator.
        position = {each: index for index, each in enumerate(self._host.operators)}
        work = zip(self.ops, _rows(given), _rows(taken), strict=True)
        self._work = sorted(work, key=lambda item: position[item[0].operator])
        # Only the increment comes back, so that two steps may add to one signal.
        first = self.ops[0]
        self._modes = ["update"] * len(first.sets) + ["inc"] * len(first.incs)
        self._modes += ["update"] * len(first.updates)
        self._increments = range(len(first.reads) - 1, len(first.reads) - 1 + len(first.incs))

    def build_step(self, signals: Any) -> list[Any]:
        inputs = [signals.gather(each) for each in (self._step, *self._given)]
        dtypes = [tf.int32, *(each.dtype for each in self._taken)]
        done, *outputs = tf.nest.flatten(tf.numpy_function(self._call, inputs, dtypes))
        for signal, value, mode in zip(self._taken, outputs, self._modes, strict=True):
            value.set_shape(signal.full_shape)
            signals.scatter(signal, value, mode=mode)
        return [done]

    def _call(self, step: np.ndarray, *inputs: np.ndarray) -> list[np.ndarray]:
        try:
            with np.errstate(invalid="raise", divide="ignore"):
                return [step, *self._advance(step.item(), inputs)]
        except BaseException as error:
            # TensorFlow would turn it into an error of its own.
            self._host.failure = error
            raise RuntimeError("A Python step failed.") from None

    def _advance(self, step: int, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        model = self._host.model
        outputs = [np.empty(shape, dtype) for shape, dtype in self._taken_shapes]
        for trial, (signals, steps) in enumerate(self._host.trials):
            signals[model.step], signals[model.time] = step, step * model.dt
            columns = [
                values[trial] if signal.minibatched else values
                for signal, values in zip(self._given, inputs, strict=True)
            ]
            for stand_in, given, taken in self._work:
                for index, (signal, rows) in enumerate(given):
                    if index in self._increments:
                        signals[signal] = 0
                    elif not signal.readonly:
                        signals[signal] = columns[index][rows].reshape(signal.shape)
                steps[stand_in.operator]()
                for output, (signal, rows) in zip(outputs, taken, strict=True):
                    output[trial, rows] = signals[signal]
        return outputs

    @staticmethod
    def mergeable(x: Any, y: Any) -> bool:
        return True


def _rows(table: list[list[Signal]]) -> list[list[tuple[Signal, slice]]]:
    """Each signal with the rows that it takes up in its column."""
    ends = [0] * len(table[0])
    placed = []
    for signals in table:
        starts = ends
        ends = [at + (s.shape or (1,))[0] for at, s in zip(starts, signals, strict=True)]
        placed.append(list(zip(signals, map(slice, starts, ends), strict=True)))
    return placed
