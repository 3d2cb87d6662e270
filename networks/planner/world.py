"""The world, its sensors and its effector: the planner's only host code. It chooses nothing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import nengo
import numpy as np

from spikeport.networks.planner.domain import Domain, Task

COMMAND_THRESHOLD = 0.4
COMMAND_SECONDS = 0.005
ACTION_SECONDS = 0.1


class World(nengo.Process):
    """Takes the motor pointer's similarity to each action.

    Gives one flag for each fact that holds, and then one for the action under way. An action
    changes the world when it ends, and only if it was possible. A process keeps its state where
    every simulator can reset it.
    """

    domain = nengo.params.Parameter("domain")
    task = nengo.params.Parameter("task")

    def __init__(self, domain: Domain, task: Task) -> None:
        actions = len(domain.actions)
        super().__init__(default_size_in=actions, default_size_out=len(domain.facts) + actions)
        self.domain, self.task = domain, task
        self.staged = task
        """What a run starts from. It may be changed before a reset, to spare a second build."""

    def make_state(self, shape_in: Any, shape_out: Any, dt: float, dtype: Any = None) -> Any:
        return {
            "flags": np.zeros(shape_out, dtype=dtype),
            "held": np.zeros(shape_in, dtype=dtype),
            "remaining": np.zeros(1, dtype=dtype),
            "started": np.zeros(1, dtype=dtype),
            "upset": np.zeros(1, dtype=dtype),
        }

    def make_step(
        self, shape_in: Any, shape_out: Any, dt: float, rng: Any, state: Any
    ) -> Callable[[float, np.ndarray], np.ndarray]:
        flags, held, remaining = state["flags"], state["held"], state["remaining"]
        facts, running = np.split(flags, [len(self.domain.facts)])
        command_steps = max(1, round(COMMAND_SECONDS / dt))
        action_steps = max(1, round(ACTION_SECONDS / dt))

        def step(t: float, command: np.ndarray) -> np.ndarray:
            if not state["started"][0]:
                state["started"][0] = 1
                facts[:] = [fact in self.staged.start for fact in self.domain.facts]
            held[:] = (held + 1) * (command > COMMAND_THRESHOLD)
            if remaining[0] > 0:
                remaining[0] -= 1
                if remaining[0] == 0:
                    self._finish(int(running.argmax()), facts, state["upset"])
                    running[:] = 0
            elif held.max() >= command_steps:
                running[np.argmax(command * (held >= command_steps))] = 1
                remaining[0] = action_steps
            return flags.copy()

        return step

    def _finish(self, index: int, facts: np.ndarray, upset_done: np.ndarray) -> None:
        domain, upset = self.domain, self.staged.upset
        name = list(domain.actions)[index]
        holding = frozenset(fact for fact, flag in zip(domain.facts, facts, strict=True) if flag)
        if not domain.is_possible(name, self.task.location, holding):
            return
        holding = domain.actions[name].applied_to(holding)
        if upset is not None and upset.after == name and not upset_done[0]:
            holding, upset_done[0] = upset.applied_to(holding), 1
        facts[:] = [fact in holding for fact in domain.facts]
