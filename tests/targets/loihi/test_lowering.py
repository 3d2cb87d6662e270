"""The compiler as a whole: the example models, its promises, and the need for each pass."""

import pickle
from dataclasses import fields, is_dataclass, replace

import nengo
import numpy as np
import pytest
from loihi_checks import EXAMPLES, error_against_reference, example, run
from scipy.sparse import issparse

import spikeport
from spikeport._sources import source_of
from spikeport.core.fingerprint import fingerprint
from spikeport.targets.graph.host import HostNetwork
from spikeport.targets.graph.passes import Log, run_passes
from spikeport.targets.loihi import pipeline

SCRIPTS = sorted([*EXAMPLES.glob("cases/*.py"), *EXAMPLES.glob("models/*.py")])


def judged(path, seeds):
    result = spikeport.compare(path, ["loihi"], seeds=seeds, diagnose=False)
    return result.to_dict()["targets"]["loihi"]


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_an_example_matches_and_fits_the_chip(path, jobs_inline):
    target = judged(path, 1)
    assert target["verdict"] == "match", target["reason"]
    assert target["details"]["fit"]["violations"] == []
    assert target["details"]["neurons_on_host"] == 0 and target["details"]["cores"] <= 100


@pytest.mark.slow
@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_an_example_matches_on_nine_seeds_of_ten(path):
    assert sum(seed["verdict"] == "match" for seed in judged(path, 10)["seeds"]) >= 9


@pytest.mark.parametrize("seed", range(3))
def test_an_oscillator_keeps_its_frequency(seed):
    model, seconds = example("oscillator", seed)

    def turns(target):
        x, y = run(model, target, seconds).data[model.probes[0]][300:].T
        return np.ptp(np.unwrap(np.arctan2(y, x)))

    assert turns("loihi") == pytest.approx(turns("reference"), rel=0.03)


@pytest.mark.parametrize("name", ["pes_learning", "mixed_synapses", "action_selection"])
def test_nengo_loihi_allocates_a_lowered_model(name):
    from nengo_loihi.hardware.allocators import Greedy
    from nengo_loihi.hardware.validate import validate_board

    sim = run(example(name)[0], "loihi", 0.001)
    board = Greedy()(sim.model, n_chips=1)
    validate_board(board)
    assert sum(board.n_cores_per_chip) == sim.details()["cores"]


def test_the_users_network_and_nengos_defaults_stay_as_they_were():
    def state():
        defaults = [getattr(nengo.Ensemble, n).default for n in ("max_rates", "intercepts")]
        counts = [len(model.all_objects), len(model.config.params)]
        return fingerprint(model, 0.001), pickle.dumps(defaults), counts, model.seed

    model, _ = example("large_output")
    before = state()
    for lower in (True, False):
        run(model, "loihi", 0.01, lower=lower)
    assert state() == before


def bcm_model():
    with nengo.Network(seed=0) as model:
        pre, post = nengo.Ensemble(30, 1, label="pre"), nengo.Ensemble(30, 1, label="post")
        after = nengo.Ensemble(100, 1)
        nengo.Connection(nengo.Node(0.6), pre)
        solver = nengo.solvers.LstsqL2(weights=True)
        nengo.Connection(pre, post, solver=solver, learning_rule_type=nengo.BCM(1e-12))
        nengo.Connection(post, after)
        return model, nengo.Probe(after, synapse=0.03)


def test_a_rule_that_the_chip_lacks_is_refused_with_its_place_and_a_remedy():
    with pytest.raises(spikeport.SpikeportError, match=r"BCM.*'pre' to 'post'.*line \d+.*on_host"):
        spikeport.Simulator(bcm_model()[0], target="loihi")


def test_it_runs_on_the_host_when_the_user_asks():
    model, probe = bcm_model()
    assert error_against_reference(model, probe, 0.3, on_host=True) < 0.1
    assert run(model, "loihi", 0.001, on_host=True).details()["neurons_on_host"] == 60


def test_cores_whose_spikes_the_host_reads_have_one_refractory_time():
    with nengo.Network(seed=1) as model:
        nengo.Ensemble(40, 1, neuron_type=nengo.LIF(tau_ref=0.004), max_rates=[100] * 40)
        nengo.Probe(nengo.Ensemble(60, 1).neurons)
    assert run(model, "loihi", 0.001).details()["fit"]["violations"] == []


