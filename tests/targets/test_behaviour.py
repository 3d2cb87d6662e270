"""What holds on every installed target that can run here."""

import json

import nengo
import numpy as np
import pytest
from nengo.exceptions import SimulatorClosed

import spikeport
from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.registry import find_target, target_names

STEPS = 300
WAYS = {name: {"target": name} for name in target_names()}
WAYS["loihi, stock engine"] = {"target": "loihi", "engine": "stock"}


@pytest.fixture(scope="module", params=WAYS)
def way(request):
    if reason := find_target(WAYS[request.param]["target"]).unavailable():
        pytest.skip(reason)
    return WAYS[request.param]


def model(seed=3):
    """Noise, a loop through the host, learning, and probes of several kinds."""
    with nengo.Network(seed=seed) as network:
        noise = nengo.Node(nengo.processes.WhiteNoise(nengo.dists.Gaussian(0, 0.01)))
        plant = nengo.Node(lambda t, x: 0.8 * np.sin(10 * t) - 0.3 * x, size_in=1)
        source, learner = nengo.Ensemble(60, 1), nengo.Ensemble(30, 1)
        nengo.Connection(noise, source)
        nengo.Connection(plant, source)
        nengo.Connection(source, plant, synapse=0.02)
        learned = nengo.Connection(source, learner, learning_rule_type=nengo.PES())
        error = nengo.Node(lambda t, x: x, size_in=1)
        nengo.Connection(learner, error)
        nengo.Connection(error, learned.learning_rule)
        nengo.Probe(source, synapse=0.03)
        nengo.Probe(source, synapse=0.03, sample_every=0.007)
        nengo.Probe(learner.neurons)
    return network


def run(network, way, **keywords):
    with spikeport.Simulator(network, **way, **keywords) as sim:
        sim.run_steps(STEPS)
    return sim


def traces(sim, network):
    return [np.array(sim.data[probe]) for probe in network.probes]


def same(these, those):
    return all(np.array_equal(a, b) for a, b in zip(these, those, strict=True))


@pytest.fixture(scope="module")
def whole(way):
    """Read after the simulator was closed."""
    network = model()
    return traces(run(network, way), network)


def test_it_gives_the_references_shapes_and_roughly_its_values(whole):
    network = model()
    wanted = traces(run(network, {}), network)
    assert [each.shape for each in whole] == [each.shape for each in wanted]
    assert np.linalg.norm(whole[0] - wanted[0]) < 0.3 * np.linalg.norm(wanted[0])
    assert whole[2].any()


def test_parts_equal_a_whole_and_a_reset_repeats_it_unless_it_has_a_new_seed(way, whole):
    network = model()
    with spikeport.Simulator(network, **way) as sim:
        for stretches in ((1, 254, 2, 43), (STEPS,)):
            assert (sim.n_steps, sim.data[network.probes[0]].size) == (0, 0)
            for steps in stretches:
                sim.run_steps(steps)
                assert len(sim.data[network.probes[0]]) == sim.n_steps
            assert same(traces(sim, network), whole)
            sim.run_steps(5)
            sim.reset()
        sim.reset(seed=99)
        sim.run_steps(STEPS)
    assert not same(traces(sim, network), whole)
    assert same(traces(run(network, way, seed=99), network), traces(sim, network))


def test_the_networks_seed_draws_the_neurons(way, whole):
    network = model(seed=4)
    assert not np.array_equal(traces(run(network, way, seed=4), network)[2], whole[2])


def test_a_sampled_probe_holds_the_values_at_its_times(way):
    with nengo.Network(seed=0) as network:
        clock = nengo.Probe(nengo.Node(lambda t: t), sample_every=0.006)
        nengo.Probe(nengo.Ensemble(10, 1))
    sim = run(network, way, dt=0.002)
    assert sim.time == pytest.approx(0.002 * STEPS)
    np.testing.assert_allclose(sim.data[clock][:, 0], sim.trange(0.006), atol=1e-6)


def test_the_network_and_global_settings_are_unchanged(way, whole):
    def settings():
        return (
            str(network.config),
            [(each, [repr(getattr(each, p)) for p in each.params]) for each in network.all_objects],
            str(nengo.Config.all_defaults()),
            {section: dict(nengo.rc[section]) for section in nengo.rc},
            dict(nengo.builder.Builder.builders),
            np.geterr(),
        )

    network = model()
    before = settings()
    run(network, way)
    assert settings() == before


def test_a_closed_simulator_keeps_its_facts_as_json_and_runs_no_more(way):
    sim = run(model(), way)
    sim.close()
    details = json.loads(json.dumps(sim.details(), allow_nan=False))
    assert all(isinstance(notice, str) for notice in details["notices"])
    assert sim.device and sim.n_steps == STEPS
    for action in (sim.step, sim.reset):
        with pytest.raises(SimulatorClosed):
            action()


def test_an_empty_network_counts_its_steps_or_is_refused_with_a_remedy(way):
    try:
        assert run(nengo.Network(), way).n_steps == STEPS
    except UnsupportedModelError as error:
        assert error.remedy


def test_an_error_in_a_node_reaches_the_caller(way):
    with model() as network:
        nengo.Probe(nengo.Node(lambda t: {}["fuse"] if t > 0.01 else 0))
    with pytest.raises(KeyError, match="fuse"):
        run(network, way)


def test_an_unknown_option_is_named_with_a_remedy(way):
    with pytest.raises(spikeport.SpikeportError, match="colour") as caught:
        spikeport.Simulator(model(), **way, colour="red")
    assert caught.value.remedy
