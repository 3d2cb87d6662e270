"""The host's side of the spiking model: the stimulus, the background noise and the cursor."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import nengo
import numpy as np
from numba import njit

from spikeport.core.errors import InputError
from spikeport.networks._checks import require_whole
from spikeport.networks.change_of_mind import task
from spikeport.networks.change_of_mind.description import (
    ACTION,
    N_ACTIONS,
    N_NODES,
    NOISE_VARIANCE,
    PUBLISHED,
    STANDARD,
    START_RATE,
    STEP_SECONDS,
    TIME_CONSTANT,
    Layout,
    Parameters,
    evidence,
    require_model,
)
from spikeport.networks.change_of_mind.noise import draw_noise, open_stream

NOISE_DRIVE = TIME_CONSTANT * math.sqrt(NOISE_VARIANCE)
"""The input that moves a rate by one standard deviation of the noise in one step."""

# Between trials, every node is pushed down to its floor, left there, and lifted to the start.
_CLEARING_DRIVE, _CLEARING, _RESTING, _LIFTING = -200.0, 60, 10, 5
_LIFTING_DRIVE = START_RATE * TIME_CONSTANT / _LIFTING
PAUSE = _CLEARING + _RESTING + _LIFTING

# A lane's columns of the world's output.
DRIVE = slice(0, N_NODES)
ACTION_NOISE = slice(N_NODES, N_NODES + N_ACTIONS)
_CURSOR_X = ACTION_NOISE.stop
CURSOR = slice(_CURSOR_X, _CURSOR_X + 2)
_FINISHED = CURSOR.stop
REPORT_SIZE = 5
REPORT = slice(_FINISHED, _FINISHED + REPORT_SIZE)
"""How many trials the lane has finished, and the result of the last one."""
WIDTH = REPORT.stop


@dataclass(frozen=True)
class Lane:
    """One copy of the network, and the numbers of the trials that it runs in turn."""

    trials: Sequence[int] = (0,)
    parameters: Parameters = PUBLISHED
    layout: Layout = STANDARD

    def __post_init__(self) -> None:
        require_model(self.parameters, self.layout)
        if np.ndim(self.trials) != 1 or not len(self.trials):
            raise InputError(f"trials is {self.trials!r}.", "Give trial numbers, as in range(10).")
        for number in self.trials:
            require_whole("A trial's number", number)


class World(nengo.Process):
    """Hears every lane's action rates. As a process, it starts afresh in every run."""

    def __init__(self, lanes: Sequence[Lane], noise_seed: int) -> None:
        super().__init__(N_ACTIONS * len(lanes), WIDTH * len(lanes), seed=0)
        self.lanes, self.noise_seed = lanes, noise_seed

    def make_step(
        self, shape_in: Any, shape_out: Any, dt: float, rng: Any, state: Any
    ) -> Callable[[float, np.ndarray], np.ndarray]:
        if not math.isclose(dt, STEP_SECONDS):
            raise InputError(f"The time step is {dt} s.", "This model needs steps of 0.001 s.")
        lanes = self.lanes
        counts = np.array([len(lane.trials) for lane in lanes])
        numbers = np.array([np.resize(lane.trials, counts.max()) for lane in lanes])
        actions, output = np.zeros((N_ACTIONS, len(lanes))), np.zeros((len(lanes), WIDTH))
        arguments = (
            self.noise_seed,
            counts,
            numbers,
            np.array(
                [lane.layout.directions(row) for lane, row in zip(lanes, numbers, strict=True)]
            ),
            np.array([evidence(lane.parameters) for lane in lanes]),
            np.array([lane.layout.targets for lane in lanes]),
            np.zeros(len(lanes), task.PROGRESS),
            np.full(len(lanes), PAUSE),
            np.zeros(len(lanes), np.uint64),
            np.zeros((N_NODES, len(lanes))),
        )

        def step(t: float, heard: np.ndarray) -> np.ndarray:
            actions[:] = heard.reshape(-1, N_ACTIONS).T
            _step(actions, output, *arguments)
            return output.ravel().copy()

        return step


@njit(cache=True)
def _step(
    actions: np.ndarray,
    output: np.ndarray,
    seed: int,
    counts: np.ndarray,
    numbers: np.ndarray,
    directions: np.ndarray,
    evidence: np.ndarray,
    targets: np.ndarray,
    progress: np.ndarray,
    pauses: np.ndarray,
    streams: np.ndarray,
    inputs: np.ndarray,
) -> None:
    """`pauses` counts down to each lane's next trial, and is -1 during one."""
    task.advance(actions, evidence, targets, progress, inputs)
    for lane in range(len(progress)):
        if pauses[lane] < 0 and not progress[lane].running:
            output[lane, _FINISHED] += 1
            task.write_result(progress[lane], output[lane, _FINISHED + 1 :])
            pauses[lane] = PAUSE
        turn = int(output[lane, _FINISHED])
        if pauses[lane] == 0:
            number, direction = numbers[lane, turn], directions[lane, turn]
            task.begin(lane, number, direction, evidence[lane], progress, inputs)
            streams[lane] = open_stream(seed, number)
        if pauses[lane] >= 0 and turn < counts[lane]:
            pauses[lane] -= 1

    noise = np.empty(inputs.shape)
    draw_noise(streams, noise)
    for lane in range(len(progress)):
        trial, left = progress[lane], pauses[lane]
        between = _LIFTING_DRIVE if left < _LIFTING else 0.0
        between = _CLEARING_DRIVE if left >= _LIFTING + _RESTING else between
        for node in range(ACTION):
            drive = inputs[node, lane] + NOISE_DRIVE * noise[node, lane]
            output[lane, node] = drive if trial.running else between
        for node in range(ACTION, N_NODES):
            output[lane, node] = 0.0 if trial.running else between
            output[lane, node + N_ACTIONS] = noise[node, lane] if trial.running else 0.0
        output[lane, _CURSOR_X], output[lane, _CURSOR_X + 1] = trial.x, trial.y
