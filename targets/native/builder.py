"""Builds the model that Nengo would build, faster.

Nengo's builder does the work, except in the steps that take most of its time: drawing
ensembles, making decoders, wiring plain connections and discretising synapses. A step that the
user has replaced through `Builder.register` stays theirs.
"""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import nengo
import numpy as np
from nengo.base import NengoObject
from nengo.builder import Builder, Model, Signal
from nengo.builder.connection import BuiltConnection, build_connection, build_solver, slice_signal
from nengo.builder.ensemble import BuiltEnsemble, build_ensemble, gen_eval_points, get_gain_bias
from nengo.builder.neurons import SimNeurons, build_neurons
from nengo.builder.operator import Copy, DotInc, Reset
from nengo.builder.processes import SimProcess, build_process
from nengo.builder.transforms import build_no_transform
from nengo.cache import NoDecoderCache
from nengo.dists import Distribution
from nengo.neurons import NeuronType
from nengo.transforms import NoTransform

from spikeport.targets.native.decoder_cache import DecoderCache
from spikeport.targets.native.decoders import DecoderSolver
from spikeport.targets.native.filters import is_linear_filter, state_space
from spikeport.targets.native.signals import holding, part, zeros

_BUILT_ONCE = (NengoObject, nengo.Network)
_PLAIN_TARGETS = (nengo.Node, nengo.Ensemble, nengo.Probe)


def build_model(
    network: nengo.Network, dt: float = 0.001, seeds: Mapping[Any, int] | None = None
) -> Model:
    """A built `nengo.builder.Model` with the `params`, `seeds` and `sig` of Nengo's own.

    Whatever is drawn at random is identical. Decoders differ by float64 rounding. `seeds` are
    for objects that have none of their own, in place of those that Nengo would deal out.
    """
    model = Model(float(dt), f"{network}, dt={dt:f}", DecoderCache(network), _FastBuilder(network))
    model.seeds.update(seeds or {})
    model.seeded.update(dict.fromkeys(seeds or (), True))
    if not nengo.rc["nengo.Simulator"].getboolean("fail_fast"):
        model.add_op = model.operators.append  # Nengo's reads that setting for each operator.
    with paused_collector():
        model.build(network)
    vars(model).pop("add_op", None)
    model.builder, model.decoder_cache = Builder(), NoDecoderCache()
    return model


