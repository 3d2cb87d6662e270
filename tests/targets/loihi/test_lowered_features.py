"""Each kind of Nengo feature, lowered, against the same network on nengo.Simulator."""

import nengo
import numpy as np
import pytest
from loihi_checks import error_against_reference, relative_error, run

import spikeport

FEATURES = {}


def feature(build):
    FEATURES[build.__name__] = build
    return build


def wave(amplitude=0.8, speed=12):
    return nengo.Node(lambda t: amplitude * np.sin(speed * t))


def driven(n=120, dimensions=1, **options):
    ensemble = nengo.Ensemble(n, dimensions, **options)
    phases = np.arange(dimensions)
    stimulus = nengo.Node(lambda t: 0.8 * np.sin(12 * t + phases) / np.sqrt(dimensions))
    nengo.Connection(stimulus, ensemble, transform=ensemble.radius)
    return ensemble


def through(pre, n=120, **options):
    post = nengo.Ensemble(n, 1)
    nengo.Connection(pre, post, **options)
    return post


@feature
def list_indices():
    post = nengo.Ensemble(300, 3)
    nengo.Connection(driven(300, 3)[[2, 0]], post[[0, 1]], transform=[1, -1])
    return post[::-1]


@feature
def opposing_ensembles():
    total = through(driven(radius=3))
    nengo.Connection(driven(radius=3), total, transform=-0.7)
    return total


@feature
def huge_opposing_host_inputs():
    total = through(wave(100.5))
    nengo.Connection(wave(-99.8), total)
    return total


@feature
def tiny_radius():
    post = nengo.Ensemble(120, 1, radius=1e-3)
    nengo.Connection(driven(), post, transform=1e-3)
    return post


@feature
def huge_radius():
    return through(driven(radius=5000), transform=1 / 5000)


@feature
def saturated():
    return through(driven(), transform=4)


@feature
def no_synapses():
    return through(through(wave(), synapse=None), synapse=None)


@feature
def fast_and_slow_inputs():
    post = through(driven(), synapse=0.1)
    nengo.Connection(driven(), post, synapse=0.005, transform=-0.5)
    return post


@feature
def very_slow_synapse():
    post = through(driven(), synapse=1.0, transform=8)
    nengo.Connection(driven(), post, synapse=0.005, transform=0.1)
    return post


@feature
def long_alpha():
    return through(driven(), synapse=nengo.Alpha(0.06))


@feature
def triangle():
    return through(driven(), synapse=nengo.synapses.Triangle(0.08))


@feature
def bandpass():
    return through(driven(), synapse=nengo.LinearFilter([0.1, 0], [0.005, 0.1, 1]))


@feature
def synapses_in_series():
    junction = nengo.Node(size_in=1)
    nengo.Connection(driven(), junction, synapse=0.05)
    return through(junction, synapse=0.03)


@feature
def function_of_a_node():
    return through(wave(), function=np.square)


@feature
def loop_of_passthroughs():
    memory = nengo.Node(size_in=1)
    nengo.Connection(driven(), memory, transform=0.3, synapse=0.05)
    nengo.Connection(memory, memory, synapse=0.05)
    return through(memory, transform=0.5)


@feature
def direct_mode():
    square = nengo.Ensemble(1, 1, neuron_type=nengo.Direct())
    nengo.Connection(driven(), square, synapse=0.01)
    return through(square, function=np.square)


@feature
def full_weights_into_a_slice():
    post = nengo.Ensemble(200, 2)
    nengo.Connection(driven(), post[1], solver=nengo.solvers.LstsqL2(weights=True))
    return post


@feature
def sparse_weights():
    return through(driven(60), 60, transform=[[-1]], solver=nengo.solvers.LstsqDrop(weights=True))


@feature
def function_points():
    points = np.linspace(-1, 1, 200)[:, None]
    return through(driven(), eval_points=points, function=-points)


@feature
def random_transform():
    return through(driven(200, 2), transform=nengo.dists.Uniform(0.5, 0.9))