def test_a_model_without_any_synapse_compiles():
    with nengo.Network(seed=1) as model:
        nengo.Ensemble(10, 1, noise=nengo.processes.WhiteNoise())
    assert run(model, "loihi", 0.01).details()["neurons_on_chip"] == 10


@pytest.mark.parametrize(
    "use", [nengo.Probe, lambda x: nengo.Connection(x, nengo.Node(size_in=10))]
)
def test_single_neurons_that_the_chip_cannot_imitate_are_not_used(use):
    with nengo.Network(seed=1) as model:
        use(nengo.Ensemble(10, 1, neuron_type=nengo.Tanh()).neurons)
    with pytest.raises(spikeport.SpikeportError, match="single Tanh neurons"):
        spikeport.Simulator(model, target="loihi")


def test_a_users_lower_precision_is_kept_and_does_no_harm(monkeypatch):
    monkeypatch.setitem(nengo.rc["precision"], "bits", "32")
    model, _ = example("large_output")
    assert error_against_reference(model, model.probes[0], 0.3) < 0.1
    assert nengo.rc.float_dtype == np.float32


def drift(name):
    return lambda: np.mean([_error(name, seed) for seed in range(3)])


def _error(name, seed):
    model, seconds = example(name, seed)
    return error_against_reference(model, model.probes[0], seconds)


def without(monkeypatch, name):
    (stage,) = (s for s, steps in pipeline.PASSES.items() if name in [p.__name__ for p in steps])
    kept = [step for step in pipeline.PASSES[stage] if step.__name__ != name]
    monkeypatch.setitem(pipeline.PASSES, stage, kept)


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        ("share_filters", drift("mixed_synapses")),
        ("pace_loops", drift("oscillator")),
        ("add_learning", drift("pes_learning")),
        ("gather_inputs", drift("opposing_inputs")),
        ("connect_inputs", drift("sliced_input")),
        ("connect_outputs", drift("large_output")),
    ],
)
def test_a_model_is_much_worse_without_a_pass(monkeypatch, name, measure):
    with_it = measure()
    without(monkeypatch, name)
    assert measure() > 1.3 * with_it


def test_every_pass_is_recorded_with_its_reason():
    passes = run(example("mixed_synapses")[0], "loihi", 0.001).details()["passes"]
    assert [entry["name"] for entry in passes] == [
        step.__name__ for steps in pipeline.PASSES.values() for step in steps
    ]
    assert all(entry["reason"] for entry in passes)
    assert {entry["name"]: entry["count"] for entry in passes}["pace_loops"] > 0


def test_a_pass_that_breaks_a_rule_is_named(monkeypatch):
    def negate_filters(routes, log):
        return routes.with_groups(replace(group, lag=-1.0) for group in routes.groups)

    monkeypatch.setitem(pipeline.PASSES, "routes", [*pipeline.PASSES["routes"], negate_filters])
    message = "negate_filters broke the rule that filters on the chip are lowpass, at 'position'"
    with pytest.raises(spikeport.SpikeportError, match=message):
        pipeline.lower_to(
            "model", source_of(EXAMPLES / "cases/mixed_synapses.py").load().network, 0.001
        )


@pytest.mark.parametrize("stage", pipeline.PASSES)
def test_a_stage_is_described_in_the_users_labels(stage):
    network = source_of(EXAMPLES / "models/controller.py").load().network
    assert "command" in pipeline.describe_stage(network, 0.001, stage)


@pytest.mark.parametrize("name", ["pes_learning", "oscillator", "passthrough_fanout"])
def test_a_pass_leaves_the_stage_before_it_as_it_was(name):
    stage, log = pipeline.lower_to("graph", example(name)[0], 0.001), Log()
    for step in [step for steps in list(pipeline.PASSES.values())[1:-1] for step in steps]:
        before = snapshot(stage)
        result = run_passes(stage, [step], {}, log)
        assert snapshot(stage) == before, step.__name__
        stage = result


def snapshot(value):
    if issparse(value):
        value = value.toarray()
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, HostNetwork):
        return len(value.network.all_objects)
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, dict):
        value = list(value.values())
    return list(map(snapshot, value)) if isinstance(value, list | tuple) else repr(value)
