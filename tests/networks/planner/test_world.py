import numpy as np
import pytest

from spikeport.networks.planner import load_domain
from spikeport.networks.planner.outcome import read_outcome
from spikeport.networks.planner.world import World

KITCHEN = load_domain("kitchen")


def command(task, *pulses):
    """Send each (action, strength, steps), then wait. Returns the outcome and the final facts."""
    names, rows = list(KITCHEN.actions), []
    for action, strength, steps in pulses:
        rows += [strength * np.eye(len(names))[names.index(action)]] * steps
        rows += [np.zeros(len(names))] * 110
    flags = World(KITCHEN, KITCHEN.task(task)).apply(np.array(rows))
    times = 0.001 * np.arange(1, len(rows) + 1)
    facts = {fact for fact, flag in zip(KITCHEN.facts, flags[-1], strict=False) if flag}
    return read_outcome(KITCHEN, KITCHEN.task(task), times, flags), facts


def test_an_action_fires_after_5_ms_and_takes_100():
    outcome, _ = command("length_2", ("plug_in_kettle", 0.5, 5), ("boil_kettle", 1, 5))
    assert outcome.success
    assert outcome.actions == ("plug_in_kettle", "boil_kettle")
    assert outcome.seconds == pytest.approx(0.115 + 0.105)


@pytest.mark.parametrize(("strength", "steps"), [(0.39, 50), (1, 4)])
def test_a_weak_or_brief_command_does_nothing(strength, steps):
    outcome, _ = command("length_2", ("plug_in_kettle", strength, steps))
    assert outcome.actions == ()


@pytest.mark.parametrize("action", ["boil_kettle", "drill_hole"])
def test_an_impossible_action_changes_nothing(action):
    outcome, facts = command("length_2", (action, 1, 5))
    assert outcome.actions == (action,)
    assert facts == set(KITCHEN.task("length_2").start)


def test_an_upset_happens_once():
    put, fill, plug = (
        (name, 1, 5) for name in ("put_kettle_under_tap", "fill_kettle", "plug_in_kettle")
    )
    assert "water_in_kettle" not in command("spilled", put, fill, plug)[1]
    assert "water_in_kettle" in command("spilled", put, fill, plug, fill, plug)[1]


@pytest.mark.parametrize("length", [2, 3, 4, 5])
def test_tasks_have_their_lengths(length):
    outcome, _ = command(f"length_{length}", ("boil_kettle", 0, 1))
    assert f"reached in {length} action" in outcome.failure
