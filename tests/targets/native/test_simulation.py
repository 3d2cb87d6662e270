import runpy
from pathlib import Path

import nengo
import numpy as np
import pytest
from nengo.exceptions import BuildError, SimulationError
from nengo.processes import WhiteNoise, WhiteSignal

import spikeport
from spikeport.core.errors import InputError

CASES = [
    pytest.param(path, marks=[pytest.mark.slow] * (path.stem in ("binding", "routed_sequence")))
    for path in sorted((Path(__file__).parents[3] / "examples" / "cases").glob("*.py"))
]


def run(network, target="native", seconds=0.15, **options):
    with spikeport.Simulator(network, target=target, **options) as simulator:
        simulator.run(seconds)
    return simulator


def assert_as_reference(network, tolerance=2e-3, **options):
    native, reference = run(network, **options), run(network, "reference", **options)
    for probe in network.all_probes:
        ours, theirs = native.data[probe], reference.data[probe]
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        assert np.linalg.norm(ours - theirs) < tolerance * np.linalg.norm(theirs), probe
    return native.details()


def waves(size):
    return nengo.Node(lambda t: np.sin(30 * t + np.arange(size)) / np.sqrt(size))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_example_cases(path):
    network = runpy.run_path(str(path))["model"]
    network.seed = network.seed or 1
    assert_as_reference(network, tolerance=0.02)


@pytest.mark.parametrize("dt", [0.0001, 0.001, 0.005])
@pytest.mark.parametrize(
    "neurons",
    [
        nengo.LIF(),
        nengo.LIF(tau_rc=0.05, tau_ref=0, min_voltage=-2, amplitude=0.3),
        nengo.LIF(initial_state={"refractory_time": nengo.dists.Uniform(0, 0.02)}),
    ],
)
def test_lif_spikes_and_voltages(neurons, dt):
    with nengo.Network(seed=0) as network:
        ensemble = nengo.Ensemble(21, 2, neuron_type=neurons)
        nengo.Connection(waves(2), ensemble)
        nengo.Probe(ensemble.neurons)
        nengo.Probe(ensemble.neurons[3:9], "voltage")
    details = assert_as_reference(network, tolerance=1e-3, dt=dt)
    assert details["neurons_in_kernels"] == 21


@pytest.mark.parametrize("outputs", [1, 4, 5, 16, 27])
def test_decoding_any_number_of_outputs(outputs):
    with nengo.Network(seed=1) as network:
        ensemble, sink = nengo.Ensemble(131, 3), nengo.Node(size_in=outputs)
        nengo.Connection(waves(3), ensemble)
        nengo.Connection(ensemble, sink, transform=nengo.dists.Gaussian(0, 1))
        nengo.Probe(sink)
    assert_as_reference(network)


class Halved(nengo.LIFRate):
    treats_each_neuron_alone = True

    def step(self, dt, J, output):
        super().step(dt, J / 2, output)


@pytest.mark.parametrize(
    ("neurons", "calls"), [(nengo.Direct(), {}), (Halved(), {"Halved": 1})], ids=str
)
def test_neurons_without_a_kernel(neurons, calls):
    with nengo.Network(seed=2) as network:
        array = nengo.networks.EnsembleArray(10, 3, neuron_type=neurons, n_eval_points=20)
        nengo.Connection(waves(3), array.input)
        nengo.Probe(array.output, synapse=0.01)
    details = assert_as_reference(network)
    assert details["neurons_in_kernels"] == 0
    assert details["python_calls_per_step"] == {"SimPyFunc": 1, **calls}


@pytest.mark.parametrize("size", [1, 30])
def test_synapses(size):
    with nengo.Network() as network:
        source = waves(size)
        for synapse in (
            0,
            0.01,
            nengo.Alpha(0.01),
            nengo.LinearFilter([0.01, 0], [0.01, 1]),
            nengo.LinearFilter([1, 2, 300], [1, 40, 900], method="bilinear"),
            nengo.LinearFilter([0.2, 0.1], [1, -0.5, 0.1], analog=False),
            nengo.synapses.Triangle(0.01),
        ):
            nengo.Probe(source, synapse=synapse)
        node = nengo.Node(nengo.Alpha(0.02), size_in=size, size_out=size)
        nengo.Connection(source, node)
        nengo.Probe(node, sample_every=0.0037)
    assert_as_reference(network, tolerance=1e-9)


def test_transforms_and_slices():
    rng = np.random.RandomState(0)
    with nengo.Network(seed=3) as network:
        source = waves(36)
        for pre, transform, size, post in (
            (source, rng.randn(45, 36), 45, slice(None)),
            (source[3:16], rng.randn(7, 13), 20, slice(2, 16, 2)),
            (source[::-1], rng.randn(36), 36, slice(None)),
            (source[[0, 5, 5]], -2, 4, [1, 1, -1]),
            (source, np.eye(36)[::2], 18, slice(None)),
            (source, nengo.Sparse((3, 36), indices=[[0, 1], [2, 7]], init=[2, 3]), 3, slice(None)),
            (source, nengo.Convolution(2, (6, 6, 1)), 32, slice(None)),
        ):
            sink = nengo.Node(size_in=size)
            nengo.Connection(pre, sink[post], transform=transform, synapse=None)
            nengo.Probe(sink)
    assert_as_reference(network, tolerance=1e-6)


