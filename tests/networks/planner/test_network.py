import nengo
import numpy as np
import pytest
from planner_domains import OPPOSITE_WEIGHTS, PLAN, attempt, lettered

import spikeport
from spikeport.core.errors import InputError
from spikeport.networks.planner import Planner, load_domain, study
from spikeport.networks.planner.pointers import STACK_DEPTH, OrthogonalPointers
from spikeport.networks.planner.world import World

KITCHEN, BICYCLE = load_domain("kitchen"), load_domain("bicycle")


def test_every_place_on_the_stack_is_orthogonal_to_every_other():
    pointers = OrthogonalPointers(BICYCLE, 0, np.random.RandomState(0))
    pushed = np.vstack(
        [
            pointers.actions.vectors @ np.linalg.matrix_power(pointers.push, depth).T
            for depth in range(STACK_DEPTH)
        ]
    )
    np.testing.assert_allclose(pushed @ pushed.T, np.eye(len(pushed)), atol=1e-12)


def test_five_steps_from_neurons_alone_and_again_after_a_reset():
    planner = Planner(KITCHEN, "length_5", seed=1, background_objects=120)
    (host,) = (node for node in planner.all_nodes if not isinstance(node.output, np.ndarray | None))
    assert isinstance(host.output, World)
    assert {type(each.neuron_type) for each in planner.all_ensembles} == {nengo.LIF}
    assert all(each.function is None for each in planner.connections)
    with spikeport.Simulator(planner, target="native") as simulator:
        outcome = planner.attempt(simulator)
        simulator.reset()
        assert planner.attempt(simulator) == outcome
    assert (outcome.success, outcome.actions) == (True, PLAN)
    assert outcome.seconds < 2.05


def test_the_built_in_experiment_boils_the_water_and_then_rests():
    experiment = study.experiment(seed=2)
    with spikeport.Simulator(experiment.network, target="native") as simulator:
        simulator.run(experiment.seconds)
    outcomes = experiment.outcomes(simulator.trange(), simulator.data)
    assert outcomes == {"goal": "reached", "actions": "plug_in_kettle, boil_kettle"}
    running = simulator.data[experiment.network.world_probe][:, len(KITCHEN.facts) :]
    assert not running[simulator.trange() > 0.52].any()


def test_recovery_repeats_only_the_undone_step():
    outcome = attempt(Planner(KITCHEN, "spilled", seed=3))
    assert outcome.actions == (*PLAN[1:4], "fill_kettle", "boil_kettle")
    assert outcome.success


def test_the_location_decides_between_two_actions():
    outcome = attempt(Planner(BICYCLE, "at_the_station", seed=4))
    assert outcome.success
    assert outcome.actions[-2:] == ("use_air_line", "refit_wheel")


def test_an_unreachable_goal_is_a_reported_failure():
    outcome = attempt(Planner(BICYCLE, "by_the_road", seed=5), seconds=1)
    assert (outcome.success, outcome.actions) == (False, ())
    assert "'bicycle_rideable' is unreachable" in str(outcome)


def test_a_plan_deeper_than_the_stack(tmp_path):
    steps = [f"étape {number}" for number in range(STACK_DEPTH + 2)]
    text = f"locations = ['here']\ngoals = ['{steps[-1]}']\nfacts = {steps}\n"
    text += f"objects.hand = {{ locations = 'here', goals = '{steps[-1]}' }}\n"
    text += f"tasks.all = {{ location = 'here', goal = '{steps[-1]}' }}\n"
    for number, step in enumerate(steps):
        needs = steps[:number][-1:]
        text += f"actions.'{step}' = {{ object = 'hand', needs = {needs}, effects = '{step}' }}\n"
    (tmp_path / "chain.toml").write_text(text, encoding="utf-8")
    outcome = attempt(Planner(load_domain(tmp_path / "chain.toml"), "all", seed=6))
    assert (outcome.success, outcome.actions) == (True, tuple(steps))


def test_a_dead_end_makes_way_for_another_action():
    actions = {"dead end": ("n", "x", ""), "open": ("", "x", ""), "finish": ("x", "g", "")}
    assert attempt(Planner(lettered(actions), "g")).actions == ("open", "finish")


def test_planning_gets_out_of_a_circle():
    moves = {old + new: (old, new, old) for old, new in ("cb", "bc", "ba", "ab")}
    assert attempt(Planner(lettered({**moves, "finish": ("c", "g", "")}, start="a"), "g")).success


@pytest.mark.parametrize(("goal", "order"), [("g", "ba"), ("h", "ab")])
def test_two_goals_with_opposite_weights_are_both_honoured(goal, order):
    outcome = attempt(Planner(OPPOSITE_WEIGHTS, goal))
    assert outcome.actions == (*order, goal)


@pytest.mark.parametrize(
    "arguments", [("kitchen", "length_2"), (KITCHEN, "tea"), (KITCHEN, "length_2", -1)]
)
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        Planner(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["reference", "dl", "loihi"])
def test_the_same_network_boils_the_water_on_every_target(target):
    assert attempt(Planner(KITCHEN, "length_5"), target).actions == PLAN


@pytest.mark.slow
def test_five_thousand_objects_are_allocated_validly_over_several_chips():
    import spikeport.targets.compat.loihi  # isort: skip
    from nengo_loihi.hardware.allocators import Greedy
    from nengo_loihi.hardware.validate import validate_board

    planner = Planner(KITCHEN, "length_5", background_objects=5000)
    with spikeport.Simulator(planner, target="loihi") as simulator:
        assert planner.attempt(simulator).actions == PLAN
        details = simulator.details()
        board = Greedy()(simulator.model, n_chips=details["chips"])
    validate_board(board)
    assert details["fit"]["fits"]
    assert details["neurons_on_chip"] == planner.n_neurons
    assert len(board.chips) == details["chips"] > 1
    assert max(len(chip.cores) for chip in board.chips) <= 128
