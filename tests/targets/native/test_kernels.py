"""Each kind that Nengo ships gives Nengo's numbers, and makes no call to Python."""

import itertools

import nengo
import numpy as np
import pytest
from nengo import dists, processes
from nengo.exceptions import SimulationError, ValidationError

import spikeport
from spikeport.core.copies import JitteredLIF


def assert_as_nengo(network, tolerance=1e-9, steps=60, dt=0.001):
    """Over uneven runs, and again after a reset."""
    with (
        spikeport.Simulator(network, target="native", dt=dt) as ours,
        nengo.Simulator(network, dt=dt, optimize=False, progress_bar=False) as theirs,
    ):
        assert ours.details()["python_calls_per_step"] == {}
        for runs in ((1, steps - 8, 7), (12,)):
            for simulator in (ours, theirs):
                simulator.reset()
                for count in runs:
                    simulator.run_steps(count)
            for probe in network.all_probes:
                mine, expected = ours.data[probe], theirs.data[probe]
                assert mine.shape == expected.shape
                assert len(runs) == 1 or expected.any(), probe
                error = np.linalg.norm(mine - expected)
                assert error <= tolerance * np.linalg.norm(expected), probe


def signal(size):
    return nengo.Node(processes.WhiteSignal(0.2, high=30, rms=0.7 / size**0.5), size_out=size)


@pytest.mark.parametrize(
    "neurons",
    [
        nengo.LIF(min_voltage=-1),
        nengo.LIF(tau_rc=0.0004, tau_ref=0.005),
        nengo.AdaptiveLIF(tau_n=0.02, inc_n=0.05, amplitude=2),
        nengo.LIFRate(0.03, 0.001, amplitude=0.5),
        nengo.AdaptiveLIFRate(tau_n=0.02),
        nengo.RectifiedLinear(amplitude=3),
        nengo.SpikingRectifiedLinear(amplitude=0.1),
        nengo.Sigmoid(),
        nengo.Tanh(),
        nengo.Izhikevich(reset_voltage=-55, reset_recovery=4),
        nengo.RegularSpiking(nengo.Tanh()),
        nengo.RegularSpiking(nengo.AdaptiveLIFRate(), amplitude=2),
        nengo.StochasticSpiking(nengo.Tanh()),
        nengo.StochasticSpiking(nengo.LIFRate(), amplitude=0.5),
        nengo.PoissonSpiking(nengo.Tanh()),
        nengo.PoissonSpiking(nengo.RectifiedLinear(amplitude=3000)),
    ],
    ids=str,
)
def test_neuron_types(neurons):
    rng = np.random.RandomState(0)
    with nengo.Network(seed=0) as network:
        for size in (3, 531):
            ensemble = nengo.Ensemble(
                size, 2, neuron_type=neurons, gain=dists.Uniform(2, 9), bias=dists.Uniform(1, 12)
            )
            nengo.Connection(signal(2), ensemble, transform=2)
            nengo.Connection(signal(size), ensemble.neurons)
            sink = nengo.Node(size_in=2)
            nengo.Connection(ensemble.neurons, sink, transform=rng.randn(2, size))
            nengo.Probe(sink)
            for name in neurons.probeable:
                nengo.Probe(ensemble.neurons, name)
        nengo.Probe(ensemble.neurons, "input")
    assert_as_nengo(network, tolerance=1e-7 if isinstance(neurons, nengo.Izhikevich) else 1e-9)


def test_a_steady_rate_spikes_on_nengos_steps():
    neurons = nengo.SpikingRectifiedLinear(initial_state={"voltage": dists.Choice([0])})
    with nengo.Network() as network:
        rates = 10.0 * np.arange(1, 41)
        nengo.Probe(nengo.Ensemble(40, 1, neuron_type=neurons, gain=rates, bias=rates).neurons)
    assert_as_nengo(network, tolerance=0, steps=400)


def test_jitter_moves_spikes_and_keeps_rates():
    def intervals(neurons):
        with nengo.Network(seed=0) as network:
            ensemble = nengo.Ensemble(40, 1, neuron_type=neurons, gain=[1] * 40, bias=[3] * 40)
            probe = nengo.Probe(ensemble.neurons)
        with spikeport.Simulator(network, target="native") as simulator:
            simulator.run(3)
        gaps = [np.diff(np.flatnonzero(train)) for train in simulator.data[probe].T]
        return np.concatenate(gaps), simulator.details()["python_calls_per_step"]

    class InPython(JitteredLIF):
        pass

    (ours, calls), (theirs, _), (plain, _) = map(
        intervals, (JitteredLIF(), InPython(), nengo.LIF())
    )
    assert calls == {}
    assert ours.mean() == pytest.approx(plain.mean(), rel=0.003)
    assert ours.std() == pytest.approx(theirs.std(), rel=0.03)
    assert ours.std() > 1.5 * plain.std()


