"""The library against `native`, which has the same neurons in floating point."""

import embedded_models as models
import nengo
import numpy as np
import pytest
from random_networks import random_network

import spikeport
from spikeport.core.errors import InputError, UnsupportedModelError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def run(network, target="embedded", steps=200, dt=0.001, **options):
    with spikeport.Simulator(network, dt, target=target, **options) as sim:
        sim.run_steps(steps)
    return [np.array(sim.data[probe]) for probe in network.all_probes], sim.details()


def errors(network, steps=200, dt=0.001, **options):
    """Of each probe; and the details."""
    ours, details = run(network, "embedded", steps, dt, **options)
    theirs, _ = run(network, "native", steps, dt)
    pairs = zip(ours, theirs, strict=True)
    return [np.linalg.norm(a - b) / (np.linalg.norm(b) + 1e-30) for a, b in pairs], details


@pytest.fixture(scope="module")
def every_kernel():
    network = models.together()
    return dict(zip(models.MODELS, errors(network)[0], strict=True))


# A spike that crosses into the next step shows in full; noise is drawn afresh.
LOOSE = {"16 dimensions": 0.04, "array": 0.03, "stepped": 0.03, "stepped, no leak": 0.05}
# These two filters have room for far more than comes through them in this time.
LOOSE |= {"integrating": 0.002, "long": 0.004}
LOOSE |= {
    "bell noise": 0.03,
    "flat noise": 0.03,
    "noisy_plane": 0.05,
    "stochastic": 0.15,
    "poisson": 0.2,
}


@pytest.mark.parametrize("name", models.MODELS)
def test_each_kernel_follows_nengo(every_kernel, name):
    smooth = name in models.SYNAPSES or name in ("rectified", "sigmoid", "mixing", "lif rates")
    assert every_kernel[name] < LOOSE.get(name, 5e-4 if smooth else 0.01)


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 6, 7, 8, 10])
def test_a_random_network_follows_nengo(seed):
    found, details = errors(random_network(seed), 50, on_host=True)
    assert max(found) < 0.003 and not details["saturations"]


def test_spikes_and_inner_variables_are_nengos():
    with nengo.Network(seed=0) as network:
        cells = models.driven(30, neuron_type=nengo.AdaptiveLIF(tau_n=0.1)).neurons
        for variable in ("output", "voltage", "input", "adaptation"):
            nengo.Probe(cells[::-2], variable)
    (spikes, voltage, *rest), (wanted, wanted_voltage, *others) = (
        run(network)[0],
        run(network, "native")[0],
    )
    assert set(np.unique(spikes)) == {0, 1000}
    assert np.abs(np.cumsum(spikes - wanted, axis=0)).max() <= 1000
    assert np.quantile(np.abs(voltage - wanted_voltage), 0.9) < 0.005
    for ours, theirs in zip(rest, others, strict=True):
        assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(theirs)


