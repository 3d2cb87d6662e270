"""Planted faults must be found where they are, and told apart."""

import nengo
import numpy as np
import pytest

import spikeport
from spikeport.calibration.diagnosis.origin import Evidence, first_to_leave
from spikeport.core.seeding import fix_drawn_seeds
from spikeport.targets.native import NativeTarget

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(autouse=True)
def few_copies(monkeypatch):
    """The faults are plain, so the verdict needs no second look."""
    monkeypatch.setattr("spikeport.calibration.families.MANY_COPIES", 5)


def chain(plant):
    with nengo.Network(seed=2) as model:
        names = ("sense", "think", "suspect", "act")
        sense, think, suspect, act = (nengo.Ensemble(100, 1, label=name) for name in names)
        nengo.Connection(nengo.Node(lambda t: 0.9 * np.sin(14 * t)), sense)
        nengo.Connection(sense, think)
        plant(think, suspect)
        nengo.Connection(suspect, act)
        nengo.Probe(act, synapse=0.03)
    return model


def high_threshold(think, suspect):
    suspect.intercepts = nengo.dists.Uniform(0.995, 0.999)
    suspect.encoders, suspect.eval_points = np.ones((100, 1)), nengo.dists.Uniform(0.995, 1.0)
    suspect.max_rates = nengo.dists.Uniform(100, 120)
    nengo.Connection(think, suspect, transform=0.01)
    nengo.Connection(nengo.Node(0.975), suspect)


def tiny_weights_beside_large(think, suspect):
    nengo.Connection(think, suspect, solver=nengo.solvers.LstsqL2(weights=True))
    silent = nengo.Ensemble(1, 1, gain=[1], bias=[0])
    nengo.Connection(silent.neurons, suspect.neurons, transform=np.full((100, 1), -0.1))


def runaway_current(think, suspect):
    suspect.encoders = np.ones((100, 1))
    nengo.Connection(think, suspect)
    tuning = {"gain": np.ones(400), "bias": np.linspace(100, 200, 400)}
    busy = nengo.Ensemble(400, 1, neuron_type=nengo.SpikingRectifiedLinear(), **tuning)
    inhibition = np.full((100, 400), -0.01)
    nengo.Connection(busy.neurons, suspect.neurons, transform=inhibition, synapse=0.1)


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (high_threshold, "capped intercepts"),
        (tiny_weights_beside_large, "weight rounding"),
        (runaway_current, "overflow"),
    ],
)
def test_a_limit_of_stock_loihi_is_found_by_experiment(plant, cause, tmp_path, jobs_inline):
    result = spikeport.compare(chain(plant), ["loihi"], 0.5, lower=False)
    diagnosis = result.to_dict()["targets"]["loihi"]["diagnosis"]
    assert result.verdict == "mismatch", result
    assert (diagnosis["population"], diagnosis["cause"]) == ("suspect", cause), diagnosis[
        "experiments"
    ]
    assert diagnosis["populations"]["sense"]["verdict"] == "match"
    assert cause in " ".join(str(result).split())
    assert "Where loihi leaves the reference" in result.save(tmp_path).read_text()


def memory():
    """Its labelled connections take faults, and nothing leads from `idle` to the probe."""
    with nengo.Network(seed=3) as model:
        drive, held, read, idle = (
            nengo.Ensemble(150, 1, label=name) for name in ("drive", "held", "read", "idle")
        )
        out = nengo.Node(size_in=1, label="out")
        nengo.Connection(nengo.Node(lambda t: 0.9 * np.sin(9 * t)), drive, label="in")
        nengo.Connection(drive, idle)
        nengo.Connection(drive, held, transform=0.35, label="push")
        nengo.Connection(held, held, synapse=0.1, label="loop")
        nengo.Connection(held, read, label="read")
        nengo.Connection(read, out, transform=2, label="out")
        nengo.Probe(out, synapse=0.02)
    return model


@pytest.fixture
def diagnosed(monkeypatch, jobs_inline):
    """Diagnoses a `native` on which one connection of `memory` is faulty."""
    original = NativeTarget.build

    def diagnose(label, fault, **details):
        def build(self, network, faulty=False, **options):
            if faulty:
                fix_drawn_seeds(network)
                plant(network, next(c for c in network.connections if c.label == label), fault)
            simulation = original(self, network, **options)
            simulation.details = lambda: details if faulty else {}
            return simulation

        monkeypatch.setattr(NativeTarget, "build", build)
        monkeypatch.setattr(NativeTarget, "check_options", None, raising=False)
        result = spikeport.compare(memory, ["native"], 0.6, options={"native": {"faulty": True}})
        return result.to_dict()["targets"]["native"]["diagnosis"]

    return diagnose


def plant(network, connection, fault):
    if not callable(fault):
        connection.synapse = fault
        return
    with network:
        node = nengo.Node(fault, size_in=1)
        nengo.Connection(node, connection.post, synapse=None)
    nengo.Connection.post.data[connection] = node


def noisy(t, x):
    return x + 0.5 * np.random.default_rng(int(t / 0.005)).normal()


@pytest.mark.parametrize(
    ("label", "fault", "population", "cause"),
    [
        ("in", lambda t, x: np.clip(x, -0.5, 0.5), "drive", "clipped host input"),
        ("loop", lambda t, x: 0.8 * x, "held", "leak"),
        ("read", lambda t, x: x + 0.5 * (0.4 < t < 0.46), "read", "offset"),
        ("read", noisy, "read", "noise"),
        ("out", lambda t, x: 0.5 * x, None, "gain"),
    ],
)
def test_a_fault_is_found_among_the_probes_ancestors(label, fault, population, cause, diagnosed):
    diagnosis = diagnosed(label, fault)
    assert (diagnosis["population"], diagnosis["cause"]) == (population, cause), diagnosis
    assert set(diagnosis["populations"]) == {"drive", "held", "read"}
    assert ("on the way out" in diagnosis["summary"]) == (population is None)


def test_what_the_target_says_that_it_approximated_is_quoted(diagnosed):
    approximations = [
        {"population": name, "cause": "merged synapses", "sentence": f"{name} has one filter."}
        for name in ("drive", "held")
    ]
    summary = diagnosed("push", 0.1, approximations=approximations)["summary"]
    assert "held has one filter." in summary
    assert "drive has" not in summary


def test_blame_does_not_pass_through_a_population_that_agrees():
    ring = {
        "sense": Evidence(["act"], False, 0.5, 0.5, 0.0, is_modelled=False),
        "suspect": Evidence(["sense"], True, 5.0, 0.9, 0.09, is_modelled=False),
        "act": Evidence(["suspect"], True, 6.0, 0.9, 0.08, is_modelled=False),
    }
    assert first_to_leave(ring) == "suspect"


def test_a_slight_fault_does_not_take_the_blame_for_a_large_one_after_it():
    chain = {"a": Evidence([], True, 3.0, 1.0, 0.0), "b": Evidence(["a"], True, 30.0, 0.9, 0.1)}
    assert first_to_leave(chain) == "b"
