"""Reads what happened in a run from the record of the world."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from itertools import compress

import numpy as np

from spikeport.networks.planner.domain import Domain, Task

_MOST_STATES = 100_000


@dataclass(frozen=True)
class Outcome:
    success: bool
    seconds: float
    """When the goal first held, or else how long was tried."""
    actions: tuple[str, ...]
    """Those that were begun until then, in order."""
    failure: str = ""

    def __str__(self) -> str:
        steps = ", ".join(self.actions) or "no action"
        if self.success:
            return f"Reached the goal in {self.seconds:.2f} s: {steps}."
        return f"Failed after {self.seconds:.2f} s and {steps}. {self.failure}"


def read_outcome(domain: Domain, task: Task, times: np.ndarray, world: np.ndarray) -> Outcome:
    flags = np.reshape(world, (len(times), len(domain.facts) + len(domain.actions))) > 0.5
    reached = np.flatnonzero(flags[:, domain.facts.index(task.goal)])
    end = reached[0] + 1 if len(reached) else len(times)
    running = flags[:end, len(domain.facts) :].astype(int)
    names = list(domain.actions)
    actions = tuple(
        names[index] for index in np.nonzero(np.diff(running, axis=0, prepend=0) > 0)[1]
    )
    seconds = float(times[end - 1]) if end else 0.0
    if len(reached):
        return Outcome(True, seconds, actions)
    facts = frozenset(compress(domain.facts, flags[-1]) if end else task.start)
    return Outcome(False, seconds, actions, _explain_failure(domain, task, facts))


def _explain_failure(domain: Domain, task: Task, facts: frozenset[str]) -> str:
    """Searches the world's states after the run. The planner never sees the result."""
    seen, frontier = {facts}, deque([(facts, 0)])
    while frontier and len(seen) < _MOST_STATES:
        state, steps = frontier.popleft()
        if task.goal in state:
            return f"The goal {task.goal!r} could still be reached in {steps} action(s)."
        for name, action in domain.actions.items():
            following = action.applied_to(state)
            if following not in seen and domain.is_possible(name, task.location, state):
                seen.add(following)
                frontier.append((following, steps + 1))
    if frontier:
        return f"The goal {task.goal!r} was not reached."
    return f"The goal {task.goal!r} is unreachable: no actions in {task.location!r} lead to it."
