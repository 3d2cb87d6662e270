"""Our emulator against nengo-loihi's, bit for bit, on seeded random networks."""

import nengo
import numpy as np
import pytest
from loihi_checks import run

import spikeport
from spikeport.targets.loihi.compiled_engine import CompiledEngine
from spikeport.targets.loihi.stock_engine import StockEngine
from spikeport.targets.loihi.target import compile_program

pytestmark = pytest.mark.filterwarnings("ignore")
SECONDS = 0.06


def random_network(seed, extra=None):
    rng = np.random.RandomState(seed)
    with nengo.Network(seed=seed) as model:
        size, speed = rng.randint(1, 3), rng.uniform(5, 40)
        pre = nengo.Node(lambda t: np.sin(speed * t + np.arange(size)))
        for _ in range(rng.randint(2, 4)):
            kind = [nengo.LIF(), nengo.SpikingRectifiedLinear()][rng.randint(2)]
            ensemble = nengo.Ensemble(rng.randint(10, 60), size, neuron_type=kind)
            weights = rng.uniform(-1, 1, (size, size))
            nengo.Connection(pre, ensemble, transform=weights, synapse=rng.choice([0.005, 0.02]))
            if rng.rand() < 0.5:
                solver = nengo.solvers.LstsqL2(weights=rng.rand() < 0.5)
                nengo.Connection(ensemble, ensemble, transform=0.5, synapse=0.02, solver=solver)
            nengo.Probe(ensemble, synapse=[None, 0.01][rng.randint(2)])
            for attribute in ("output", "voltage"):
                nengo.Probe(ensemble.neurons, attribute)
            pre = ensemble
        if extra:
            extra(model.ensembles[0], pre, rng)
    return model


def closed_loop(first, last, rng):
    plant = nengo.Node(lambda t, x: np.tanh(-2 * x), size_in=last.dimensions)
    nengo.Connection(last, plant)
    nengo.Connection(plant, first)
    nengo.Probe(plant)


def learning(first, last, rng):
    output = nengo.Node(size_in=1)
    rule = nengo.PES(rng.uniform(1e-4, 2e-3))
    learned = nengo.Connection(first, output, function=lambda x: 0, learning_rule_type=rule)
    error = nengo.Node(lambda t, x: x - 0.5, size_in=1)
    nengo.Connection(output, error)
    nengo.Connection(error, learned.learning_rule)
    nengo.Probe(output, synapse=0.01)


def split_block(first, last, rng):
    large = nengo.Ensemble(rng.randint(1030, 1200), 1, n_eval_points=200)
    nengo.Connection(first[0], large)
    nengo.Probe(large, synapse=0.01)
    nengo.Probe(large.neurons)


def convolution(first, last, rng):
    channels_last = bool(rng.randint(2))
    shape = (5, 5, 2) if channels_last else (2, 5, 5)
    transform = nengo.Convolution(
        3, shape, init=nengo.dists.Uniform(-0.004, 0.01), channels_last=channels_last
    )
    image = nengo.Ensemble(50, 1, gain=np.ones(50), bias=rng.uniform(1, 9, 50))
    maps = nengo.Ensemble(27, 1, gain=np.ones(27), bias=np.ones(27))
    nengo.Connection(image.neurons, maps.neurons, transform=transform)
    for attribute in ("output", "voltage"):
        nengo.Probe(maps.neurons, attribute)


def chip_noise(first, last, rng):
    last.noise = nengo.processes.WhiteNoise(nengo.dists.Gaussian(0, 0.05))


def assert_same_data(model, first, second):
    assert any(np.any(first.data[probe]) for probe in model.probes)
    for probe in model.probes:
        assert np.array_equal(first.data[probe], second.data[probe]), probe


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("lower", [False, True])
@pytest.mark.parametrize("extra", [None, closed_loop, learning, split_block, convolution])
def test_both_engines_give_the_same_data(extra, lower, seed):
    model = random_network(seed, extra)
    ours, stock = (
        run(model, "loihi", SECONDS, lower=lower, engine=e) for e in ("compiled", "stock")
    )
    assert_same_data(model, ours, stock)


