"""The task around the network: the display, the response criterion and the cursor.

The equations and the neurons face the same compiled functions. Trials run side by side in lanes:
an array has a row for each node and a column for each lane.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit

from spikeport.networks.change_of_mind.description import (
    COST,
    CURSOR_SPEED,
    DEADLINE,
    INPUT_RATE,
    INTENTION,
    MARGIN,
    MOTOR_DELAY,
    N_ACTIONS,
    N_NODES,
    NON_DECISION_TIME,
    SENSORY,
    SENSORY_DELAY,
    THRESHOLD,
)

NONE = -1

PROGRESS = np.dtype(
    [
        ("number", np.int64),
        ("running", np.bool_),
        ("direction", np.int64),
        ("step", np.int64),
        ("crossing", np.int64),
        ("first", np.int64),
        ("last", np.int64),
        ("switches", np.int64),
        ("x", np.float64),
        ("y", np.float64),
        ("choices", np.int8, NON_DECISION_TIME + 1),
    ],
    align=True,
)
"""A lane's trial so far. `choices` holds the chosen action at each step since the crossing."""


@njit(cache=True)
def begin(
    lane: int,
    number: int,
    direction: int,
    evidence: np.ndarray,
    progress: np.ndarray,
    inputs: np.ndarray,
) -> None:
    """Start a trial: the intention and the targets are there, the dots not yet."""
    trial = progress[lane]
    trial.number, trial.direction, trial.running = number, direction, True
    trial.step = trial.switches = 0
    trial.crossing = trial.first = trial.last = NONE
    trial.x = trial.y = 0.0
    for node in range(N_NODES):
        inputs[node, lane] = INPUT_RATE if COST <= node < COST + N_ACTIONS else 0.0
    for node in (INTENTION, INTENTION + 1):
        inputs[node, lane] = evidence[node]


@njit(cache=True, error_model="numpy")
def advance(
    actions: np.ndarray,
    evidence: np.ndarray,
    targets: np.ndarray,
    progress: np.ndarray,
    inputs: np.ndarray,
) -> int:
    """Judge the action rates, move the cursors and update `inputs`. Returns how many trials end.

    `evidence` and `targets` have an entry for each lane.
    """
    ended = 0
    for lane in range(len(progress)):
        trial = progress[lane]
        if not trial.running:
            continue
        trial.step += 1
        if trial.step == SENSORY_DELAY:
            inputs[SENSORY + trial.direction, lane] = evidence[lane, SENSORY]
            inputs[SENSORY + 1 - trial.direction, lane] = evidence[lane, SENSORY + 1]

        winner = winner_of(actions[0, lane], actions[1, lane], actions[2, lane], actions[3, lane])
        if winner != NONE and winner != trial.last:
            if trial.crossing == NONE:
                trial.crossing, trial.first = trial.step, winner
            else:
                trial.switches += 1
            trial.last = winner

        if trial.crossing == NONE:
            trial.running = trial.step + MOTOR_DELAY < DEADLINE
        else:
            elapsed = trial.step - trial.crossing
            trial.choices[elapsed] = trial.last
            trial.running = elapsed < NON_DECISION_TIME
            if elapsed > MOTOR_DELAY:
                aim = trial.choices[elapsed - MOTOR_DELAY]
                _move_cursor(trial, targets[lane, aim, 0], targets[lane, aim, 1])
                for action in range(N_ACTIONS):
                    x, y = targets[lane, action, 0], targets[lane, action, 1]
                    squared_share = ((x - trial.x) ** 2 + (y - trial.y) ** 2) / (x * x + y * y)
                    inputs[COST + action, lane] = INPUT_RATE * math.sqrt(squared_share)
        ended += not trial.running
    return ended


@njit(cache=True)
def winner_of(a1: float, a2: float, a3: float, a4: float) -> int:
    """The action that is above the threshold and ahead of all others by the margin, if any."""
    best = max(max(a1, a2), max(a3, a4))
    second = max(min(max(a1, a2), max(a3, a4)), max(min(a1, a2), min(a3, a4)))
    if best < THRESHOLD or best - second < MARGIN:
        return NONE
    return (a2 == best) + 2 * (a3 == best) + 3 * (a4 == best)


@njit(cache=True, error_model="numpy")
def _move_cursor(trial: Any, x: float, y: float) -> None:
    across, up = x - trial.x, y - trial.y
    share = CURSOR_SPEED / max(math.sqrt(across * across + up * up), CURSOR_SPEED)
    trial.x += share * across
    trial.y += share * up


@njit(cache=True)
def write_result(trial: Any, row: np.ndarray) -> None:
    row[0], row[1], row[2], row[3] = trial.crossing, trial.first, trial.last, trial.switches