@feature
def neurons_to_ensemble():
    pre = driven(encoders=nengo.dists.Choice([[1]]))
    return through(pre.neurons, transform=np.full((1, 120), 1 / 25_000))


@feature
def neurons_to_neurons():
    pre, post = driven(seed=3), nengo.Ensemble(120, 1, seed=3)
    encoders = np.sign(np.random.RandomState(0).randn(120, 1))
    pre.encoders = post.encoders = encoders
    nengo.Connection(pre.neurons, post.neurons, transform=encoders @ encoders.T / 20_000)
    return post


@feature
def neurons_to_host():
    total = nengo.Node(size_in=1)
    nengo.Connection(driven().neurons[10:90], total, transform=np.ones((1, 80)))
    return total


@feature
def strong_host_inhibition():
    value = driven()
    gate = nengo.Node(lambda t: float(t > 0.2))
    nengo.Connection(gate, value.neurons, transform=np.full((120, 1), -1000))
    return value


@feature
def strong_chip_inhibition():
    value = driven()
    gate = nengo.Ensemble(
        50, 1, encoders=np.ones((50, 1)), intercepts=nengo.dists.Uniform(0.2, 0.9)
    )
    nengo.Connection(nengo.Node(lambda t: float(t > 0.2)), gate)
    nengo.Connection(gate, value.neurons, transform=np.full((120, 1), -100))
    return value


@feature
def array_with_neuron_input():
    array = nengo.networks.EnsembleArray(60, 4)
    nengo.Connection(driven(), array.input, transform=np.ones((4, 1)))
    gate = through(nengo.Node(lambda t: float(t > 0.25)), 60)
    nengo.Connection(gate, array.add_neuron_input(), transform=np.full((240, 1), -3))
    return array.output


@feature
def intercepts_near_one():
    sharp = nengo.Ensemble(
        100,
        1,
        intercepts=nengo.dists.Uniform(0.95, 0.999),
        encoders=np.ones((100, 1)),
        eval_points=nengo.dists.Uniform(0.9, 1),
    )
    nengo.Connection(nengo.Node(lambda t: 0.99 if t > 0.15 else 0.93), sharp)
    return sharp


@feature
def large_ensemble():
    return through(driven(4200, n_eval_points=300), 60)


@feature
def many_terms():
    array = nengo.networks.EnsembleArray(60, 11, 40, n_eval_points=100)
    nengo.Connection(wave(), array.input[::40], transform=np.ones((11, 1)))
    weights = np.full((1, 440), 1e-3)
    weights[:, ::40] = 0.3
    return through(array.output, transform=weights)


@feature
def filtered_noise():
    noise = nengo.processes.FilteredNoise(dist=nengo.dists.Gaussian(0, 0.02), seed=1)
    return driven(noise=noise)


@feature
def loud_white_noise():
    return driven(400, noise=nengo.processes.WhiteNoise(nengo.dists.Gaussian(0.05, 0.3)))


@feature
def convolution():
    transform = nengo.Convolution(
        2, (5, 5, 1), strides=(2, 2), padding="same", init=nengo.dists.Uniform(0, 0.3)
    )
    options = {
        "neuron_type": nengo.SpikingRectifiedLinear(),
        "gain": nengo.dists.Choice([1]),
        "bias": nengo.dists.Choice([0]),
    }
    image, features = nengo.Ensemble(25, 1, **options), nengo.Ensemble(18, 1, **options)
    nengo.Connection(nengo.Node(lambda t: np.linspace(20, 90, 25)), image.neurons)
    nengo.Connection(image.neurons, features.neurons, transform=transform)
    total = nengo.Node(size_in=2)
    nengo.Connection(features.neurons, total, transform=np.tile(np.eye(2), 9), synapse=0.03)
    return total


@feature
def sparse_transform():
    post = nengo.Ensemble(200, 2)
    stimulus = nengo.Node(lambda t: [0.5, np.sin(9 * t), 0.1])
    nengo.Connection(stimulus, post, transform=nengo.Sparse((2, 3), [[0, 1], [1, 0]], [0.7, -1]))
    return post


