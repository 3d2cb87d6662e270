"""Small models that between them use every kernel of `embedded`. Each takes a size."""

import nengo
import numpy as np

from spikeport.core.stepped_neurons import SteppedLIF

MODELS = {}
SMOOTH = nengo.RectifiedLinear()


def model(build, name=None):
    def made(size=1):
        with nengo.Network(seed=size) as network:
            build(size, np.random.default_rng(size))
        return network

    MODELS[name or build.__name__] = made
    return build


def wave(dimensions=1, scale=0.8):
    phases = np.arange(dimensions)
    return nengo.Node(lambda t: scale * np.sin(30 * t + phases) / dimensions**0.5, label="wave")


def driven(neurons, dimensions=1, synapse=0.005, **options):
    ensemble = nengo.Ensemble(neurons, dimensions, **options)
    nengo.Connection(wave(dimensions), ensemble, synapse=synapse)
    return ensemble


def layer(neurons, kind):
    ones = np.ones(neurons)
    return nengo.Ensemble(neurons, 1, neuron_type=kind, gain=ones, bias=0 * ones).neurons


NEURONS = {
    "lif": nengo.LIF(),
    "quick lif": nengo.LIF(tau_rc=0.001, tau_ref=0.0004, amplitude=0.3),
    "slow lif": nengo.LIF(tau_rc=0.5, tau_ref=0.0023),
    "floored lif": nengo.LIF(min_voltage=-2),
    "adaptive lif": nengo.AdaptiveLIF(tau_n=0.1, inc_n=0.02),
    "adaptive rates": nengo.AdaptiveLIFRate(tau_n=0.1, inc_n=0.02),
    "lif rates": nengo.LIFRate(),
    "rectified": nengo.RectifiedLinear(amplitude=0.1),
    "spiking rectified": nengo.SpikingRectifiedLinear(),
    "sigmoid": nengo.Sigmoid(),
    "regular tanh": nengo.RegularSpiking(nengo.Tanh(0.002)),
    "stochastic": nengo.StochasticSpiking(nengo.LIFRate()),
    "poisson": nengo.PoissonSpiking(nengo.RectifiedLinear()),
}
for name, kind in NEURONS.items():
    model(lambda n, _, k=kind: nengo.Probe(driven(150 * n, neuron_type=k), synapse=0.02), name)

SYNAPSES = {
    "alpha": nengo.Alpha(0.01),
    "triangle": nengo.synapses.Triangle(0.012),
    "one step": nengo.Lowpass(0),
    "brief": nengo.Lowpass(0.0007),
    "highpass": nengo.LinearFilter([0.02, 0], [0.02, 1]),
    "resonant": nengo.LinearFilter([1], [1e-3, 1e-2, 1]),
    "integrating": nengo.LinearFilter([20], [1, 0]),
    "delay": nengo.LinearFilter([1], [1, 0, 0, 0, 0], analog=False),
    "long": nengo.Lowpass(20),
}
for name, kind in SYNAPSES.items():
    model(lambda n, _, k=kind: nengo.Probe(driven(10, 3 * n, neuron_type=SMOOTH), synapse=k), name)

for count in (2, 3, 16):
    model(
        lambda n, _, d=count: nengo.Probe(driven(100 * n, d), synapse=0.02), f"{count} dimensions"
    )

NOISES = {"bell": nengo.dists.Gaussian(0.01, 0.02), "flat": nengo.dists.Uniform(-0.02, 0.05)}
for name, dist in NOISES.items():
    noise = nengo.processes.WhiteNoise(dist)
    model(
        lambda n, _, p=noise: nengo.Probe(driven(200 * n, noise=p), synapse=0.02), f"{name} noise"
    )


@model
def noisy_plane(size, rng):
    noise = nengo.processes.WhiteNoise(NOISES["bell"])
    nengo.Probe(driven(200 * size, 2, noise=noise), synapse=0.02)


@model
def silent(size, rng):
    nengo.Probe(driven(150 * size, intercepts=nengo.dists.Uniform(0.6, 0.9)), synapse=0.02)


