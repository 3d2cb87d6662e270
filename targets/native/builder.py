"""Builds the model that Nengo would build, faster.

Nengo's builder does the work, except in the steps that take most of its time: drawing
ensembles, making decoders and discretising synapses. A step that the user has replaced
through `Builder.register` stays theirs.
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
from nengo.builder.connection import build_solver
from nengo.builder.ensemble import BuiltEnsemble, build_ensemble, gen_eval_points, get_gain_bias
from nengo.builder.operator import Copy, DotInc, Reset
from nengo.builder.processes import SimProcess, build_process
from nengo.builder.transforms import build_no_transform
from nengo.dists import Distribution

from spikeport.targets.native.decoders import DecoderSolver
from spikeport.targets.native.filters import is_linear_filter, state_space


def build_model(
    network: nengo.Network, dt: float = 0.001, seeds: Mapping[Any, int] | None = None
) -> Model:
    """A built `nengo.builder.Model` with the `params`, `seeds` and `sig` of Nengo's own.

    Whatever is drawn at random is identical. Decoders differ by float64 rounding. `seeds` are
    for objects that have none of their own, in place of those that Nengo would deal out.
    """
    model = Model(dt=float(dt), label=f"{network}, dt={dt:f}", builder=_FastBuilder(network))
    model.seeds.update(seeds or {})
    model.seeded.update(dict.fromkeys(seeds or (), True))
    with paused_collector():
        model.build(network)
    model.builder = Builder()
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
        self._faster: dict[Any, Callable[..., Any]] = {
            build_ensemble: self._build_ensemble,
            build_no_transform: _build_no_transform,
            build_process: _build_process,
            build_solver: DecoderSolver(network),
        }

    def build(self, model: Model, obj: Any, *args: Any, **kwargs: Any) -> Any:
        registered = Builder.builders
        step = next((registered[kind] for kind in type(obj).__mro__ if kind in registered), None)
        # Only a network's own objects can be built twice, and hashing the others is slow.
        if step is None or (isinstance(obj, NengoObject | nengo.Network) and model.has_built(obj)):
            return Builder.build(model, obj, *args, **kwargs)
        return self._faster.get(step, step)(model, obj, *args, **kwargs)

    def _build_ensemble(self, model: Model, ensemble: nengo.Ensemble) -> None:
        built = (
            None if isinstance(ensemble.neuron_type, nengo.Direct) else self._draw(model, ensemble)
        )
        if built is None:
            build_ensemble(model, ensemble)
            return
        name, size = str(ensemble), ensemble.n_neurons
        value = Signal(shape=ensemble.dimensions, name=f"{name}.signal")
        encoders = Signal(built.scaled_encoders, name=f"{name}.scaled_encoders", readonly=True)
        bias = Signal(built.bias, name=f"{name}.bias", readonly=True)
        current = Signal(shape=size, name=f"{name}.neuron_in")
        output = Signal(shape=size, name=f"{name}.neuron_out")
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
        rng, dtype = self._rng, nengo.rc.float_dtype
        rng.seed(model.seeds[ensemble])
        points = gen_eval_points(ensemble, ensemble.eval_points, rng)
        encoders = ensemble.encoders
        if isinstance(encoders, Distribution):
            encoders = encoders.sample(ensemble.n_neurons, ensemble.dimensions, rng=rng)
        encoders = np.array(encoders, dtype=dtype, ndmin=2)
        lengths = np.sqrt(np.sum(encoders**2, axis=1, keepdims=True))
        if not np.isfinite(lengths).all() or (ensemble.normalize_encoders and not lengths.all()):
            return None
        if ensemble.normalize_encoders:
            encoders /= lengths
        gain, bias, max_rates, intercepts = get_gain_bias(ensemble, rng)
        scaled = encoders * (gain / ensemble.radius)[:, None]
        return BuiltEnsemble(points, encoders, intercepts, max_rates, scaled, gain, bias)


def _build_no_transform(model: Model, transform: Any, sig_in: Signal, **given: Any) -> Any:
    decoders = given.get("decoders")
    if decoders is None or decoders.ndim != 2 or given.get("encoders") is not None:
        return build_no_transform(model, transform, sig_in, **given)
    weights = Signal(decoders.astype(sig_in.dtype, order="C"), name="decoders", readonly=True)
    decoded = Signal(np.zeros(transform.size_out, sig_in.dtype), name="decoded")
    model.add_op(Reset(decoded))
    model.add_op(DotInc(weights, sig_in, decoded))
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
    filtered = Signal(shape=sig_in.shape, name=f"{sig_in.name}.filtered")
    state = {"X": Signal(shape=(order, *sig_in.shape), name=f"{sig_in.name}.state")}
    model.add_op(SimProcess(process, sig_in, filtered, model.time, mode=mode, state=state))
    return filtered
