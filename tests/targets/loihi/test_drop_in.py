import inspect
import pickle
import warnings

import nengo
import numpy as np
import pytest
from bundle_checks import STAND_IN
from nengo.exceptions import BuildError, SimulatorClosed, ValidationError

import spikeport
from spikeport import LoihiSimulator, SpikeportError
from spikeport._sources import source_of
from spikeport.targets.loihi.upstream import LoihiLIF, Model

# isort: split
import nengo_loihi

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BOTH_BUILDERS = pytest.mark.parametrize("lower", [True, False])


@pytest.fixture
def net():
    with nengo.Network(seed=3) as net:
        at_rest = nengo.LIF(initial_state={"voltage": nengo.dists.Choice([0])})
        net.config[nengo.Ensemble].neuron_type = at_rest
        net.stimulus = nengo.Node(lambda t: np.sin(20 * t))
        net.a, net.b = nengo.Ensemble(60, 1), nengo.Ensemble(60, 1)
        nengo.Connection(net.stimulus, net.a)
        net.link = nengo.Connection(net.a, net.b)
        net.probe = nengo.Probe(net.b, synapse=0.02)
        net.host_probe = nengo.Probe(net.stimulus)
    return net


@pytest.fixture
def loihi_defaults(monkeypatch):
    for parameter in (nengo.Ensemble.max_rates, nengo.Ensemble.intercepts):
        monkeypatch.setattr(parameter, "default", parameter.default)
    for kind in (nengo.LIF, nengo.SpikingRectifiedLinear):
        monkeypatch.setitem(kind.state, "voltage", kind.state["voltage"])
    nengo_loihi.set_defaults()


def run(kind, net, *arguments, **keywords):
    with kind(net, *arguments, **keywords) as sim:
        sim.run(0.1)
    return sim


def test_it_has_nengo_loihis_arguments_and_members(net):
    ours, theirs = (
        inspect.signature(k).parameters for k in (LoihiSimulator, nengo_loihi.Simulator)
    )
    assert [(p.name, p.default) for p in ours.values()][:-1] == [
        (p.name, p.default) for p in theirs.values()
    ]
    ours, theirs = run(LoihiSimulator, net), run(nengo_loihi.Simulator, net)
    assert {name for name in dir(theirs) if not name.startswith("_")} <= set(dir(ours))
    assert list(ours.timers) == list(theirs.timers) and ours.timers["run"] > 0
    assert ours.target == "sim" and ours.sims["emulator"].closed


def test_it_runs_what_the_loihi_target_runs(net):
    ours, target = run(LoihiSimulator, net), run(spikeport.Simulator, net, target="loihi")
    np.testing.assert_array_equal(ours.data[net.probe], target.data[net.probe])
    assert ours.details()["lowered"]


@pytest.mark.parametrize("target", ["sim", "simreal"])
@pytest.mark.parametrize("precompute", [True, False])
def test_unlowered_it_gives_nengo_loihis_data(net, target, precompute):
    ours = run(LoihiSimulator, net, target=target, precompute=precompute, lower=False)
    with warnings.catch_warnings(action="ignore"):
        theirs = run(nengo_loihi.Simulator, net, target=target, precompute=precompute)
    np.testing.assert_allclose(ours.data[net.probe], theirs.data[net.probe], atol=1e-6)
    assert ours.precompute == precompute


@BOTH_BUILDERS
def test_model_params_hold_the_users_objects(net, lower):
    with LoihiSimulator(net, lower=lower) as sim:
        for _ in range(2):
            sim.reset()
            sim.run_steps(7)
            assert len(sim.model.params[net.probe]) == 7
    assert sim.model.params[net.a].encoders.shape == (60, 1)
    assert sim.model.params[net.link].weights.size
    assert sim.model.toplevel is net and sim.model.utilization_summary()