@contextmanager
def paused_collector() -> Iterator[None]:
    """Building makes many objects and no garbage, which the collector would scan repeatedly."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _RowShuffler(np.random.RandomState):
    """Draws what `RandomState` draws, but shuffles the rows of a matrix in one operation."""

    def shuffle(self, rows: Any) -> None:
        if isinstance(rows, np.ndarray) and rows.ndim > 1:
            order = np.arange(len(rows))
            super().shuffle(order)
            rows[...] = rows[order]
        else:
            super().shuffle(rows)


class _FastBuilder:
    def __init__(self, network: nengo.Network) -> None:
        self._rng = _RowShuffler(0)  # Seeding one again is far cheaper than making another.
        self._dtype = nengo.rc.float_dtype
        self._steps: dict[type, Any] = {}
        self._faster: dict[Any, Callable[..., Any]] = {
            build_connection: self._build_connection,
            build_ensemble: self._build_ensemble,
            build_neurons: self._build_neurons,
            build_no_transform: _build_no_transform,
            build_process: _build_process,
            build_solver: DecoderSolver(network),
        }

    def build(self, model: Model, obj: Any, *args: Any, **kwargs: Any) -> Any:
        if type(obj) not in self._steps:
            steps = (Builder.builders.get(kind) for kind in type(obj).__mro__)
            self._steps[type(obj)] = next(filter(None, steps), None)
        step = self._steps[type(obj)]
        # Only a network's own objects can be built twice, and hashing the others is slow.
        if step is None or (isinstance(obj, _BUILT_ONCE) and model.has_built(obj)):
            return Builder.build(model, obj, *args, **kwargs)
        return self._faster.get(step, step)(model, obj, *args, **kwargs)

    def _build_connection(self, model: Model, connection: nengo.Connection) -> None:
        """Nengo's steps, for a fixed connection between nodes and ensembles."""
        pre, post, solver = connection.pre_obj, connection.post_obj, connection.solver
        transform, synapse, signals = connection.transform, connection.synapse, model.sig
        source, target = signals.get(pre, {}).get("out"), signals.get(post, {}).get("in")
        decodes = isinstance(pre, nengo.Ensemble) and not isinstance(pre.neuron_type, nengo.Direct)
        if not (
            (decodes or (isinstance(pre, nengo.Node) and connection.function is None))
            and isinstance(post, _PLAIN_TARGETS)
            and all(signal is not None and signal.size for signal in (source, target))
            and type(transform) in (nengo.Dense, NoTransform)
            and type(solver) is nengo.solvers.LstsqL2
            and not solver.weights
            and connection.learning_rule_type is None
        ):
            build_connection(model, connection)
            return
        rng, points, decoders, report = self._rng, None, None, None
        if connection.eval_points is not None or type(transform) is nengo.Dense or decodes:
            rng.seed(model.seeds[connection])
        own = signals[connection]
        own["in"], own["out"] = source, target
        if decodes:
            points, decoders, report = model.build(solver, connection, rng)
        elif _is_contiguous(connection.pre_slice):
            source = part(source, connection.pre_slice)
        else:
            source = slice_signal(model, source, connection.pre_slice)
        value, weights = model.build(transform, source, decoders=decoders, encoders=None, rng=rng)
        if synapse is not None:
            value = model.build(synapse, value, mode="update")
        own["weights"], own["weighted"], entries = weights, value, connection.post_slice
        if _is_contiguous(entries):
            target, entries = part(target, entries), None
        model.add_op(Copy(value, target, dst_slice=entries, inc=True))
        matrix = getattr(weights, "initial_value", None)
        model.params[connection] = BuiltConnection(points, report, matrix, transform)

    def _build_neurons(self, model: Model, kind: Any, neurons: Any, **given: Any) -> None:
        signals = model.sig[neurons]
        if (
            given
            or type(kind).make_state is not NeuronType.make_state
            or signals.keys() & kind.state
        ):
            build_neurons(model, kind, neurons, **given)  # Its state may keep the generator.
            return
        self._rng.seed(model.seeds[neurons.ensemble] + 1)
        drawn = kind.make_state(neurons.size_in, rng=self._rng, dtype=self._dtype)
        state = {name: holding(values, name) for name, values in drawn.items()}
        signals.update(state)
        model.add_op(SimNeurons(kind, signals["in"], signals["out"], state))

    def _build_ensemble(self, model: Model, ensemble: nengo.Ensemble) -> None:
        built = (
            None if isinstance(ensemble.neuron_type, nengo.Direct) else self._draw(model, ensemble)
        )
        if built is None:
            build_ensemble(model, ensemble)
            return
        name, size = str(ensemble), ensemble.n_neurons
        value = zeros(ensemble.dimensions, self._dtype, f"{name}.signal")
        encoders = holding(built.scaled_encoders, f"{name}.scaled_encoders", readonly=True)
        bias = holding(built.bias, f"{name}.bias", readonly=True)
        current = zeros(size, self._dtype, f"{name}.neuron_in")
        output = zeros(size, self._dtype, f"{name}.neuron_out")
        model.sig[ensemble].update({"in": value, "encoders": encoders, "out": output})
        model.sig[ensemble.neurons].update({"in": current, "out": output, "bias": bias})

        model.add_op(Reset(value))
        model.add_op(Copy(bias, current))
        model.build(ensemble.neuron_type, ensemble.neurons)
        if ensemble.noise is not None:
            model.build(ensemble.noise, sig_out=current, mode="inc")
        model.add_op(DotInc(encoders, value, current, reshape=size == 1, tag=f"{name} encoding"))
        model.sig[ensemble]["out"] = model.sig[ensemble.neurons]["out"]
        model.params[ensemble] = built

    def _draw(self, model: Model, ensemble: nengo.Ensemble) -> BuiltEnsemble | None:
        """The ensemble's parameters, or None if they are faulty and Nengo should say how."""
        rng, dtype = self._rng, self._dtype
        rng.seed(model.seeds[ensemble])
        points = gen_eval_points(ensemble, ensemble.eval_points, rng, dtype=dtype)
        encoders = ensemble.encoders
        if isinstance(encoders, Distribution):
            encoders = encoders.sample(ensemble.n_neurons, ensemble.dimensions, rng=rng)
        encoders = np.array(encoders, dtype=dtype, ndmin=2)
        lengths = np.sqrt(np.sum(encoders**2, axis=1, keepdims=True))
        if not np.isfinite(lengths).all() or (ensemble.normalize_encoders and not lengths.all()):
            return None
        if ensemble.normalize_encoders:
            encoders /= lengths
        gain, bias, max_rates, intercepts = get_gain_bias(ensemble, rng, dtype)
        scaled = encoders * (gain / ensemble.radius)[:, None]
        return BuiltEnsemble(points, encoders, intercepts, max_rates, scaled, gain, bias)


def _is_contiguous(entries: Any) -> bool:
    return isinstance(entries, slice) and entries.step in (None, 1)


def _build_no_transform(model: Model, transform: Any, sig_in: Signal, **given: Any) -> Any:
    decoders = given.get("decoders")
    if decoders is None or decoders.ndim != 2 or given.get("encoders") is not None:
        return build_no_transform(model, transform, sig_in, **given)
    weights = holding(decoders.astype(sig_in.dtype, order="C"), "decoders", readonly=True)
    decoded = zeros(transform.size_out, sig_in.dtype, "decoded")
    model.add_op(Reset(decoded))
    model.add_op(DotInc(weights, sig_in, decoded, reshape=decoded.size == 1))
    return decoded, weights


def _build_process(
    model: Model,
    process: nengo.Process,
    sig_in: Signal | None = None,
    sig_out: Signal | None = None,
    mode: str = "set",
) -> Signal:
    if not is_linear_filter(process) or sig_in is None or sig_out is not None:
        return build_process(model, process, sig_in, sig_out, mode)
    order = len(state_space(process, model.dt).a)
    filtered = zeros(sig_in.shape, model.time.dtype, f"{sig_in.name}.filtered")
    state = {"X": zeros((order, *sig_in.shape), model.time.dtype, f"{sig_in.name}.state")}
    model.add_op(SimProcess(process, sig_in, filtered, model.time, mode=mode, state=state))
    return filtered
