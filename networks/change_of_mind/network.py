"""The model in spiking neurons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import nengo
import numpy as np
from nengo.networks import EnsembleArray
from numpy.typing import ArrayLike
from scipy.sparse import block_diag, csr_matrix

from spikeport.core.errors import InputError
from spikeport.networks._checks import require_whole
from spikeport.networks.change_of_mind import populations, world
from spikeport.networks.change_of_mind.description import (
    ACTION,
    COLOUR,
    INTENTION,
    LONGEST_TRIAL,
    N_ACTIONS,
    N_NODES,
    NODES,
    STEP_SECONDS,
    TIME_CONSTANT,
    weights,
)
from spikeport.networks.change_of_mind.populations import NOISE_SYNAPSE, RATE_UNIT, SOLVER
from spikeport.networks.change_of_mind.trials import Trials, from_rows
from spikeport.networks.change_of_mind.world import Lane, World

READOUT_SYNAPSE = nengo.Alpha(0.004)
"""Spike noise is fast, so two short filters remove more of it than one of the same delay."""
_REPORT_SECONDS = 0.05
_STEPS_BETWEEN_CHECKS = 250


class ChangeOfMind(nengo.Network):
    """Copies of the 12-node network side by side, each in closed loop with its own cursor.

    A node is a population of `neurons` LIF neurons behind a 100 ms synapse. `seed` draws the
    neurons. The trials' noise is that of `run_equations` with the seed `noise_seed`.
    `rates` (12 a lane, in Hz) and `cursors` (2 a lane, in pixels) are there to probe.
    """

    def __init__(
        self,
        lanes: Sequence[Lane] = (Lane(),),
        *,
        neurons: int = 40,
        seed: int = 0,
        noise_seed: int = 0,
        label: str = "change of mind",
    ) -> None:
        self.lanes = _checked(lanes)
        neurons = require_whole("neurons", neurons, 10, 100_000)
        process = World(self.lanes, require_whole("noise_seed", noise_seed))
        super().__init__(label=label, seed=require_whole("seed", seed))
        with self:
            self.world = nengo.Node(process, label="world")
            self.report_probe = nengo.Probe(
                self._from_world(world.REPORT), sample_every=_REPORT_SECONDS, label="reports"
            )
            self.cursors = self._from_world(world.CURSOR)
            self.rates = nengo.Node(size_in=N_NODES * len(self.lanes), label="rates")
            drive = nengo.Node(size_in=self.rates.size_in, label="drive")
            nengo.Connection(self._from_world(world.DRIVE), drive, synapse=None)
            self._link(self.rates, drive, [weights(x.parameters, x.layout) for x in self.lanes])
            self._add_nodes(drive, neurons)
            self._add_gates(drive, neurons)
            self._link(self.rates, self.world, np.eye(N_NODES)[ACTION:], READOUT_SYNAPSE)

    def _add_nodes(self, drive: nengo.Node, neurons: int) -> None:
        """Equation 2 is the synapse between a node's drive and its neurons."""
        nodes = self._array("nodes", NODES, populations.node_settings(neurons))
        decoded = nodes.add_output("decoded", populations.rate_and_push, solver=SOLVER)
        each = np.eye(N_NODES)
        self._link(drive, nodes.input, each / RATE_UNIT, TIME_CONSTANT * STEP_SECONDS)
        self._link(decoded, self.rates, np.kron(each, [1, 0]))
        self._link(decoded, drive, np.kron(each, [0, 1]))

    def _add_gates(self, drive: nengo.Node, neurons: int) -> None:
        """Equation 4: an action's noise reaches it through neurons that also hear its intention."""
        names = [f"noise of {name}" for name in NODES[ACTION:]]
        gates = self._array("gates", names, populations.gate_settings(neurons))
        functions = [
            partial(populations.gated_noise, noise_control=lane.parameters.noise_control)
            for lane in self.lanes
            for _ in names
        ]
        gated = gates.add_output("gated", functions, solver=SOLVER)
        noise = np.kron(np.eye(N_ACTIONS), [[1 / populations.NOISE_UNIT], [0]])
        intention = np.kron(np.eye(N_NODES)[INTENTION + COLOUR], [[0], [populations.PER_INTENTION]])
        offset = nengo.Node([0, populations.NO_INTENTION] * gates.n_ensembles, label="gate offset")
        self._link(self._from_world(world.ACTION_NOISE), gates.input, noise, NOISE_SYNAPSE)
        self._link(self.rates, gates.input, intention, NOISE_SYNAPSE)
        nengo.Connection(offset, gates.input, synapse=None)
        self._link(gated, drive, world.NOISE_DRIVE * np.eye(N_NODES)[:, ACTION:])

    def _array(
        self, label: str, names: Sequence[str], settings: Mapping[str, object]
    ) -> EnsembleArray:
        """A population for each name in each lane. Simulators run one array as a whole."""
        array = EnsembleArray(n_ensembles=len(names) * len(self.lanes), label=label, **settings)
        for index, population in enumerate(array.ea_ensembles):
            lane, place = divmod(index, len(names))
            population.label = names[place] + f" of lane {lane}" * (len(self.lanes) > 1)
            population.seed = self.seed
        return array

    def _from_world(self, part: slice) -> Any:
        columns = np.arange(self.world.size_out).reshape(-1, world.WIDTH)
        return self.world[columns[:, part].ravel().tolist()]

    def _link(self, source: Any, sink: Any, matrix: ArrayLike, synapse: Any = None) -> None:
        """Connect within each lane, by one matrix for all or by one for each."""
        blocks = np.broadcast_to(matrix, (len(self.lanes), *np.shape(matrix)[-2:]))
        joined = csr_matrix(block_diag(list(blocks)))
        joined.eliminate_zeros()
        transform = nengo.Sparse(joined.shape, init=joined)
        nengo.Connection(source, sink, transform=transform, synapse=synapse)

    def run(self, simulator: Any) -> list[Trials]:
        """Advance a simulator of this network until every trial is over; return `results`."""
        counts = [len(lane.trials) for lane in self.lanes]
        most_steps = max(counts) * (LONGEST_TRIAL + world.PAUSE) + _STEPS_BETWEEN_CHECKS
        while simulator.n_steps < most_steps:
            simulator.run_steps(_STEPS_BETWEEN_CHECKS)
            if np.all(
                np.rint(simulator.data[self.report_probe][-1, :: world.REPORT_SIZE]) >= counts
            ):
                break
        return self.results(simulator.data)

    def results(self, data: Mapping[Any, np.ndarray]) -> list[Trials]:
        """Each lane's finished trials, from a simulator's `data`."""
        reports = np.reshape(data[self.report_probe], (-1, len(self.lanes), world.REPORT_SIZE))
        results = []
        for index, lane in enumerate(self.lanes):
            finished, rows = np.unique(np.rint(reports[:, index, 0]), return_index=True)
            rows = rows[finished > 0]
            directions = lane.layout.directions(np.array(lane.trials)[: len(rows)])
            results.append(from_rows(reports[rows, index, 1:], directions))
        return results


def _checked(lanes: Sequence[Lane]) -> tuple[Lane, ...]:
    if not isinstance(lanes, Sequence) or not lanes or not all(isinstance(x, Lane) for x in lanes):
        raise InputError(f"lanes is {lanes!r}.", "Give a list of at least one Lane.")
    return tuple(lanes)