@pytest.mark.parametrize("dist", models.NOISES.values(), ids=models.NOISES)
def test_noise_has_nengos_mean_and_spread(dist):
    with nengo.Network(seed=0) as network:
        noise, ones = nengo.processes.WhiteNoise(dist), np.ones(100)
        nengo.Probe(nengo.Ensemble(100, 1, gain=ones, bias=ones, noise=noise).neurons, "input")
    (ours,), (theirs,) = run(network)[0], run(network, "native")[0]
    assert ours.mean() == pytest.approx(theirs.mean(), abs=0.02)
    assert ours.std() == pytest.approx(theirs.std(), rel=0.02)
    assert abs(np.corrcoef(ours[:, :-1].ravel(), ours[:, 1:].ravel())[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("kind", "variance"), [(nengo.PoissonSpiking, 2.3), (nengo.StochasticSpiking, 0.21)]
)
def test_random_spike_counts_have_their_distribution(kind, variance):
    with nengo.Network(seed=0) as network:
        cells = models.layer(100, kind(nengo.RectifiedLinear()))
        nengo.Connection(nengo.Node(2300), cells, None, transform=np.ones((100, 1)))
        nengo.Probe(cells)
    counts = run(network)[0][0] / 1000
    assert (counts.mean(), counts.var()) == pytest.approx((2.3, variance), rel=0.03)


def test_convolutions_of_every_geometry_are_shared_and_right():
    first = nengo.transforms.ChannelShape((4, 5, 6), channels_last=False)
    transforms = [
        nengo.Convolution(6, first, (2, 3), (2, 1), "same", channels_last=False, groups=2),
        nengo.Convolution(4, (9, 8, 4), (3, 2), (3, 2), groups=4),
        nengo.Convolution(2, (11, 3), (4,), (2,), "same"),
        nengo.ConvolutionTranspose(2, (3, 4, 3), None, (3, 2), (2, 2)),
        nengo.ConvolutionTranspose(3, first, None, (3, 3), (2, 1), "same", channels_last=False),
    ]
    with nengo.Network(seed=0) as network:
        for transform in transforms:
            pre = models.layer(transform.size_in, nengo.RectifiedLinear())
            post = models.layer(transform.size_out, nengo.RectifiedLinear())
            nengo.Connection(models.wave(transform.size_in), pre, None)
            nengo.Connection(pre, post, None, transform=transform)
            nengo.Probe(post)
    found, details = errors(network, 20)
    assert max(found) < 2e-4
    kernels = sum(np.prod(each.kernel_shape) for each in transforms)
    assert details["table_bytes"] < 8 * details["neurons"] + 2 * kernels + 1000


@pytest.mark.parametrize(
    ("out", "back"), [(0.01, 0.005), (None, 0.005), (0.01, None), (None, None)]
)
def test_a_loop_through_python_keeps_its_timing_or_says_so(out, back):
    with nengo.Network(seed=0) as network:
        pre, post = (nengo.Ensemble(20, 1, neuron_type=nengo.RectifiedLinear()) for _ in range(2))
        world = nengo.Node(lambda t, x: np.sin(90 * t) - x / 2, size_in=1, label="world")
        nengo.Connection(pre, world, out)
        nengo.Connection(world, post, back)
        nengo.Connection(post, pre)
        nengo.Probe(post)
    (error,), details = errors(network)
    is_late = any("'world' one step late" in notice for notice in details["notices"])
    assert is_late == (out is None and back is None) == (error > 1e-3)


@pytest.mark.parametrize(("size", "dt"), [(1e-7, 0.001), (1e8, 0.001), (1, 1e-5), (1, 0.01)])
def test_the_units_and_the_time_step_do_not_matter(size, dt):
    with nengo.Network(seed=0) as network:
        source = nengo.Node(lambda t: np.sin(0.03 * t / dt) * np.array([size, 1]) / 2)
        ensemble, sink = nengo.Ensemble(400, 2, radius=7), nengo.Node(size_in=2)
        nengo.Connection(source, ensemble, 5 * dt, transform=[7 / size, 7])
        nengo.Connection(ensemble, sink, None, transform=[size, 1])
        for dimension in range(2):
            nengo.Probe(sink[dimension], synapse=0.03)
    found, details = errors(network, 400, dt)
    assert max(found) < 0.02 and not details["saturations"]


def test_one_very_steep_neuron_and_strong_inhibition_cost_no_accuracy():
    with nengo.Network(seed=0) as network:
        ensemble = models.driven(100, intercepts=[*np.linspace(-0.9, 0.9, 99), 1 - 1e-8])
        gate = nengo.Node(lambda t: t > 0.15)
        nengo.Connection(gate, ensemble.neurons, None, transform=np.full((100, 1), -1e3))
        nengo.Probe(ensemble, synapse=0.02)
    (error,), details = errors(network)
    assert error < 0.01 and not details["saturations"]


def test_a_value_out_of_range_saturates_is_counted_and_can_be_made_room_for():
    with nengo.Network(seed=0) as network:
        total = nengo.Node(size_in=1)
        nengo.Connection(models.driven(20), total, None)
        nengo.Connection(nengo.Node(lambda t: 1e7 * t, label="ramp"), total, None)
        nengo.Probe(total, label="total")
    (clipped,), details = run(network)
    assert clipped.min() > 500 and clipped.max() < 1e4
    assert details["saturations"]["ramp"] == 200 and "'ramp' (200 times)" in details["notices"][0]
    (error,), details = errors(network, ranges="ramp=2e6")
    assert error < 1e-4 and not details["saturations"]
    for ranges, word in (("rump=1", "ramp"), ("ramp", "speed=300"), ({"ramp": -1}, "positive")):
        with pytest.raises(InputError, match=word):
            run(network, ranges=ranges)


def test_what_it_cannot_run_is_refused_by_name():
    with nengo.Network() as network:
        nengo.Probe(nengo.Ensemble(5, 1, label="odd").neurons, "refractory_time")
    with pytest.raises(UnsupportedModelError, match="refractory_time"):
        run(network)
    with network:
        nengo.Ensemble(5, 1, neuron_type=nengo.Izhikevich(), label="bursting")
    with pytest.raises(UnsupportedModelError, match=r"Izhikevich.*bursting.*--allow-host"):
        run(network)