@BOTH_BUILDERS
@pytest.mark.parametrize("engine", ["compiled", "stock"])
def test_clearing_probes_drops_only_the_samples(net, lower, engine):
    whole = run(LoihiSimulator, net, lower=lower)
    with LoihiSimulator(net, lower=lower, engine=engine) as sim:
        sim.run(0.05)
        assert len(sim.data[net.probe]) == 50
        sim.clear_probes()
        sim.run(0.05)
    for probe in (net.probe, net.host_probe):
        np.testing.assert_allclose(sim.data[probe], whole.data[probe][50:], atol=1e-6)


def test_weights_are_in_nengo_loihis_units(net):
    with net:
        net.b.radius = 2
        net.a.neuron_type = nengo.LIF(amplitude=0.5, initial_state=net.b.neuron_type.initial_state)
        full = nengo.Connection(net.a, net.b, solver=nengo.solvers.LstsqL2(weights=True))
        direct = nengo.Connection(net.a.neurons, net.b.neurons, transform=np.eye(60) / 1000)
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = run(LoihiSimulator, net), run(nengo_loihi.Simulator, net)
    for connection in (net.link, full, direct):
        sizes = [np.abs(sim.data[connection].weights).sum() for sim in (ours, theirs)]
        assert sizes[0] == pytest.approx(sizes[1], rel=0.25)


def test_without_precomputing_nodes_take_turns(net):
    calls = []
    with net:
        nengo.Connection(nengo.Node(lambda t: calls.append("in") or 0, size_out=1), net.a)
        nengo.Connection(net.b, nengo.Node(lambda t, x: calls.append("out"), 1, 0))
    with LoihiSimulator(net, precompute=False) as sim:
        calls.clear()
        sim.run_steps(4)
    assert not sim.precompute
    assert [sorted(calls[n : n + 2]) for n in range(0, 8, 2)] == [["in", "out"]] * 4


def test_a_loop_through_the_host_cannot_be_precomputed(net):
    with net:
        world = nengo.Node(lambda t, x: -x, size_in=1, label="world")
        nengo.Connection(net.b, world)
        nengo.Connection(world, net.a)
    with pytest.raises(BuildError, match=r"precompute=True.*'world'"):
        LoihiSimulator(net, precompute=True)


def test_a_given_model_is_filled_and_its_seeds_are_used(net):
    model = Model()
    model.seeds[net.a], built = 5, []
    model.build_callback = built.append
    sim = run(LoihiSimulator, net, model=model)
    assert net.link in built
    assert sim.model is model and model.blocks and net.a.seed is None
    net.a.seed = 5
    expected = run(LoihiSimulator, net).data[net.a].encoders
    np.testing.assert_array_equal(model.params[net.a].encoders, expected)
    with pytest.raises(SpikeportError, match="already holds"):
        LoihiSimulator(net, model=model)


def test_a_setting_of_nengo_loihis_builder_is_followed_or_named(net):
    first, second = Model(), Model()
    first.intercept_limit = second.intercept_limit = 0.5
    with pytest.warns(UserWarning, match="model.intercept_limit has no effect"):
        run(LoihiSimulator, net, model=first)
    with pytest.warns(UserWarning, match="intercept limit"):
        assert run(LoihiSimulator, net, model=second, lower=False).model is second


@pytest.mark.parametrize(
    "argument",
    [
        {"progress_bar": True},
        {"remove_passthrough": False},
        {"target": "simreal"},
        {"hardware_options": {"allocator": None}},
    ],
    ids=str,
)
def test_an_argument_without_effect_is_named_at_the_users_line(net, argument):
    with pytest.warns(UserWarning, match=next(iter(argument))) as caught:
        sim = run(LoihiSimulator, net, **argument)
    assert [each.filename for each in caught] == [__file__]
    assert str(caught[0].message) in sim.details()["notices"]


def test_too_few_chips_are_named(net, monkeypatch):
    monkeypatch.setattr("spikeport.targets.loihi.drop_in.building.CORES_PER_CHIP", 1)
    with net:
        nengo.Ensemble(1100, 1)
    with pytest.warns(UserWarning, match="n_chips"):
        run(LoihiSimulator, net, hardware_options={"n_chips": 1})


