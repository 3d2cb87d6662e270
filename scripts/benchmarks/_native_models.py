"""One model for each kind of neuron, learning rule, transform and process that Nengo ships.

Each function adds to the current network, and returns what is to be probed.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import nengo
import numpy as np
from nengo import dists, processes, solvers

_RATES = {"max_rates": dists.Choice([100]), "intercepts": dists.Choice([0])}


def _signal(size: int) -> nengo.Node:
    return nengo.Node(processes.WhiteSignal(2, high=5, rms=0.5 / size**0.5, seed=1), size_out=size)


def _channel(neurons: Any = None, source: Any = None, synapse: Any = 0.005, **settings: Any) -> Any:
    """Two arrays of 16 ensembles, with 3,200 neurons in all."""
    settings = {"neuron_type": neurons or nengo.LIF(), "n_eval_points": 120, **settings}
    first, second = (nengo.networks.EnsembleArray(100, 16, **settings) for _ in range(2))
    nengo.Connection(nengo.Node(source, size_out=16) if source else _signal(16), first.input)
    nengo.Connection(first.output, second.input, synapse=synapse)
    return second.output


def _one_large(neurons: Any) -> Any:
    """Nengo's best case, since it makes only a few calls to NumPy."""
    spread = {"gain": dists.Uniform(1, 9), "bias": dists.Uniform(-3, 5)}
    layer, output = nengo.Ensemble(20_000, 1, neuron_type=neurons, **spread), nengo.Node(size_in=1)
    nengo.Connection(_signal(1), layer)
    nengo.Connection(layer.neurons, output, transform=np.ones((1, layer.n_neurons)))
    return output


def _noisy(kind: Any, dist: Any) -> Any:
    output = _channel()
    for seed, ensemble in enumerate(nengo.Network.context[-1].all_ensembles):
        ensemble.noise = kind(dist=dist, seed=seed)
    return output


def _filtered_spikes(synapse: Any) -> Any:
    pre, post = (nengo.Ensemble(2000, 1) for _ in range(2))
    nengo.Connection(_signal(1), pre)
    nengo.Connection(pre.neurons, post.neurons, transform=1e-3, synapse=synapse)
    return _read_out(post)


def _learning(
    rule: Any, neurons: int, dimensions: int, kind: Any = None, full: bool = False
) -> Any:
    settings = {"neuron_type": kind or nengo.LIF(), "n_eval_points": 2 * neurons}
    pre, post = (nengo.Ensemble(neurons, dimensions, **settings) for _ in range(2))
    source = _signal(dimensions)
    nengo.Connection(source, pre)
    solver = solvers.LstsqL2(weights=full)
    link = nengo.Connection(pre, post, solver=solver, learning_rule_type=rule)
    if rule.modifies == "decoders":
        error = nengo.Ensemble(neurons, dimensions, **settings)
        nengo.Connection(post, error)
        nengo.Connection(source, error, transform=0.5)
        nengo.Connection(error, link.learning_rule)
    return post


def _read_out(layer: nengo.Ensemble) -> nengo.Node:
    output = nengo.Node(size_in=10)
    nengo.Connection(layer.neurons, output, transform=dists.Uniform(0, 1 / layer.n_neurons))
    return output


def _convnet(neurons: Any, shape: Any, layers: Any, kind: Any = nengo.Convolution) -> Any:
    rng = np.random.RandomState(0)
    pre = nengo.Node(processes.PresentInput(rng.uniform(-1, 1, (8, np.prod(shape))), 0.05))
    for filters, stride in layers:
        init = dists.Gaussian(0, 1.5 / np.sqrt(9 * shape[-1]))
        transform = kind(filters, shape, strides=(stride, stride), init=init)
        layer = nengo.Ensemble(transform.size_out, 1, neuron_type=neurons, **_RATES)
        nengo.Connection(pre, layer.neurons, transform=transform)
        pre, shape = layer.neurons, transform.output_shape.shape
    return _read_out(layer)