@pytest.mark.parametrize("watched", [False, True])
@pytest.mark.parametrize(
    ("rules", "weights"),
    [
        ([nengo.PES(1e-3)], False),
        ([nengo.PES(1e-3, pre_synapse=None)], True),
        ([nengo.RLS(1)], False),
        ([nengo.BCM(1e-8)], True),
        ([nengo.Oja(1e-7, beta=3)], True),
        ([nengo.Voja(0.05)], False),
        ([nengo.PES(1e-3), nengo.Voja(0.05)], False),
        ([nengo.BCM(1e-8), nengo.Oja(1e-7), nengo.PES(1e-3)], True),
    ],
    ids=str,
)
def test_learning_rules(rules, weights, watched):
    with nengo.Network(seed=5) as network:
        network.config[nengo.Ensemble].neuron_type = nengo.AdaptiveLIF()
        pre, post = nengo.Ensemble(43, 2), nengo.Ensemble(21, 2)
        nengo.Connection(signal(2), pre)
        solver = nengo.solvers.LstsqL2(weights=weights)
        link = nengo.Connection(pre, post, solver=solver, learning_rule_type=rules)
        nengo.Probe(post, synapse=0.01)
        for rule in link.learning_rule:
            if rule.size_in:
                nengo.Connection(signal(rule.size_in), rule)
            for name in rule.probeable * watched:
                nengo.Probe(rule, name, sample_every=0.0035)
        if rules[0].modifies != "encoders":
            nengo.Probe(link, "weights", sample_every=0.01)
    assert_as_nengo(network)


@pytest.mark.parametrize("shape", [(1, 700), (300, 75), (150, 3), (9, 16), (70, 300)], ids=str)
@pytest.mark.parametrize("rule", [nengo.PES(0.01), nengo.BCM(1e-12), nengo.Oja(1e-9)], ids=str)
def test_learned_matrices_of_any_shape(rule, shape):
    with nengo.Network(seed=6) as network:
        network.config[nengo.Ensemble].neuron_type = nengo.SpikingRectifiedLinear()
        post, pre = (nengo.Ensemble(n, 1, intercepts=dists.Uniform(-1, 0.3)) for n in shape)
        link = nengo.Connection(
            pre.neurons, post.neurons, transform=dists.Gaussian(0, 1e-5), learning_rule_type=rule
        )
        if link.learning_rule.size_in:
            nengo.Connection(signal(link.learning_rule.size_in), link.learning_rule)
        nengo.Probe(link, "output")
    assert_as_nengo(network)


def test_large_weights_that_are_not_probed():
    with nengo.Network(seed=7) as network:
        network.config[nengo.Ensemble].neuron_type = nengo.AdaptiveLIF()
        pre, post, other = (nengo.Ensemble(size, 1) for size in (60, 261, 50))
        nengo.Connection(signal(1), pre)
        solver = nengo.solvers.LstsqL2(weights=True)
        for target, rule in ((post, nengo.Oja(1e-6, beta=2)), (other, nengo.BCM(1e-8))):
            link = nengo.Connection(pre, target, solver=solver, learning_rule_type=rule)
            nengo.Probe(link, "output")
    assert_as_nengo(network)


def convolutions():
    for padding, last in itertools.product(("same", "valid"), (True, False)):
        for filters, space, channels, size, strides, groups in (
            (16, (6, 5), 2, (3, 3), (1, 1), 1),
            (5, (7, 8), 3, (2, 4), (2, 3), 1),
            (36, (9,), 6, (3,), (2,), 3),
            (20, (4, 4), 20, (1, 2), (3, 1), 20),
        ):
            shape = (*space, channels) if last else (channels, *space)
            settings = {"padding": padding, "channels_last": last}
            yield nengo.Convolution(filters, shape, size, strides, groups=groups, **settings)
            if groups < 20:
                yield nengo.ConvolutionTranspose(filters, shape, None, size, strides, **settings)
    for padding, output in (("same", (10, 9, 2)), ("valid", (13, 12, 2))):
        yield nengo.ConvolutionTranspose(2, (4, 3, 1), output, (3, 4), (3, 3), padding)


@pytest.mark.parametrize("synapse", [None, 0.005, nengo.Alpha(0.005)], ids=str)
def test_convolutions(synapse):
    rng = np.random.RandomState(0)
    with nengo.Network(seed=0) as network:
        for transform in convolutions():
            images = rng.randn(3, transform.size_in) * (rng.rand(3, transform.size_in) < 0.7)
            source = nengo.Node(processes.PresentInput(images, 0.003))
            sink = nengo.Node(size_in=transform.size_out)
            nengo.Connection(source, sink, transform=transform, synapse=synapse)
            nengo.Probe(sink)
    assert_as_nengo(network, tolerance=1e-12, steps=14)


