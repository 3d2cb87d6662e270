import runpy
import signal
from pathlib import Path

import nengo
import numpy as np
import pytest
from nengo.exceptions import BuildError, SimulationError

import spikeport
from spikeport.core.errors import InputError, SpikeportError, TargetUnavailableError

pytestmark = pytest.mark.usefixtures("dl")
EXAMPLES = Path(__file__).parents[3] / "examples"
SMALL = ("neuron_slice", "pes_learning", "sampled_probe", "controller")


def probed(network, target, steps, **options):
    with spikeport.Simulator(network, target=target, **options) as sim:
        sim.run_steps(steps)
    return [sim.data[probe] for probe in network.all_probes]


def assert_as_reference(make, steps=100, tolerance=1e-3):
    wanted, found = probed(make(), "reference", steps), probed(make(), "dl", steps)
    for index, (want, have) in enumerate(zip(wanted, found, strict=True)):
        assert have.shape == want.shape
        assert np.linalg.norm(have - want) < tolerance * np.linalg.norm(want), index


def noisy():
    with nengo.Network(seed=3) as network:
        noise = nengo.processes.WhiteNoise(nengo.dists.Gaussian(0, 0.01))
        source = nengo.Ensemble(30, 1, noise=noise)
        random = nengo.Ensemble(30, 1, neuron_type=nengo.PoissonSpiking(nengo.LIFRate()))
        nengo.Connection(nengo.Node(nengo.processes.WhiteSignal(1, 10)), source)
        learned = nengo.Connection(source, random, learning_rule_type=nengo.PES())
        nengo.Connection(random, learned.learning_rule)
        nengo.Probe(source, synapse=0.01, sample_every=0.007)
        nengo.Probe(random.neurons)
        nengo.Probe(learned, "weights")
    return network


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=() if path.stem in SMALL else pytest.mark.slow)
        for folder in ("cases", "models")
        for path in sorted((EXAMPLES / folder).glob("*.py"))
    ],
)
def test_an_example_runs_as_on_the_reference(path):
    assert_as_reference(lambda: runpy.run_path(str(path))["model"], 200, tolerance=0.02)


def test_neurons_that_draw_random_numbers_repeat_after_a_reset():
    network = noisy()
    whole = probed(network, "dl", 230)
    with spikeport.Simulator(network, target="dl") as sim:
        sim.run_steps(5)
        sim.reset()
        sim.run_steps(111)
        sim.run_steps(119)
    for probe, want in zip(network.probes, whole, strict=True):
        np.testing.assert_array_equal(sim.data[probe], want)


def test_global_generators_are_untouched_and_the_neurons_are_the_references():
    from spikeport.targets.dl.upstream import eager_context

    network = noisy()
    before = np.random.get_state()[1].tolist(), eager_context.global_seed()
    with spikeport.Simulator(network, target="dl") as sim:
        sim.step()
    assert (np.random.get_state()[1].tolist(), eager_context.global_seed()) == before
    with nengo.Simulator(network, progress_bar=False) as reference:
        for name in ("encoders", "gain", "bias"):
            built = (getattr(each.data[network.ensembles[0]], name) for each in (sim, reference))
            np.testing.assert_array_equal(*built)


def test_a_loop_through_a_shared_object_is_closed():
    with nengo.Network() as network:
        world = [1.0]
        sensor = nengo.Node(lambda t: world[0])
        motor = nengo.Node(lambda t, x: world.__setitem__(0, 0.5 * x[0]), size_in=1, size_out=0)
        nengo.Connection(sensor, motor, synapse=None)
        nengo.Probe(sensor)
    np.testing.assert_array_equal(probed(network, "dl", 4)[0].ravel(), [1, 0.5, 0.25, 0.125])


def test_functions_are_called_once_a_step_with_nengos_own_time():
    times = []
    with nengo.Network() as network:
        nengo.Node(lambda t, x: times.append(t), size_in=1, size_out=0)
    probed(network, "dl", 300)
    assert times == [step * 0.001 for step in range(1, 301)]


