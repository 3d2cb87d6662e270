"""Faults planted in the middle of a chain must be found there, and told apart."""

import nengo
import numpy as np
import pytest

import spikeport
from spikeport.calibration.diagnosis import _first_to_leave
from spikeport.targets.native import NativeTarget

pytestmark = pytest.mark.filterwarnings("ignore")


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


def opposing_inputs(think, suspect):
    nengo.Connection(think, suspect, transform=6)
    nengo.Connection(think, suspect, transform=-5)


def high_threshold(think, suspect):
    suspect.intercepts = nengo.dists.Uniform(0.995, 0.999)
    suspect.encoders, suspect.eval_points = np.ones((100, 1)), nengo.dists.Uniform(0.995, 1.0)
    suspect.max_rates = nengo.dists.Uniform(100, 120)
    nengo.Connection(think, suspect, transform=0.01)
    nengo.Connection(nengo.Node(0.975), suspect)


def slow_neighbour(think, suspect):
    nengo.Connection(think, suspect, solver=nengo.solvers.LstsqL2(weights=True))
    silent = nengo.Ensemble(1, 1, gain=[1], bias=[0])
    nengo.Connection(
        silent.neurons, suspect.neurons, transform=np.full((100, 1), 1e-3), synapse=0.06
    )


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
        (opposing_inputs, "saturation"),
        (high_threshold, "capped intercepts"),
        (slow_neighbour, "delay"),
        (tiny_weights_beside_large, "weight rounding"),
        (runaway_current, "overflow"),
    ],
)
def test_a_planted_fault_is_found_with_its_cause(plant, cause, tmp_path, jobs_inline):
    result = spikeport.compare(chain(plant), ["loihi"], 0.5, lower=False)
    diagnosis = result.to_dict()["targets"]["loihi"]["diagnosis"]
    assert result.verdict == "mismatch", result
    assert (diagnosis["population"], diagnosis["cause"]) == ("suspect", cause), diagnosis[
        "experiments"
    ]
    assert diagnosis["populations"]["sense"]["verdict"] == "match"
    assert cause in " ".join(str(result).split())
    assert "Where loihi leaves the reference" in result.save(tmp_path).read_text()


def test_noise_that_a_target_adds_is_found(monkeypatch, jobs_inline):
    def build(self, network, **options):
        with network:
            noise = nengo.Node(nengo.processes.WhiteSignal(0.5, 25, 0.6, seed=0))
            nengo.Connection(noise, network.ensembles[2], synapse=None)
        return original(self, network, **options)

    original = NativeTarget.build
    monkeypatch.setattr(NativeTarget, "build", build)
    model = chain(lambda think, suspect: nengo.Connection(think, suspect, transform=0.5))
    model.nodes[0].output = lambda t: 0.9
    diagnosis = spikeport.compare(model, ["native"]).to_dict()["targets"]["native"]["diagnosis"]
    assert (diagnosis["population"], diagnosis["cause"]) == ("suspect", "noise")


def test_blame_does_not_pass_through_a_population_that_agrees():
    populations = {
        "sense": {"verdict": "match", "onset": 0.0, "depth": 0},
        "suspect": {"verdict": "mismatch", "onset": 0.09, "depth": 1},
        "act": {"verdict": "mismatch", "onset": 0.08, "depth": 2},
    }
    ring = [["sense", "suspect"], ["suspect", "act"], ["act", "sense"]]
    assert _first_to_leave(populations, ring) == "suspect"