@model
def racing(size, rng):
    rates, intercepts = nengo.dists.Uniform(800, 990), nengo.dists.Uniform(-9, -5)
    ensemble = driven(
        150 * size, neuron_type=nengo.LIF(tau_ref=0), max_rates=rates, intercepts=intercepts
    )
    nengo.Probe(ensemble.neurons[:10], synapse=0.02)


@model
def array(size, rng):
    parts = nengo.networks.EnsembleArray(10, 12 * size)
    nengo.Connection(wave(20), parts.input, transform=rng.normal(size=(12 * size, 20)) / 2)
    nengo.Probe(parts.output, synapse=0.02)


@model
def gated(size, rng):
    gate, value = driven(40, intercepts=nengo.dists.Uniform(0.2, 1)), driven(150 * size)
    nengo.Connection(gate, value.neurons, transform=-2 * np.ones((150 * size, 1)))
    nengo.Probe(value, synapse=0.02)


@model
def mixing(size, rng):
    post, shape = layer(60, nengo.RectifiedLinear()), (60, 40 * size)
    weights = rng.normal(size=shape) * (rng.random(shape) < 0.2)
    nengo.Connection(wave(shape[1]), post, transform=weights)
    nengo.Connection(wave(3 * size), post, transform=rng.normal(size=(60, 3 * size)))
    nengo.Probe(post)


def wired(size, rng, share):
    pre, post = driven(80), layer(30 * size, nengo.SpikingRectifiedLinear())
    weights = rng.normal(0.2, 1, (30 * size, 80)) * (rng.random((30 * size, 80)) < share)
    nengo.Connection(pre.neurons, post, transform=weights / share / 5)
    total = nengo.Node(size_in=1)
    nengo.Connection(post, total, transform=np.ones((1, 30 * size)), synapse=None)
    nengo.Probe(total, synapse=0.02)


model(lambda size, rng: wired(size, rng, 1.0), "dense axons")
model(lambda size, rng: wired(size, rng, 0.2), "sparse axons")


@model
def convolved(size, rng):
    first = nengo.Convolution(
        3 * size, (7, 6, 2), padding="same", init=nengo.dists.Uniform(-2e3, 2e3)
    )
    second = nengo.Convolution(2, first.output_shape, (2, 2), (size, 2))
    hidden = layer(first.size_out, nengo.SpikingRectifiedLinear())
    result = nengo.Node(size_in=second.size_out)
    nengo.Connection(wave(first.size_in), hidden, transform=first, synapse=None)
    nengo.Connection(hidden, result, transform=second, synapse=0.01)
    nengo.Probe(result, synapse=0.02)


def learning(size, kind):
    pre, post = driven(150, neuron_type=kind), nengo.Node(size_in=size)
    link = nengo.Connection(
        pre, post, transform=np.zeros((size, 1)), learning_rule_type=nengo.PES(3e-4)
    )
    nengo.Connection(post, link.learning_rule)
    nengo.Connection(wave(size), link.learning_rule, transform=-1)
    nengo.Probe(post, synapse=0.02)


model(lambda size, _: learning(size, nengo.LIF()), "learning")
model(lambda size, _: learning(size, nengo.RectifiedLinear()), "learning rates")


def stepping(size, rng, kind):
    post = layer(60 * size, kind)
    nengo.Connection(
        wave(2, 6 if kind.leaks else 300), post, transform=rng.normal(size=(60 * size, 2))
    )
    nengo.Probe(post, synapse=0.02)


model(
    lambda n, rng: stepping(n, rng, SteppedLIF(rng.uniform(0.003, 0.01, 60 * n), 0.004)), "stepped"
)
model(lambda n, rng: stepping(n, rng, SteppedLIF(np.inf, subtracts=True)), "stepped, no leak")


def together():
    """All of them, each with its one probe."""
    with nengo.Network(seed=0) as network:
        for name, make in MODELS.items():
            make().label = name
    return network
