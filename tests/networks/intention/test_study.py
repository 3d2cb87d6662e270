from functools import partial

import nengo
import numpy as np
import pytest
from matplotlib.figure import Figure

import spikeport
from spikeport.calibration.judge.yardstick import LOOSEST_TOLERANCE
from spikeport.networks.intention import claims as c
from spikeport.networks.intention import study
from spikeport.networks.intention.figures import figures
from spikeport.networks.intention.measures import run_long_wait, run_network
from spikeport.networks.intention.task import GESTURES, TRIALS, Session

simulate = partial(spikeport.Simulator, target="native")


def failing(claims):
    return {claim.name for claim in claims if not claim.holds}


def lesion(pathway, lost, spared, slow=True):
    lost = {*lost, *study.LESIONS.get(pathway, ())}
    return pytest.param(pathway, lost, spared, id=pathway, marks=[pytest.mark.slow] * slow)


@pytest.fixture(scope="module")
def intact():
    return [run_network(simulate, 1, portrayed=True)]


@pytest.fixture(scope="module")
def habits():
    return [run_network(simulate, 1, cut=[study.HABIT])]


def test_one_network_does_all_five_simulations(intact, habits):
    claims = c.claims(intact, habits)
    assert {claim.group for claim in claims} == {f"simulation {n}" for n in range(1, 6)}
    assert not failing(claims)


def test_each_simulation_has_a_figure(intact):
    drawn = []
    for figure in figures(intact[0].portrait):
        figure.draw(canvas := Figure())
        drawn.append({line.get_label() for axes in canvas.axes for line in axes.lines})
    assert ["UNHEALTHY" in words for words in drawn] == [False, False, True, False, True]
    assert ["WORK" in words for words in drawn] == [False, False, False, True, True]


def test_habit_alone_takes_the_drink_and_the_cigarette(habits):
    assert failing(c.claims(habits, habits)) >= {c.SPEEDED, c.TURNS, c.HELD, c.PLANNED}
    assert {habits[0].trials[name].answer for name in ("drink", "smoke")} == {"TAKE"}


def test_simulation_4_needs_the_load(intact):
    assert failing(c.load_claims([intact[0].trials["smoke"]])) == {c.LOADED, c.CROWDED}


@pytest.mark.parametrize(
    ("pathway", "lost", "spared"),
    [
        lesion("sensory->pfc", {c.TURNS, c.HELD}, {c.COPIED, c.DRINK}, slow=False),
        lesion("amygdala->sma", {c.LOADED}, {c.COPIED, c.CHOSEN, c.TURNS}, slow=False),
        lesion("memory->memory", set(), {c.DRINK, c.HELD, c.LOADED}, slow=False),
        lesion("sensory->acc", {c.DRINK, c.HELD, c.LOADED}, {c.CHOSEN, c.TURNS}),
        lesion("pfc->pfc", {c.CHOSEN, c.VARIED, c.TURNS, c.HELD, c.PLANNED}, {c.COPIED, c.DRINK}),
        lesion("memory->areas", {c.PLANNED, c.REPLAYED}, {c.DRINK, c.HELD, c.GENERIC}),
        lesion("areas->memory", {c.PLANNED, c.GENERIC}, {c.DRINK, c.HELD, c.LOADED}),
        lesion("sensory->amygdala", {c.TURNS, c.LOADED}, {c.COPIED, c.DRINK, c.HELD}),
        lesion("pfc->acc", {c.CHOSEN, c.VARIED}, {c.COPIED, c.PFC_ACTIVE, c.HELD}),
        lesion("acc->sma", {c.DRINK, c.LOADED}, {c.COPIED, c.TURNS}),
    ],
)
def test_a_lesion_fails_the_claims_behind_it_and_spares_others(pathway, lost, spared, habits):
    failed = failing(c.claims([run_network(simulate, 1, cut=[pathway])], habits))
    assert failed >= lost
    assert not failed & spared


@pytest.mark.slow
def test_only_claims_about_firing_need_sparse_tuning(habits):
    dense = run_network(simulate, 1, sparse=False)
    assert failing(c.claims([dense], habits)) == {c.PFC_ACTIVE, c.DISTINCT}


def test_the_areas_that_pass_a_pointer_on_are_tuned_alike():
    brain = Session({"drink": TRIALS["drink"]}, 0).brain
    areas = (brain.sensory, brain.pfc, brain.amygdala, brain.acc)
    assert len({area.all_ensembles[0].intercepts for area in areas}) == 1


def test_without_spikes_a_network_always_chooses_alike():
    session = Session({f"free {n}": TRIALS["free 1"] for n in range(6)}, 1)
    for ensemble in session.network.all_ensembles:
        ensemble.neuron_type = nengo.LIFRate(tau_ref=ensemble.neuron_type.tau_ref)
    with simulate(session.network) as sim:
        sim.run(session.seconds)
    (answer,) = set(session.outcomes(sim.trange(), sim.data).values())
    assert answer in GESTURES


@pytest.mark.parametrize(
    ("cut", "holds"), [([], True), pytest.param([study.HOLDING], False, marks=pytest.mark.slow)]
)
def test_a_plan_outlasts_a_long_wait_by_its_latches(cut, holds):
    assert c.lasting_claim([run_long_wait(simulate, 2, cut=cut)]).holds == holds


@pytest.mark.slow
def test_the_experiment_is_steady_enough_to_compare():
    runs = []
    for neurons in (0, 11):
        experiment = study.experiment(0)
        experiment.network.seed = neurons
        with simulate(experiment.network) as sim:
            sim.run(experiment.seconds)
        answers = experiment.outcomes(sim.trange(), sim.data)
        assert list(answers.values()) == ["TAKE", "nothing", "nothing"]
        runs.append([sim.data[probe] for probe in experiment.network.all_probes])
    worst = max(np.linalg.norm(b - a) / np.linalg.norm(a) for a, b in zip(*runs, strict=True))
    assert 2 * worst < LOOSEST_TOLERANCE
    if worst >= 0.26:
        pytest.xfail(f"The PFC differs by {worst:.3f} between networks; the aim is under 0.26.")


@pytest.mark.slow
@pytest.mark.parametrize("target", ["reference", "dl", "loihi"])
def test_every_claim_holds_on_each_target(target):
    if target == "dl":
        pytest.importorskip("tensorflow")
    assert not failing(spikeport.reproduce("intention", target, quick=True).claims)
