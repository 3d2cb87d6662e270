"""Wherever nengo-loihi's builder gives a match, lowering does too."""

import functools

import nengo
import numpy as np
import pytest

import spikeport


def stimulus(rng, size):
    speed, phase = rng.uniform(2, 9, size), rng.uniform(0, 6, size)
    return nengo.Node(lambda t: 0.8 / size**0.5 * np.sin(speed * t + phase))


def decoded_network(seed):
    rng = np.random.RandomState(seed)
    size = rng.randint(1, 4)
    with nengo.Network(seed=seed) as model:
        model.config[nengo.Ensemble].max_rates = nengo.dists.Uniform(100, rng.choice([120, 250]))
        model.config[nengo.Ensemble].intercepts = nengo.dists.Uniform(-1, 0.5)
        sources = [stimulus(rng, size)]
        for _ in range(rng.randint(1, 4)):
            ensemble = nengo.Ensemble(rng.randint(40, 120) * size, size)
            for index in {len(sources) - 1, rng.randint(len(sources))}:
                turn = rng.uniform(0.4, 0.8) * np.linalg.qr(rng.randn(size, size))[0]
                function = [None, np.tanh, np.abs][rng.randint(3)]
                synapse = rng.choice([0.005, 0.01, 0.03])
                nengo.Connection(
                    sources[index], ensemble, function=function, transform=turn, synapse=synapse
                )
            if rng.rand() < 0.3:
                nengo.Connection(ensemble, ensemble, transform=0.4, synapse=0.05)
            sources.append(ensemble)
        nengo.Probe(sources[-1], synapse=0.03, label="out")
    return model


def neuron_network(seed):
    rng = np.random.RandomState(seed)
    kind, gain = [(nengo.SpikingRectifiedLinear(), 60.0), (nengo.LIF(), 2.0)][rng.randint(2)]
    with nengo.Network(seed=seed) as model:
        source, scale = stimulus(rng, rng.randint(2, 12)), 2.0
        for _ in range(rng.randint(1, 4)):
            size = rng.randint(20, 80)
            bias = gain * rng.uniform(0, 1, size)
            layer = nengo.Ensemble(size, 1, neuron_type=kind, gain=[gain] * size, bias=bias)
            weights = scale * rng.randn(size, source.size_out) / source.size_out**0.5
            synapse = rng.choice([0.005, 0.02])
            nengo.Connection(source, layer.neurons, transform=weights, synapse=synapse)
            source, scale = layer.neurons, 1 / 60
        out = nengo.Node(size_in=2)
        nengo.Connection(source, out, transform=rng.randn(2, size) / (60 * size**0.5))
        nengo.Probe(out, synapse=0.03, label="out")
    return model


def verdict(network, **options):
    try:
        return spikeport.compare(network, ["loihi"], 1.0, diagnose=False, **options).verdict
    except spikeport.SpikeportError:
        return "refused"


@pytest.mark.parametrize("make", [decoded_network, neuron_network])
@pytest.mark.parametrize(
    "seed", [0, 1, *map(functools.partial(pytest.param, marks=pytest.mark.slow), range(2, 40))]
)
def test_lowering_matches_wherever_stock_does(make, seed, jobs_inline):
    assert verdict(make(seed)) == "match" or verdict(make(seed), lower=False) != "match"