@pytest.mark.parametrize("synapse", [None, 0.005], ids=str)
def test_a_spiking_convnet(synapse):
    with nengo.Network(seed=0) as network:
        network.config[nengo.Ensemble].neuron_type = nengo.SpikingRectifiedLinear(amplitude=0.003)
        pre, shape = signal(98), (7, 7, 2)
        for filters, stride, groups in ((8, 1, 1), (16, 2, 1), (16, 1, 2), (3, 1, 1)):
            transform = nengo.Convolution(
                filters, shape, (2, 2), (stride, stride), groups=groups, init=dists.Gaussian(0, 0.2)
            )
            layer = nengo.Ensemble(transform.size_out, 1)
            nengo.Connection(pre, layer.neurons, transform=transform, synapse=synapse)
            nengo.Probe(layer.neurons)
            pre, shape = layer.neurons, transform.output_shape.shape
    assert_as_nengo(network, tolerance=0)


def test_products_with_spikes():
    rng = np.random.RandomState(1)
    with nengo.Network(seed=1) as network:
        network.config[nengo.Ensemble].neuron_type = nengo.SpikingRectifiedLinear()
        layer = nengo.Ensemble(200, 1)
        nengo.Connection(signal(1), layer)
        recurrence = nengo.Convolution(2, (10, 10, 2), padding="same", init=dists.Gaussian(0, 1e-4))
        nengo.Connection(layer.neurons, layer.neurons, transform=recurrence)
        entries = rng.randint(0, (90, 200), (900, 2))
        sparse = nengo.Sparse((90, 200), indices=entries, init=rng.randn(900))
        for pre, transform in (
            (layer.neurons, sparse),
            (layer.neurons, rng.randn(90, 200)),
            (layer.neurons[7:140], rng.randn(307, 133)),
            (layer.neurons, rng.randn(90, 200) * (rng.rand(90, 200) < 0.05)),
        ):
            sink = nengo.Node(size_in=transform.shape[0])
            nengo.Connection(pre, sink, transform=transform)
            nengo.Probe(sink)
    assert_as_nengo(network, tolerance=1e-6)


@pytest.mark.parametrize("dt", [0.001, 0.0007])
def test_processes(dt):
    knots = {0: [1, 2], 0.0105: [-1, 0], 0.03: [0.5, 3], 0.05: [2, 2]}
    with nengo.Network(seed=2) as network:
        for process in (
            processes.WhiteSignal(0.1, high=100, y0=0.2),
            processes.PresentInput(np.arange(12).reshape(6, 2, 1), 0.007),
            processes.Piecewise({0.004: [1, 2], 0.02: [3, 4]}),
            *(processes.Piecewise(knots, kind) for kind in ("linear", "nearest", "cubic")),
            processes.WhiteNoise(dists.Gaussian(1, 2), scale=False, seed=3),
            processes.WhiteNoise(dists.Uniform(-1, 3)),
            processes.FilteredNoise(),
            processes.FilteredNoise(nengo.synapses.Triangle(0.004)),
            processes.BrownNoise(),
        ):
            nengo.Probe(nengo.Node(process, size_out=2))
            size = 2 if process.default_size_out == 2 else 333
            ensemble = nengo.Ensemble(size, 1, noise=process, neuron_type=nengo.Tanh())
            nengo.Probe(ensemble.neurons, "input")
    assert_as_nengo(network, steps=300, dt=dt)


def test_a_faulty_process_gets_nengos_error():
    with nengo.Network() as network:
        nengo.Probe(nengo.Node(processes.WhiteSignal(1, high=600)))
    with pytest.raises(ValidationError, match="Nyquist"):
        spikeport.Simulator(network, target="native")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (None, "non-finite"),
        (np.array([1, np.inf]), "non-finite"),
        ([0, np.nan], "non-finite"),
        (np.zeros(3), "invalid type"),
        ("12", "invalid type"),
    ],
)
def test_a_nodes_faulty_value_gets_nengos_error(value, message):
    def faulty(t):
        return value

    with nengo.Network() as network:
        nengo.Node(faulty, size_out=2)
    with spikeport.Simulator(network, target="native") as simulator:
        with pytest.raises(SimulationError, match=f"'faulty'.*{message}"):
            simulator.step()


def test_weights_that_overflow_stop_the_run_as_on_nengo():
    with nengo.Network(seed=0) as network:
        output = nengo.Node(size_in=1)
        link = nengo.Connection(
            nengo.Ensemble(20, 1), output, function=np.cos, learning_rule_type=nengo.PES(1e12)
        )
        nengo.Connection(output, link.learning_rule)
    for simulator in (
        nengo.Simulator(network, progress_bar=False),
        spikeport.Simulator(network, target="native"),
    ):
        with simulator, np.errstate(over="ignore"), pytest.raises(FloatingPointError):
            simulator.run(0.3)
