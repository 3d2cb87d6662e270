"""The spiking planner of Blouw, Eliasmith & Tripp (2016), in closed loop with its world."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import nengo
import nengo_spa as spa
import numpy as np

from spikeport.core.errors import InputError, unknown_name
from spikeport.networks._checks import require_number, require_whole
from spikeport.networks.planner.distributed.circuit import DistributedCircuit
from spikeport.networks.planner.domain import Domain
from spikeport.networks.planner.localist import LocalistCircuit
from spikeport.networks.planner.outcome import Outcome, read_outcome
from spikeport.networks.planner.pointers import DIMENSIONS, OrthogonalPointers, Pointers

_LOOK_EVERY = 0.05
_MOST_DIMENSIONS = 4096
_DIMENSIONS_A_TERM = 25
"""With fewer, the crosstalk in a sum of pointers has a standard deviation of over 0.2."""
_FORMS: dict[str, tuple[type[Pointers], Any]] = {
    "localist": (OrthogonalPointers, LocalistCircuit),
    "distributed": (Pointers, DistributedCircuit),
}


class Planner(spa.Network):
    """Plans backwards from a task's goal, and acts in the domain's world.

    `seed` draws the pointers and the neurons. `background_objects` adds that many unrelated
    objects to the associative memory. The "distributed" `form` is the paper's, with random
    pointers of `dimensions` (256 unless given); the "localist" one is a small stand-in.
    """

    def __init__(
        self,
        domain: Domain,
        task: str,
        seed: int = 0,
        background_objects: int = 0,
        *,
        form: str = "localist",
        dimensions: int | None = None,
    ) -> None:
        if not isinstance(domain, Domain):
            raise InputError(f"{domain!r} is not a domain.", "Read one with load_domain().")
        if not isinstance(form, str) or form not in _FORMS:
            raise unknown_name("form", str(form), _FORMS)
        if dimensions is None:
            dimensions = DIMENSIONS
        elif form == "localist":
            raise InputError(
                "The localist form's pointers cancel in its weights, so dimensions change nothing.",
                'Leave dimensions out, or give form="distributed".',
            )
        dimensions = require_whole("dimensions", dimensions, 2, _MOST_DIMENSIONS)
        seed = require_whole("seed", seed)
        background_objects = require_whole("background_objects", background_objects)
        self.domain, self.task, self.form = domain, domain.task(task), form
        super().__init__(label="planner", seed=seed)
        draw, wire = _FORMS[form]
        self.pointers = draw(domain, background_objects, np.random.RandomState(seed), dimensions)
        with self:
            self.circuit = wire(domain, self.task, self.pointers)
            self.world = self.circuit.world
            self.world_probe = nengo.Probe(self.world, label="world")
        self.immediate_goal = self.circuit.immediate_goal
        self.action, self.motor = self.circuit.action, self.circuit.motor

    def attempt(self, simulator: Any, seconds: float = 4.0) -> Outcome:
        """Run an open simulator of this network until the goal holds, or for `seconds`."""
        require_number("seconds", seconds)
        goal = self.domain.facts.index(self.task.goal)
        last, stride = round(seconds / simulator.dt), max(1, round(_LOOK_EVERY / simulator.dt))
        while simulator.n_steps < last:
            simulator.run_steps(min(stride, last - simulator.n_steps))
            if simulator.data[self.world_probe][-stride:, goal].max() > 0.5:
                break
        return self.outcome(simulator.trange(), simulator.data[self.world_probe])

    def outcome(self, times: np.ndarray, world: np.ndarray) -> Outcome:
        """What happened, from the data of `world_probe`."""
        outcome = read_outcome(self.domain, self.task, times, world)
        terms, dimensions = self.domain.widest_sum(self.task), self.pointers.facts.dimensions
        if outcome.success or self.form == "localist" or terms * _DIMENSIONS_A_TERM <= dimensions:
            return outcome
        more = np.clip(2 * terms * _DIMENSIONS_A_TERM, DIMENSIONS, _MOST_DIMENSIONS)
        advice = f"Sums of {terms} pointers blur in {dimensions} dimensions: try dimensions={more}."
        return replace(outcome, failure=f"{outcome.failure} {advice}")