def _sparse() -> Any:
    """Each of 4,000 neurons hears 80 others."""
    pre, post = (nengo.Ensemble(4000, 1, max_rates=dists.Uniform(50, 150)) for _ in range(2))
    entries = np.random.RandomState(0).randint(4000, size=(320_000, 2))
    transform = nengo.Sparse((4000, 4000), indices=entries, init=dists.Gaussian(0, 1e-3))
    nengo.Connection(_signal(1), pre)
    nengo.Connection(pre.neurons, post.neurons, transform=transform)
    return _read_out(post)


def _python_nodes() -> Any:
    first, second = (nengo.Ensemble(50, 1) for _ in range(2))
    between = nengo.Node(lambda t, x: x**2, size_in=1)
    nengo.Connection(nengo.Node(lambda t: np.sin(8 * t)), first)
    nengo.Connection(first, between)
    nengo.Connection(between, second)
    return second


_LEVELS = np.random.RandomState(0).uniform(-1, 1, (20, 16))
_KNOTS = dict(zip(np.arange(20) / 10, _LEVELS, strict=True))
_LAYERS = ((32, 1), (64, 2), (128, 2))
_SPIKING = nengo.SpikingRectifiedLinear(amplitude=0.01)
_QUIET = dists.Gaussian(0, 0.01)

KINDS: dict[str, Callable[[], Any]] = {
    **{
        type(neurons).__name__: partial(_channel, neurons)
        for neurons in (
            *(nengo.LIF(), nengo.AdaptiveLIF(), nengo.LIFRate(), nengo.AdaptiveLIFRate()),
            *(nengo.RectifiedLinear(), nengo.SpikingRectifiedLinear()),
            *(nengo.Sigmoid(), nengo.Tanh(), nengo.RegularSpiking(nengo.LIFRate())),
            *(nengo.StochasticSpiking(nengo.LIFRate()), nengo.PoissonSpiking(nengo.LIFRate())),
        )
    },
    "Izhikevich": partial(
        _channel, nengo.Izhikevich(), gain=dists.Uniform(10, 30), bias=dists.Uniform(-10, 20)
    ),
    **{
        f"{type(neurons).__name__}, one ensemble": partial(_one_large, neurons)
        for neurons in (
            *(nengo.AdaptiveLIF(), nengo.LIFRate(), nengo.RectifiedLinear(), nengo.Sigmoid()),
            nengo.PoissonSpiking(nengo.LIFRate()),
        )
    },
    "PES, AdaptiveLIF": partial(_learning, nengo.PES(), 800, 8, nengo.AdaptiveLIF()),
    "PES on weights": partial(_learning, nengo.PES(), 400, 2, full=True),
    "BCM": partial(_learning, nengo.BCM(1e-10), 400, 2, full=True),
    "Oja": partial(_learning, nengo.Oja(1e-8), 400, 2, full=True),
    "Voja": partial(_learning, nengo.Voja(), 800, 16),
    "RLS": partial(_learning, nengo.RLS(), 400, 2),
    "Convnet, SpikingRectifiedLinear": partial(_convnet, _SPIKING, (28, 28, 1), _LAYERS),
    "Convnet, LIF": partial(_convnet, nengo.LIF(amplitude=0.01), (28, 28, 1), _LAYERS),
    "ConvolutionTranspose": partial(
        _convnet, _SPIKING, (6, 6, 8), ((32, 2), (16, 2)), nengo.ConvolutionTranspose
    ),
    "Sparse": _sparse,
    "WhiteSignal": partial(_channel, source=processes.WhiteSignal(10, high=10, seed=0)),
    "PresentInput": partial(_channel, source=processes.PresentInput(_LEVELS, 0.05)),
    "Piecewise": partial(_channel, source=processes.Piecewise(_KNOTS, "linear")),
    "WhiteNoise": partial(_noisy, processes.WhiteNoise, _QUIET),
    "FilteredNoise": partial(_noisy, processes.FilteredNoise, _QUIET),
    "BrownNoise": partial(_noisy, processes.BrownNoise, _QUIET),
    "Alpha": partial(_filtered_spikes, nengo.Alpha(0.005)),
    "LinearFilter, third order": partial(
        _filtered_spikes, nengo.LinearFilter([0.002, 1], np.poly([-100, -200, -300]) / 6e6)
    ),
    "Triangle": partial(_filtered_spikes, nengo.synapses.Triangle(0.02)),
    "100 neurons, two Python nodes": _python_nodes,
}
