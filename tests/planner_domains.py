"""Small domains for the tests of both forms of the planner."""

import spikeport
from spikeport.networks.planner.domain import Action, Domain, Task, Thing

PLAN = ("unplug_kettle", "put_kettle_under_tap", "fill_kettle", "plug_in_kettle", "boil_kettle")


def attempt(planner, target="native", seconds=4):
    with spikeport.Simulator(planner, target=target) as simulator:
        return planner.attempt(simulator, seconds)


def lettered(actions, start=""):
    """Each action is (needs, effects, undoes), and each fact a letter. g and h are the tasks."""
    facts = {fact for lists in actions.values() for each in lists for fact in each}
    return Domain(
        "letters",
        ("here",),
        tuple(sorted(facts | {"g", "h"})),
        {"hand": Thing(("here",), ("g", "h"))},
        {
            name: Action(tuple(effects), tuple(undoes), "hand", _weighted(needs))
            for name, (needs, effects, undoes) in actions.items()
        },
        {goal: Task("here", goal, tuple(start)) for goal in "gh"},
    )


def _weighted(needs):
    return needs if isinstance(needs, dict) else dict.fromkeys(needs, 1)


OPPOSITE_WEIGHTS = lettered(
    {
        "a": ("", "a", ""),
        "b": ("", "b", ""),
        "g": ({"a": 0.51, "b": 0.49}, "g", ""),
        "h": ({"a": 1, "b": 100}, "h", ""),
    }
)