def test_input_functions_draw_from_a_shared_generator_in_the_references_order():
    def make():
        rng = np.random.RandomState(0)
        with nengo.Network(seed=1) as network:
            for size in (1, 3, 2):
                nengo.Probe(nengo.Node(lambda t, size=size: rng.randn(size)))
        return network

    assert_as_reference(make, 5)


def test_a_functions_error_reaches_the_caller_as_it_is(capfd):
    with nengo.Network() as network:
        nengo.Node(lambda t: 1 / (t < 0.0025))
    with pytest.raises(ZeroDivisionError):
        probed(network, "dl", 5)
    network.nodes[0].output = lambda t: np.nan if t else 0.0
    with pytest.raises(SimulationError, match="non-finite"):
        probed(network, "dl", 5)
    assert capfd.readouterr().err == ""


def test_ctrl_c_ends_a_run_and_a_reset_starts_anew():
    with nengo.Network() as network:
        probe = nengo.Probe(nengo.Node(lambda t: t))
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with spikeport.Simulator(network, target="dl") as sim:
            for _ in range(5):
                with pytest.raises(KeyboardInterrupt):
                    sim.step()
                    signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
                    sim.run(1000)
                sim.reset()
            sim.run_steps(2)
    finally:
        signal.signal(signal.SIGVTALRM, previous)
    np.testing.assert_allclose(sim.data[probe].ravel(), [0.001, 0.002])


def test_a_run_that_was_cut_short_does_not_go_on_from_mixed_state():
    with nengo.Network() as network:
        nengo.Node(lambda t: 1 / (t < 0.0025))
    with spikeport.Simulator(network, target="dl") as sim:
        with pytest.raises(ZeroDivisionError):
            sim.run_steps(5)
        with pytest.raises(SpikeportError, match="reset"):
            sim.step()


def test_every_kind_of_synapse():
    def make():
        synapses = [
            nengo.Lowpass(0),
            nengo.Lowpass(0.01),
            nengo.Lowpass(0.002, method="bilinear"),
            nengo.Alpha(0.01),
            nengo.synapses.Triangle(0.01),
            nengo.LinearFilter([2], [1]),
            nengo.LinearFilter([1], [0.01, 1]),
            nengo.LinearFilter([0.02, 0], [0.01, 1]),
            nengo.LinearFilter([0.5, 0.25], [1, -0.5], analog=False),
            nengo.LinearFilter([0, 0.25], [1, -0.5], analog=False),
        ]
        with nengo.Network() as network:
            source = nengo.Node(lambda t: [np.sin(90 * t), t])
            for synapse in synapses:
                nengo.Probe(source, synapse=synapse)
            as_node = nengo.Node(nengo.Alpha(0.01), size_in=2, size_out=2)
            nengo.Connection(source, as_node)
            nengo.Probe(as_node)
        return network

    assert_as_reference(make, 40, tolerance=1e-4)


def test_every_kind_of_neuron():
    def make():
        kinds = [
            nengo.LIF(min_voltage=-1, amplitude=0.5),
            nengo.LIFRate(),
            nengo.AdaptiveLIF(),
            nengo.Izhikevich(),
            nengo.SpikingRectifiedLinear(),
            nengo.RegularSpiking(nengo.Tanh()),
            nengo.StochasticSpiking(nengo.RectifiedLinear()),
            nengo.Direct(),
        ]
        with nengo.Network(seed=1) as network:
            source = nengo.Node(lambda t: np.sin(20 * t))
            for kind in kinds:
                given = {"gain": np.full(10, 8), "bias": np.arange(10), "n_eval_points": 20}
                ensemble = nengo.Ensemble(10, 1, neuron_type=kind, **given)
                square = nengo.Node(size_in=1)
                nengo.Connection(source, ensemble)
                nengo.Connection(ensemble, square, function=np.square)
                nengo.Probe(square)
        return network

    assert_as_reference(make)


