from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import spikeport
from spikeport.networks.intention import study
from spikeport.networks.intention.figures import figures

simulate = partial(spikeport.Simulator, target="native")

COPIED = "A shown gesture is copied"
CHOSEN = "A free choice gives one gesture"
BOTH = "Both free answers occur"
ACTIVE = "The PFC is more active when choosing"
DRINK = "An offered drink is taken"
TURNS = "The amygdala goes from GOOD to BAD"
HELD = "Deliberation holds the SMA back"
LOADED = "Under load, the cigarette is taken"
PLANNED = "An implementation intention holds under load"


def failing(claims):
    return {claim.name for claim in claims if not claim.holds}


def lesion(pathway, lost, spared, slow=True):
    return pytest.param(pathway, lost, spared, id=pathway, marks=[pytest.mark.slow] * slow)


@pytest.fixture(scope="module")
def intact():
    return [study.run_network(simulate, seed, portrayed=seed == 1) for seed in (1, 2)]


def test_one_network_does_all_five_simulations(intact):
    claims = study.claims(intact)
    assert {claim.group for claim in claims} == {f"simulation {n}" for n in range(1, 6)}
    assert not failing(claims)


def test_each_simulation_has_a_figure(intact):
    drawn = []
    for figure in figures(intact[0].portrait):
        figure.draw(canvas := Figure())
        drawn.append({line.get_label() for axes in canvas.axes for line in axes.lines})
    assert ["UNHEALTHY" in words for words in drawn] == [False, False, True, False, True]
    assert ["WORK" in words for words in drawn] == [False, False, False, True, True]


@pytest.mark.parametrize(
    ("pathway", "lost", "spared"),
    [
        lesion("pfc->pfc", {CHOSEN, BOTH, TURNS, HELD, PLANNED}, {COPIED, DRINK}, slow=False),
        lesion("amygdala->sma", {DRINK, LOADED}, {COPIED, CHOSEN, TURNS}, slow=False),
        lesion("memory->areas", {PLANNED}, {DRINK, HELD, LOADED}, slow=False),
        lesion("areas->memory", {PLANNED}, {DRINK, HELD, LOADED}),
        lesion("sensory->acc", {COPIED, DRINK, HELD, LOADED}, {CHOSEN, TURNS}),
        lesion("sensory->pfc", {CHOSEN, ACTIVE, TURNS, HELD}, {COPIED, DRINK}),
        lesion("sensory->amygdala", {TURNS, LOADED}, {COPIED, DRINK, HELD}),
        lesion("pfc->amygdala", {TURNS, HELD, PLANNED}, {DRINK, LOADED}),
        lesion("pfc->acc", {CHOSEN, BOTH}, {COPIED, ACTIVE, HELD}),
        lesion("acc->sma", {DRINK, LOADED}, {COPIED, TURNS}),
    ],
)
def test_a_lesion_fails_the_claims_behind_it_and_spares_others(pathway, lost, spared):
    failed = failing(study.claims([study.run_network(simulate, 1, cut=[pathway])]))
    assert failed >= lost
    assert not failed & spared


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
    for first, second in zip(*runs, strict=True):
        assert np.linalg.norm(second - first) < 0.26 * np.linalg.norm(first)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["reference", "dl", "loihi"])
def test_every_claim_holds_on_each_target(target):
    if target == "dl":
        pytest.importorskip("tensorflow")
    assert not failing(spikeport.reproduce("intention", target, quick=True).claims)
