from functools import partial

import nengo
import numpy as np
import pytest
from planner_domains import OPPOSITE_WEIGHTS, PLAN, attempt, lettered

import spikeport
from spikeport.core.errors import InputError
from spikeport.networks.planner import Planner, claims, lesions, load_domain, trials
from spikeport.networks.planner.crowding import with_actions
from spikeport.networks.planner.pointers import fourier_axes, unitary_binding
from spikeport.networks.planner.world import World

KITCHEN = load_domain("kitchen")
# A quarter of the neurons is enough for a handful of names, with most seeds.
small = partial(Planner, form="distributed", dimensions=64)


def subject(seed, *tasks, target="native", **options):
    simulate = partial(spikeport.Simulator, target=target)
    return trials.subject(simulate, seed, tasks, form="distributed", **options)


def test_the_full_size_model_boils_the_water_in_the_papers_time():
    attempts = subject(0, "length_5", "length_2")
    assert attempts["length_5"].outcome.actions == PLAN
    assert attempts["length_2"].outcome.actions == PLAN[3:]
    for length in (2, 5):
        seconds = attempts[f"length_{length}"].outcome.seconds
        assert abs(seconds - claims.PAPER_SECONDS[length]) < claims.PAPER_SPREAD[length]
    assert attempts["length_5"].neurons < claims.PAPER_NEURONS


def test_each_claim_about_a_mechanism_fails_under_its_lesion():
    damaged = {
        lesions.NO_REPLANNING: list(claims.UPSETS),
        lesions.NO_PERCEPTION: ["length_5"],
        lesions.ROOMY_STACK: ["length_4"],
    }
    runs = {
        name: [subject(0, *tasks, lesion=name, dimensions=64)] for name, tasks in damaged.items()
    }
    runs["distributed"] = [subject(0, "length_4", "length_5", *claims.UPSETS, dimensions=64)]
    found = claims.planning(runs).claims
    assert [claim.name for claim in found if not claim.holds] == []
    assert [control.holds for claim in found for control in claim.controls] == [False] * 4


@pytest.mark.parametrize(
    "damage", [{"dimensions": 8}, {"dimensions": 64, "lesion": lesions.NO_STACK}]
)
def test_it_fails_in_few_dimensions_and_without_its_stack(damage):
    assert not subject(1, "length_5", **damage)["length_5"].outcome.success


def test_only_the_clean_ups_grow_and_by_under_100_neurons_an_action():
    few, many = small(KITCHEN, "length_5"), small(with_actions(KITCHEN, 106, 0), "length_5")
    assert 0 < many.n_neurons - few.n_neurons < 100 * 100
    for name in ("goals", "held", "stack", "stack_copy", "objects"):
        memory = getattr(many.circuit, name)
        assert memory.n_neurons == getattr(few.circuit, name).n_neurons
        assert {each.dimensions for each in memory.all_ensembles} == {16}
    (host,) = (node for node in many.all_nodes if not isinstance(node.output, np.ndarray | None))
    assert isinstance(host.output, World)
    assert {type(each.neuron_type) for each in many.all_ensembles} == {nengo.LIF}
    vectors = many.pointers.actions.vectors
    assert (vectors @ vectors.T)[np.triu_indices(106, 1)].std() == pytest.approx(1 / 8, rel=0.1)


@pytest.mark.parametrize("dimensions", [2, 13, 64])
def test_binding_only_turns_pairs_of_fourier_axes(dimensions):
    axes = fourier_axes(dimensions)
    np.testing.assert_allclose(axes @ axes.T, np.eye(dimensions), atol=1e-12)
    turned = axes @ unitary_binding(dimensions, np.random.RandomState(0)) @ axes.T
    assert (np.abs(turned) > 1e-9).sum(axis=1).max() <= 2


@pytest.mark.parametrize(("goal", "order"), [("g", "ba"), ("h", "ab")])
def test_two_goals_with_opposite_weights_are_both_honoured(goal, order):
    assert attempt(small(OPPOSITE_WEIGHTS, goal)).actions == (*order, goal)


def test_dead_ends_make_way_for_another_action():
    dead_ends = {"first": ("n", "x", ""), "second": ("n", "x", "")}
    domain = lettered({**dead_ends, "open": ("", "x", ""), "finish": ("x", "g", "")})
    assert attempt(small(domain, "g")).success


def test_a_failure_says_when_the_dimensions_are_too_few_for_the_domain():
    planner = small(lettered({"finish": ("abcdef", "g", "")}), "g", dimensions=16)
    assert "try dimensions=300" in planner.outcome(np.zeros(0), np.zeros(0)).failure


@pytest.mark.parametrize(
    "options",
    [
        {"form": "distributd"},
        {"form": ["distributed"]},
        {"dimensions": 64},
        {"form": "distributed", "dimensions": 1},
        {"form": "distributed", "dimensions": 25.6},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        Planner(KITCHEN, "length_2", **options)


@pytest.mark.slow
def test_a_thousand_actions_and_five_thousand_objects():
    attempts = subject(0, "length_5", actions=1000, background_objects=5000)
    assert attempts["length_5"].outcome.success


@pytest.mark.slow
def test_it_reaches_the_goal_on_several_chips():
    for result in subject(0, "length_2", "length_5", target="loihi").values():
        assert result.outcome.success
        assert result.chips > 1
