import nengo
import numpy as np
import pytest

import spikeport
from spikeport.networks.change_of_mind import (
    ChangeOfMind,
    Lane,
    Parameters,
    in_condition,
    run_equations,
)
from spikeport.networks.change_of_mind.study import experiment
from spikeport.networks.change_of_mind.trials import to_rows


def run(network):
    with spikeport.Simulator(network, target="native") as sim:
        return network.run(sim)


def test_spikes_follow_the_equations_trial_by_trial():
    conflict = in_condition(Parameters(), "conflict")
    results = run(ChangeOfMind([Lane(range(60)), Lane(range(30), *conflict)]))
    exact = run_equations(trials=60), run_equations(*conflict, trials=30)
    for spikes, equations in zip(results, exact, strict=True):
        assert np.mean(spikes.first == equations.first) > 0.8
        assert np.nanmedian(np.abs(spikes.reaction_time - equations.reaction_time)) < 25
        assert np.array_equal(spikes.direction, equations.direction)


def test_silenced_action_neurons_give_no_response():
    network = ChangeOfMind([Lane(range(3))])
    with network:
        for population in network.all_ensembles:
            if population.label.startswith("A"):
                nengo.Connection(nengo.Node(np.full(40, -1e3)), population.neurons, synapse=None)
    assert run(network)[0].count("miss") == 3


def test_an_intention_quietens_its_actions_noise():
    network = ChangeOfMind([Lane([0], Parameters(intention=90))])
    gates = next(each for each in network.networks if each.label == "gates")
    with network:
        probe = nengo.Probe(gates.gated, synapse=0.005)
    with spikeport.Simulator(network, target="native") as sim:
        sim.run(0.6)
    intended, other = sim.data[probe][300:].std(axis=0).reshape(2, 2).mean(axis=1)
    assert intended < 0.5 * other


def test_every_run_starts_afresh():
    network = ChangeOfMind([Lane(range(3))])
    assert np.array_equal(to_rows(run(network)[0]), to_rows(run(network)[0]))


@pytest.mark.parametrize(("target", "seed"), [("reference", 0), ("loihi", 0), ("loihi", 1)])
def test_the_experiment_changes_its_movement(target, seed):
    shown = experiment(seed)
    with spikeport.Simulator(shown.network, target=target) as sim:
        sim.run(shown.seconds)
    assert shown.outcomes(sim.trange(), sim.data) == {"first choice": "A1", "last choice": "A2"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ChangeOfMind([]), "at least one Lane"),
        (lambda: ChangeOfMind(neurons=2), "whole number"),
        (lambda: Lane(10), "range"),
        (lambda: Lane([-1]), "whole number"),
        (lambda: spikeport.Simulator(ChangeOfMind(), dt=0.002).run(0.01), "0.001 s"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(spikeport.SpikeportError, match=message):
        call()
