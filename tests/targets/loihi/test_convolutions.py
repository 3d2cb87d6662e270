import nengo
import numpy as np
import pytest

import spikeport
from spikeport.targets.loihi import pipeline
from spikeport.targets.loihi.fit.report import fit_report

RATE = 100


def layer(size, label, **settings):
    kind = nengo.SpikingRectifiedLinear(amplitude=1 / RATE)
    settings = {"gain": np.full(size, RATE), "bias": np.zeros(size), **settings}
    return nengo.Ensemble(size, 1, neuron_type=kind, label=label, **settings)


def retina(size):
    first = layer(size, "retina")
    nengo.Connection(nengo.Node(np.random.RandomState(0).rand(size)), first.neurons, synapse=None)
    return first


def convolution(shape, filters, size, kind=nengo.Convolution, last=True, **settings):
    settings.setdefault("strides", (1,) * len(size))
    channels = shape[-1 if last else 0] // settings.get("groups", 1)
    fan_in = np.prod(size) * channels
    kernel = np.random.RandomState(1).normal(
        1 / fan_in, 0.5 / fan_in**0.5, (*size, channels, filters)
    )
    return kind(filters, shape, kernel_size=size, channels_last=last, init=kernel, **settings)


def plain(transform, **settings):
    last = layer(transform.size_out, "last", **settings)
    nengo.Connection(retina(transform.size_in).neurons, last.neurons, transform=transform)
    return last


def pooled():
    pool = np.ones((2, 2, 1, 3)) / 4
    pool = nengo.Convolution(3, (8, 8, 3), (2, 2), (2, 2), groups=3, init=pool)
    between, last = nengo.Node(size_in=48), layer(4 * 4 * 5, "last")
    nengo.Connection(retina(192).neurons, between, transform=pool, synapse=None)
    nengo.Connection(
        between, last.neurons, transform=convolution((4, 4, 3), 5, (3, 3), padding="same")
    )
    return last


def residual():
    first, last = retina(6 * 6 * 4), layer(6 * 6 * 4, "last")
    same = convolution((6, 6, 4), 4, (3, 3), padding="same")
    nengo.Connection(first.neurons, last.neurons, transform=same)
    nengo.Connection(first.neurons, last.neurons, transform=0.5)
    nengo.Connection(nengo.Node(np.linspace(-0.5, 0, last.n_neurons)), last.neurons, synapse=None)
    return last


SHARED = {
    "several cores": lambda: plain(convolution((20, 20, 2), 8, (3, 3), padding="same")),
    "one filter": lambda: plain(convolution((26, 26, 1), 1, (2, 3))),
    "strided": lambda: plain(convolution((9, 11, 3), 4, (3, 2), strides=(2, 3))),
    "channels first": lambda: plain(convolution((3, 7, 7), 4, (3, 3), last=False)),
    "one dimension": lambda: plain(convolution((30, 2), 3, (5,))),
    "depthwise": lambda: plain(convolution((6, 6, 4), 8, (3, 3), groups=4)),
    "transposed": lambda: plain(
        convolution((4, 4, 2), 3, (3, 3), nengo.ConvolutionTranspose, strides=(2, 2))
    ),
    "a bias a filter": lambda: plain(convolution((6, 6, 2), 2, (3, 3)), bias=[-20, 30] * 16),
    "pooled": pooled,
    "residual": residual,
}


def currents_on(network, probe, target):
    with spikeport.Simulator(network, target=target, progress_bar=False) as sim:
        sim.run(0.45)
    return sim.data[probe][50:].mean(axis=0)


def check(build):
    with nengo.Network(seed=1) as network:
        probe = nengo.Probe(build().neurons, "input")
    ours, reference = (currents_on(network, probe, target) for target in ("loihi", "native"))
    assert np.linalg.norm(ours - reference) < 0.06 * np.linalg.norm(reference)
    program = pipeline.lower_network(network, 0.001, False, None, False)
    assert fit_report(program)["fits"]
    return [s for block in program.model.blocks for s in block.synapses if s.pop_type]


@pytest.mark.parametrize("name", SHARED)
def test_a_shared_convolution_gives_the_reference_currents(name):
    assert check(SHARED[name])


def test_neurons_that_differ_from_place_to_place_get_weights_of_their_own():
    transform = convolution((6, 6, 2), 2, (3, 3))
    assert not check(lambda: plain(transform, gain=np.linspace(60, 120, 32)))


def test_a_tile_shrinks_until_its_axons_fit():
    with nengo.Network(seed=1) as network:
        hidden, dense = plain(convolution((18, 18, 1), 4, (3, 3))), layer(700, "dense")
        weights = np.random.RandomState(0).normal(0, 0.03, (700, 1024))
        nengo.Connection(hidden.neurons, dense.neurons, transform=weights)
    cores = pipeline.lower_to("cores", network, 0.001)
    assert len(cores.tiles) > 1
    assert fit_report(pipeline.lower_network(network, 0.001, False, None, False))["fits"]


def test_the_host_sends_each_event_of_an_array_once():
    events = np.random.RandomState(0).rand(300, 20 * 20 * 2) < 0.05
    with nengo.Network(seed=1) as network:
        transform = convolution((20, 20, 2), 8, (3, 3), padding="same")
        last = layer(transform.size_out, "last")
        camera = nengo.Node(nengo.processes.PresentInput(events / 0.001 / RATE, 0.001))
        nengo.Connection(camera, last.neurons, transform=transform)
        probe = nengo.Probe(last.neurons)
    with spikeport.Simulator(network, target="loihi", progress_bar=False) as sim:
        sim.run(0.3)
    details = sim.details()
    assert details["input_spikes"] == events.sum()
    assert details["fit"]["host_traffic"]["most_input_spikes"] == events.shape[1]
    with spikeport.Simulator(network, target="native", progress_bar=False) as reference:
        reference.run(0.3)
    ours, theirs = sim.data[probe].mean(axis=0), reference.data[probe].mean(axis=0)
    assert np.linalg.norm(ours - theirs) < 0.15 * np.linalg.norm(theirs)


def test_a_last_layer_is_weighed_on_the_chip():
    with nengo.Network(seed=1) as network:
        scores, weights = nengo.Node(size_in=3), np.random.RandomState(0).randn(3, 1500)
        nengo.Connection(retina(1500).neurons, scores, transform=weights + 0.2)
        probe = nengo.Probe(scores)
    ours, reference = (currents_on(network, probe, target) for target in ("loihi", "native"))
    np.testing.assert_allclose(ours, reference, rtol=0.05)
    program = pipeline.lower_network(network, 0.001, False, None, False)
    assert fit_report(program)["host_traffic"]["values_read"] == 6