@pytest.mark.parametrize("extra", [closed_loop, learning, split_block, convolution])
def test_threads_change_no_bit(extra, monkeypatch):
    from spikeport.targets.loihi.emulator import chip

    model = random_network(1, extra)
    alone = run(model, "loihi", SECONDS, lower=False)
    monkeypatch.setattr(chip, "thread_count", lambda *_: 3)
    assert_same_data(model, run(model, "loihi", SECONDS, lower=False), alone)


@pytest.mark.parametrize("seed", range(3))
def test_both_engines_draw_the_same_noise(seed):
    model = random_network(seed, chip_noise)
    ours, stock = (run(model, "loihi", SECONDS, engine=e) for e in ("compiled", "stock"))
    assert_same_data(model, ours, stock)
    other = run(model, "loihi", SECONDS, seed=99)
    assert not np.array_equal(other.data[model.probes[-1]], ours.data[model.probes[-1]])


def test_the_stock_engine_is_nengo_loihis_simulator():
    import nengo_loihi

    model = random_network(4, closed_loop)
    ours = run(model, "loihi", SECONDS, lower=False)
    with nengo_loihi.Simulator(model, target="sim") as sim:
        sim.run(SECONDS)
    assert_same_data(model, ours, sim)


@pytest.mark.parametrize("seed", range(6))
def test_overflow_and_noise_are_the_same_on_random_cores(seed):
    """Settings that no builder chooses: huge weights, slow decays and both kinds of noise."""
    rng = np.random.RandomState(seed)
    model = random_network(seed)
    program = compile_program(model, 0.001, lower=False)
    for block in program.model.blocks:
        compartment = block.compartment
        compartment.decay_u[:] = rng.randint(0, 40, block.n_neurons)
        compartment.enable_noise[:] = rng.rand(block.n_neurons) < 0.5
        compartment.noise_exp, compartment.noise_offset = rng.randint(4, 14), rng.randint(2)
        compartment.noise_at_membrane = rng.randint(2)
        for synapse in block.synapses:
            shift = 21 - int(max(np.abs(row).max() for row in synapse.weights)).bit_length()
            synapse.weights = [row << shift for row in synapse.weights]
    data = []
    for engine_type in (StockEngine, CompiledEngine):
        engine = engine_type(program, seed)
        engine.run_steps(60)
        data.append([np.array(program.model.params[probe]) for probe in model.probes])
    assert engine.counts().overflows.sum() > 0
    for stock, ours in zip(*data, strict=True):
        assert np.array_equal(stock, ours)


@pytest.mark.parametrize(
    ("extra", "lower"), [(None, True), (None, False), (closed_loop, False), (learning, False)]
)
def test_half_runs_equal_a_whole_with_precomputed_input_or_without_lowering(extra, lower):
    model = random_network(5, extra)
    whole = run(model, "loihi", 0.2, lower=lower)
    with spikeport.Simulator(model, target="loihi", lower=lower) as sim:
        sim.run(0.063)
        sim.run(0.137)
        assert_same_data(model, whole, sim)
        sim.reset()
        assert (sim.n_steps, len(sim.data[model.probes[0]])) == (0, 0)
        sim.run(0.2)
        assert_same_data(model, whole, sim)


def test_events_are_counted_by_population():
    with nengo.Network(seed=0) as model:
        pre = nengo.Ensemble(10, 1, gain=np.ones(10), bias=np.linspace(2, 9, 10), label="pre")
        post = nengo.Ensemble(7, 1, label="post")
        nengo.Connection(pre.neurons, post.neurons, transform=np.full((7, 10), 1e-3))
        probe = nengo.Probe(pre.neurons)
    sim = run(model, "loihi", 0.2, lower=False)
    counts = {population["label"]: population for population in sim.details()["populations"]}
    spiked = sim.data[probe] > 0
    assert counts["pre"]["spikes"] == spiked.sum() > 0
    assert counts["post"]["synaptic_operations"] == 7 * spiked[:-1].sum()
    assert counts["post"]["overflows"] == 0
