from dataclasses import replace

import nengo
import numpy as np
import pytest

import spikeport
from spikeport.core.errors import InputError
from spikeport.networks.hitec import Parameters, Session, load_design, simulate

SIMON = load_design("simon")


def run(session, target="native"):
    with spikeport.Simulator(session.network, target=target) as sim:
        sim.run(session.seconds)
    return sim.trange(), sim.data


@pytest.mark.parametrize(
    "target", ["native", "loihi", pytest.param("reference", marks=pytest.mark.slow)]
)
def test_spikes_follow_the_equations_in_one_trial_after_another(target):
    trials = [5, 0, 3]
    session = Session(SIMON, trials=trials, seed=1)
    times, data = run(session, target)
    exact = simulate(SIMON, participants=1)["all"].activations[0, trials, :, -2:]
    for spiking, wanted in zip(session.courses(times, data), exact, strict=True):
        each_cycle = spiking[29::10]  # The read-out lags by two cycles.
        wanted = wanted[: len(each_cycle)]
        assert np.linalg.norm(each_cycle - wanted) < 0.2 * np.linalg.norm(wanted)
    incompatible, compatible, neutral = (r.cycles for r in session.responses(times, data))
    assert compatible + 2 < neutral < incompatible - 2
    assert session.experiment().outcomes(times, data) == {
        "trial 1 (incompatible)": "right press",
        "trial 2 (compatible)": "left press",
        "trial 3 (neutral)": "right press",
    }


def test_the_response_comes_through_the_learned_weights():
    session = Session(SIMON, parameters=Parameters(learning_trials=0), trials=[0])
    assert [response.action for response in session.responses(*run(session))] == [None]


def test_spikes_learn_under_the_practice_task_and_only_in_learning_trials():
    design, brief = load_design("action-effect"), Parameters(learning_trials=4)
    session = Session(design, "reversal", brief, learn=True)
    times, data = run(session)
    learned = session.learned(times, data)
    wanted = simulate(design, brief, participants=1)["reversal"].weights[0]
    assert learned == pytest.approx(wanted, abs=0.06)
    assert learned[-1][wanted[-1] > 0].min() > 2 * np.abs(learned[-1][wanted[-1] == 0]).max()
    assert data[session.weights][-1] == pytest.approx(learned[-1].ravel(), abs=0.02)


def test_spikes_follow_a_sense_that_is_weak_and_early():
    flanker = load_design("flanker")
    early = replace(flanker.senses["flanks"], strength=0.6, onset=-10)
    design = replace(flanker, senses={**flanker.senses, "flanks": early})
    session = Session(design, trials=[0, 2], cycle=0.02)
    wanted = simulate(design, participants=1)["all"].cycles
    for response in session.responses(*run(session)):
        assert response.cycles == pytest.approx(wanted[response.condition] + 1, abs=1.5)


@pytest.mark.parametrize("learn", [False, True])
def test_only_the_stimulus_is_computed_outside_lif_neurons(learn):
    network = Session(SIMON, learn=learn, neurons=12).network
    given = [node.label for node in network.all_nodes if node.output is not None]
    assert given == ["stimulus"] + ["bias"] * learn
    assert {type(ensemble.neuron_type) for ensemble in network.all_ensembles} == {nengo.LIF}
    assert all(isinstance(c.pre_obj, nengo.Ensemble) for c in network.all_connections if c.function)


def test_a_run_that_is_cut_short_has_only_the_trials_that_it_reached():
    session = Session(SIMON)
    times, data = 0.001 * np.arange(1, 301), {session.motor: np.zeros((300, 2))}
    assert session.experiment().outcomes(times, data) == {"trial 1 (compatible)": "no response"}


@pytest.mark.parametrize(
    "given",
    [
        {"trials": [6]},
        {"trials": []},
        {"trials": 2},
        {"neurons": 0},
        {"group": "key"},
        {"cycle": 0},
    ],
)
def test_bad_arguments_are_refused(given):
    with pytest.raises(InputError):
        Session(SIMON, **given)