def learner(post, teacher, rate=3e-4):
    rule = nengo.PES(rate)
    learned = nengo.Connection(driven(), post, function=lambda x: 0, learning_rule_type=rule)
    error = nengo.Node(size_in=1) if isinstance(post, nengo.Node) else nengo.Ensemble(120, 1)
    nengo.Connection(post, error)
    nengo.Connection(teacher, error, transform=-1)
    nengo.Connection(error, learned.learning_rule)
    return post


@feature
def pes_between_ensembles():
    return learner(nengo.Ensemble(120, 1), wave())


@feature
def pes_with_a_large_target():
    return learner(nengo.Node(size_in=1), wave(300))


@feature
def pes_with_a_small_target():
    return learner(nengo.Node(size_in=1), wave(0.1))


@feature
def slow_pes():
    return learner(nengo.Node(size_in=1), nengo.Node(2.0), rate=1e-5)


@pytest.mark.parametrize("name", FEATURES)
def test_a_feature_matches_the_reference(name):
    with nengo.Network(seed=1) as model:
        probe = nengo.Probe(FEATURES[name](), synapse=0.03)
    assert error_against_reference(model, probe, 0.5) < 0.1


@pytest.mark.parametrize(
    "neuron_type",
    [
        nengo.LIFRate(),
        nengo.LIF(tau_rc=0.05, tau_ref=0.001, amplitude=0.01),
        nengo.LIF(min_voltage=-1),
        nengo.RectifiedLinear(),
        nengo.SpikingRectifiedLinear(),
        nengo.Sigmoid(),
        nengo.Tanh(),
        nengo.RegularSpiking(nengo.LIFRate()),
    ],
    ids=repr,
)
def test_a_neuron_type_matches_the_reference(neuron_type):
    with nengo.Network(seed=1) as model:
        model.config[nengo.Ensemble].neuron_type = neuron_type
        probe = nengo.Probe(through(driven(200), 200, function=np.square), synapse=0.03)
    assert error_against_reference(model, probe, 0.5) < 0.1


@pytest.mark.parametrize("dt", [0.0005, 0.002])
def test_another_time_step_matches_the_reference(dt):
    with nengo.Network(seed=1) as model:
        probe = nengo.Probe(through(driven(200), 200), synapse=0.03)
    assert error_against_reference(model, probe, 0.5, dt=dt) < 0.1


def test_probes_of_every_kind_have_the_references_shape_and_meaning():
    with nengo.Network(seed=1) as model:
        pre, post = driven(), nengo.Ensemble(120, 1, max_rates=nengo.dists.Uniform(80, 160))
        connection = nengo.Connection(pre, post)
        alike = [
            nengo.Probe(post, "input", synapse=0.02),
            nengo.Probe(post.neurons[3:40], "input", synapse=0.02),
            nengo.Probe(post.neurons, synapse=nengo.Alpha(0.05), sample_every=0.005),
            nengo.Probe(connection, "output", synapse=0.02),
            nengo.Probe(connection, "weights", sample_every=0.1),
        ]
        spikes, voltage = nengo.Probe(post.neurons), nengo.Probe(post.neurons, "voltage")
    reference, chip = run(model, "reference", 0.5), run(model, "loihi", 0.5)
    for probe in alike:
        assert chip.data[probe].shape == reference.data[probe].shape
        assert relative_error(chip.data[probe], reference.data[probe]) < 0.12, probe
    assert set(np.unique(chip.data[spikes])) == {0, 1000}
    assert 0 <= chip.data[voltage].min() < 0.9 < chip.data[voltage].max() <= 1
    np.testing.assert_allclose(chip.data[post].encoders, reference.data[post].encoders)


def test_approximations_come_with_a_notice():
    with nengo.Network(seed=1) as model:
        through(driven(neuron_type=nengo.LIFRate()), synapse=nengo.synapses.Triangle(0.01))
    with spikeport.Simulator(model, target="loihi") as sim:
        notices = " ".join(sim.details()["notices"])
    assert "LIFRate neurons run as spiking LIF" in notices
    assert "no Triangle synapse" in notices
