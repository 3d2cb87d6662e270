import threading

import nengo
import numpy as np
import pytest

import spikeport
from spikeport.core.errors import InputError

pytestmark = pytest.mark.usefixtures("dl")


class Plant(nengo.Network):
    def __init__(self):
        super().__init__()
        self.position = 0.0
        with self:
            self.sensor = nengo.Node(lambda t: self.position, size_out=1)
            self.motor = nengo.Node(self.push, size_in=1, size_out=0)

    def push(self, t, force):
        self.position += 0.01 * force[0]


def servo(goal=0.25):
    with nengo.Network(seed=1) as network:
        network.goal, network.plant = nengo.Node(goal), Plant()
        error = nengo.Ensemble(30, 1, noise=nengo.processes.WhiteNoise())
        nengo.Connection(network.goal, error)
        nengo.Connection(network.plant.sensor, error, transform=-1)
        learned = nengo.Connection(error, network.plant.motor, learning_rule_type=nengo.PES())
        nengo.Connection(error, learned.learning_rule, transform=-1)
        network.position = nengo.Probe(network.plant.sensor, sample_every=0.002)
        network.fixed = nengo.Probe(error, "scaled_encoders")
    return network


def test_each_trial_equals_a_run_of_its_own_also_after_a_reset():
    goals = [0.25, -1.0, lambda t: 10 * t, nengo.processes.Piecewise({0: 0, 0.02: 1})]
    network = servo()
    trials = [{}, *({network.goal: goal} for goal in goals[1:])]
    with spikeport.Simulator(network, seed=5, target="dl", trials=trials) as sim:
        sim.run_steps(60)
        first = sim.data[network.position]
        sim.reset()
        sim.run_steps(60)
    np.testing.assert_array_equal(sim.data[network.position], first)
    assert network.plant.position == 0
    assert sim.data[network.fixed].shape == (4, 60, 30, 1)
    for index, goal in enumerate(goals[:3]):
        alone = servo(goal)
        with spikeport.Simulator(alone, seed=5 + index, target="dl") as single:
            single.run_steps(60)
        np.testing.assert_allclose(first[index], single.data[alone.position], atol=1e-5)


def test_a_stateful_function_counts_for_each_trial_and_any_output_can_be_replaced():
    calls = []
    with nengo.Network() as network:
        counter = nengo.Node(lambda t: calls.append(t) or len(calls), size_out=1)
        probe = nengo.Probe(counter)
    steps = nengo.processes.PresentInput([[7], [8], [9]], 0.001)
    trials = [{}, {}, {counter: 5}, {counter: steps}]
    with spikeport.Simulator(network, target="dl", trials=trials) as sim:
        sim.run_steps(3)
    assert sim.data[probe][..., 0].tolist() == [[1, 2, 3], [1, 2, 3], [5, 5, 5], [7, 8, 9]]
    assert calls == []


def test_state_that_cannot_be_copied_is_refused():
    lock = threading.Lock()
    with nengo.Network() as network:
        nengo.Node(lambda t: float(lock.locked()))
    with pytest.raises(InputError, match=r"cannot be copied.*one trial at a time"):
        spikeport.Simulator(network, target="dl", trials=2)


def test_bad_trials_are_named():
    with nengo.Network() as network:
        node, relay = nengo.Node([0, 0]), nengo.Node(size_in=1)
    outputs = ([1, 2, 3], "high", np.nan, None)
    wrong = [0, -1, True, 2.5, [], "ab", {node: 1}, [3], [{relay: 1}], [{"node": 1}]]
    for trials in [*wrong, *([{node: output}] for output in outputs)]:
        with pytest.raises(InputError, match="trial"):
            spikeport.Simulator(network, target="dl", trials=trials)