def test_currents_into_neurons():
    rng = np.random.RandomState(1)
    with nengo.Network(seed=4) as network:
        source, gate = waves(1), nengo.Ensemble(30, 1)
        nengo.Connection(source, gate)
        for pre, post, transform, synapse in (
            (source, slice(None), -np.ones((40, 1)), 0.01),
            (source, slice(4, 34, 2), rng.randn(15, 1), None),
            (source, [1, 7], [[2], [-1]], 0.005),
            (gate, slice(None), rng.randn(40, 1), nengo.Alpha(0.004)),
            (gate.neurons, slice(None), 1e-3 * rng.randn(40, 30), 0.005),
        ):
            ensemble = nengo.Ensemble(40, 1)
            nengo.Connection(pre, ensemble.neurons[post], transform=transform, synapse=synapse)
            nengo.Probe(ensemble, synapse=0.01)
        watched = nengo.Ensemble(40, 1)
        link = nengo.Connection(gate, watched.neurons, transform=np.ones((40, 1)))
        nengo.Connection(gate, watched, solver=nengo.solvers.LstsqL2(weights=True))
        nengo.Probe(link, "output")
        nengo.Probe(link, "weights", sample_every=0.05)
        nengo.Probe(watched.neurons, "input")
        nengo.Probe(watched.neurons, "refractory_time")
    assert_as_reference(network)


def noisy_network():
    with nengo.Network(seed=6) as network:
        for neurons in (nengo.LIF(), nengo.LIF(), nengo.PoissonSpiking(nengo.LIFRate())):
            ensemble = nengo.Ensemble(
                30, 1, neuron_type=neurons, noise=WhiteNoise(nengo.dists.Gaussian(0, 0.02))
            )
            nengo.Connection(nengo.Node(WhiteSignal(1, high=20)), ensemble)
            nengo.Probe(ensemble, synapse=0.01)
    return network


@pytest.mark.parametrize("seed", [None, 12])
def test_unseeded_processes_get_nengos_numbers(seed):
    network = noisy_network()
    native = run(network, seed=seed)
    with nengo.Simulator(network, seed=seed, optimize=False, progress_bar=False) as reference:
        reference.run(0.15)
    for probe in network.probes:
        np.testing.assert_allclose(native.data[probe], reference.data[probe], atol=1e-4)
    assert native.details()["notices"] == []


def test_a_model_too_large_for_that_says_so(monkeypatch):
    monkeypatch.setattr("spikeport.targets.native.noise.MOST_OPERATORS", 10)
    (notice,) = run(noisy_network()).details()["notices"]
    assert "without a seed" in notice


def test_threads_do_not_change_the_result():
    rng = np.random.RandomState(2)
    with nengo.Network(seed=7) as network:
        array = nengo.networks.EnsembleArray(200, 100, n_eval_points=200)
        nengo.Connection(waves(1500), array.input, transform=rng.randn(100, 1500) / 10)
        probe = nengo.Probe(array.output)
    one, three = run(network, threads=1), run(network, threads=3)
    assert three.details()["threads"] == 3
    assert np.abs(one.data[probe]).max() > 0.1
    np.testing.assert_array_equal(one.data[probe], three.data[probe])


def test_a_failing_node_keeps_the_steps_before_it():
    with nengo.Network() as network:
        probe = nengo.Probe(nengo.Node(lambda t: np.nan if t > 0.0035 else t))
    with spikeport.Simulator(network, target="native") as simulator:
        with pytest.raises(SimulationError, match="non-finite"):
            simulator.run(0.01)
    assert simulator.n_steps == 3
    np.testing.assert_allclose(simulator.data[probe][:, 0], simulator.trange())


def test_one_part_of_a_node_may_feed_another_but_not_itself():
    with nengo.Network() as network:
        node = nengo.Node(size_in=2)
        nengo.Connection(waves(1), node[0], synapse=None)
        nengo.Connection(node[0], node[1], transform=2, synapse=None)
        nengo.Probe(node, synapse=nengo.Alpha(0.01))
    assert_as_reference(network, tolerance=1e-12)
    with network:
        nengo.Connection(node[1], node[0], synapse=None)
    with pytest.raises(BuildError, match="cycles"):
        run(network)


@pytest.mark.parametrize("threads", [0, 1.5, "2", True])
def test_bad_thread_counts(threads):
    with pytest.raises(InputError, match="threads"):
        run(nengo.Network(), threads=threads)


def test_sparse_weights_can_be_probed():
    with nengo.Network() as network:
        transform = nengo.Sparse((2, 2), indices=[[0, 1]], init=[3])
        link = nengo.Connection(waves(2), nengo.Node(size_in=2), transform=transform)
        probe = nengo.Probe(link, "weights", sample_every=0.05)
    assert [each.toarray().tolist() for each in run(network).data[probe]] == 3 * [[[0, 3], [0, 0]]]