@pytest.mark.parametrize(
    "argument",
    [
        {"dt": 0},
        {"target": "reference"},
        {"precompute": "yes"},
        {"model": nengo.builder.Model()},
        {"model": Model(dt=0.002)},
        {"hardware_options": {"n_chips": 0}},
        {"lower": False, "target": "loihi"},
    ],
    ids=lambda argument: next(iter(argument)),
)
def test_a_bad_argument_is_an_error_of_both_kinds(net, argument):
    with pytest.raises(ValidationError) as caught:
        LoihiSimulator(net, **argument)
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, SpikeportError) and error.remedy
    assert error.attr == next(iter(argument))


def test_the_target_loihi_is_the_chip(net, monkeypatch):
    monkeypatch.delenv("SPIKEPORT_CHIP_PYTHON", raising=False)
    with pytest.raises(SpikeportError, match="NxSDK"):
        LoihiSimulator(net, target="loihi")
    monkeypatch.syspath_prepend(STAND_IN)
    monkeypatch.setenv("PYTHONPATH", str(STAND_IN))
    with pytest.warns(UserWarning, match="target='loihi'"):
        emulated = run(LoihiSimulator, net)
    sim = run(LoihiSimulator, net, target="loihi")
    assert sim.sims["loihi"].closed and sim.device != emulated.device
    np.testing.assert_allclose(sim.data[net.probe], emulated.data[net.probe], atol=1e-9)


def test_a_closed_simulator_keeps_its_data_and_does_not_run(net):
    sim = run(LoihiSimulator, net)
    assert len(sim.data[net.probe]) == 10 * len(sim.trange(0.01)) == 100
    with pytest.raises(SimulatorClosed):
        sim.step()


def test_add_params_and_set_defaults_are_followed(loihi_defaults, net):
    nengo_loihi.add_params(net)
    net.config[net.b].on_chip = False
    with pytest.warns(UserWarning, match="60 neurons run on the host"):
        sim = run(LoihiSimulator, net)
    assert net.b in sim.model.host.params and net.b not in sim.model.params
    assert sim.data[net.a].max_rates.max() <= 120


def test_a_block_shape_is_followed_or_named(net):
    nengo_loihi.add_params(net)
    net.config[net.a].block_shape = nengo_loihi.BlockShape((20,), (60,))
    with pytest.warns(UserWarning, match="block_shape"):
        run(LoihiSimulator, net)
    assert len(run(LoihiSimulator, net, lower=False).model.objs[net.a]["out"]) == 3


@pytest.mark.parametrize(
    "argument",
    [
        {"target": "sim"},
        {"target": "simreal"},
        {"precompute": True},
        {"target": "loihi", "remove_passthrough": False},
        {"target": "native", "hardware_options": {}},
        {"model": None},
    ],
    ids=str,
)
def test_simulator_points_here_for_nengo_loihis_arguments(net, argument):
    with pytest.raises(SpikeportError, match="LoihiSimulator"):
        spikeport.Simulator(net, **argument)


@pytest.mark.parametrize("sign", ["add_params", "set_defaults", "LoihiLIF"])
def test_simulator_points_here_for_a_configured_network_without_a_target(net, sign, request):
    run(spikeport.Simulator, net)
    if sign == "add_params":
        nengo_loihi.add_params(net)
    elif sign == "LoihiLIF":
        net.a.neuron_type = LoihiLIF()
    else:
        request.getfixturevalue("loihi_defaults")
    with pytest.warns(UserWarning, match=f"{sign}.*LoihiSimulator") as caught:
        assert run(spikeport.Simulator, net).target == "reference"
    assert caught[0].filename == __file__
    run(spikeport.Simulator, net, target="reference")


def test_a_script_ends_where_it_would_simulate(script):
    path = script("""
        from spikeport import LoihiSimulator
        with nengo.Network() as network:
            nengo.Probe(nengo.Ensemble(12, 1))
        with LoihiSimulator(network, 0.002, precompute=True) as sim:
            sim.run(0.3)
        raise RuntimeError("plots")
    """)
    experiment = source_of(path).load()
    assert (experiment.seconds, experiment.dt) == (0.3, 0.002)
