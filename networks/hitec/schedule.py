"""What the host presents to a spiking participant, one row a cycle."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spikeport.networks.hitec.circuit import Circuit
from spikeport.networks.hitec.design import Group, Trial
from spikeport.networks.hitec.links import UPDATE_CYCLES

GAP_CYCLES = 8
_RESET_CYCLES = 7
_PAUSE_CYCLES = 3 * GAP_CYCLES

# A row holds the codes' inputs, and then these. A session that does not learn has only RESET.
RESET, UPDATE, PRACTISING, TESTING = range(4)


def trial_rows(circuit: Circuit, trials: Sequence[Trial], lead: int, deadline: int) -> np.ndarray:
    cycles = np.arange(-lead, deadline)
    return np.concatenate([_trial(circuit, circuit.external(t.stimulus), cycles) for t in trials])


def with_learning(circuit: Circuit, group: Group, trials: np.ndarray) -> np.ndarray:
    """The learning trials, a pause in which the instruction changes, and the rows `trials`."""
    p, size = circuit.parameters, len(circuit.codes)
    cycles, effects = np.arange(p.learning_cycles + UPDATE_CYCLES), list(group.actions.values())
    parts = []
    for trial in range(p.learning_trials):
        action = trial % len(effects)
        rows = _widened(_trial(circuit, circuit.acting(action, effects[action]), cycles))
        rows[p.learning_cycles : len(cycles), size + UPDATE] = 1
        rows[:, size + PRACTISING] = 1
        parts.append(rows)
    pause = np.zeros((_PAUSE_CYCLES, size + 1))
    pause[: _RESET_CYCLES - GAP_CYCLES, size + RESET] = 1
    testing = _widened(np.concatenate([pause, trials]))
    testing[:, size + TESTING] = 1
    return np.concatenate([*parts, testing])


def _trial(circuit: Circuit, inputs: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """A trial, and the gap after it."""
    rows = np.zeros((len(cycles) + GAP_CYCLES, len(inputs) + 1))
    rows[: len(cycles), :-1] = inputs * circuit.begun(cycles) + circuit.parameters.noise_mean
    rows[len(cycles) : len(cycles) + _RESET_CYCLES, -1] = 1
    return rows


def _widened(rows: np.ndarray) -> np.ndarray:
    return np.pad(rows, [(0, 0), (0, TESTING)])