def test_every_learning_rule_keeps_its_own_rate():
    def make():
        rules = [nengo.BCM(1e-9), nengo.BCM(4e-9), nengo.Oja(), nengo.PES()]
        with nengo.Network(seed=1) as network:
            network.config[nengo.Ensemble].neuron_type = nengo.LIFRate()
            pre, post = nengo.Ensemble(12, 1), nengo.Ensemble(10, 2)
            source = nengo.Node(lambda t: np.sin(20 * t))
            nengo.Connection(source, pre)
            full = {"solver": nengo.solvers.LstsqL2(weights=True)}
            learned = [nengo.Connection(pre, post[1], learning_rule_type=r, **full) for r in rules]
            learned.append(nengo.Connection(pre, post[0], learning_rule_type=nengo.RLS()))
            for each in learned[-2:]:
                nengo.Connection(source, each.learning_rule)
            learned.append(nengo.Connection(post[0], pre, learning_rule_type=nengo.Voja()))
            for each in learned:
                nengo.Probe(each.learning_rule, "delta")
            nengo.Probe(learned[0], "weights", synapse=0.01)
            nengo.Probe(pre, "scaled_encoders")
        return network

    assert_as_reference(make, 40)


def test_every_kind_of_transform_and_slice():
    def make():
        rng = np.random.RandomState(0)
        transforms = [
            nengo.Convolution(2, (4, 4, 2)),
            nengo.Convolution(2, (4, 4, 2), groups=2),
            nengo.Convolution(2, (2, 4, 4), channels_last=False, padding="same", strides=(2, 2)),
            nengo.ConvolutionTranspose(1, (4, 4, 2)),
            nengo.Sparse((3, 32), indices=[[0, 1], [2, 5]], init=[2.0, -1.0]),
            nengo.Dense((32, 32), rng.randn(32)),
        ]
        with nengo.Network(seed=1) as network:
            source = nengo.Node(lambda t: np.sin(t * np.arange(100, 132)))
            for transform in transforms:
                result = nengo.Node(size_in=transform.size_out)
                nengo.Connection(source, result, transform=transform)
                nengo.Probe(result)
            nengo.Connection(source[::-1], result)
            nengo.Connection(source[[3, 1, 3]], result[[7, 7, 2]])
            nengo.Connection(nengo.Node([1, 2]), result[::16], synapse=None)
            nengo.Probe(source[5:1:-2])
        return network

    assert_as_reference(make, 10)


def test_a_tensor_node_and_the_users_precision():
    from spikeport.targets.dl.upstream import nengo_dl, tf

    with nengo.Network() as network:
        nengo_dl.configure_settings(dtype="float64")
        exponential = nengo_dl.TensorNode(tf.exp, shape_in=(1,), pass_time=False)
        nengo.Connection(nengo.Node(lambda t: t), exponential, synapse=None)
        nengo.Probe(exponential)
    np.testing.assert_allclose(probed(network, "dl", 2)[0].ravel(), np.exp([1e-3, 2e-3]), 1e-13)


def test_a_loop_without_a_synapse_is_refused():
    with nengo.Network() as network:
        node = nengo.Node(lambda t, x: x, size_in=1)
        nengo.Connection(node, node, synapse=None)
    with pytest.raises(BuildError, match="without a synapse"):
        probed(network, "dl", 1)


def test_the_device_is_the_one_that_holds_the_state(monkeypatch):
    from spikeport.targets.dl import simulation

    with spikeport.Simulator(nengo.Network(), target="dl") as sim:
        for variable in sim._simulation._engine.tensor_graph.saved_state.values():
            assert f"device:{sim.device[:3]}:0" in variable.device
    with pytest.raises(InputError, match="'cpu' or 'gpu'"):
        spikeport.Simulator(nengo.Network(), target="dl", device="tpu")
    monkeypatch.setattr(simulation, "gpus", list)
    with pytest.raises(TargetUnavailableError, match="no GPU"):
        spikeport.Simulator(nengo.Network(), target="dl", device="gpu")
