"""Equations 1 to 6, compiled."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from spikeport.networks._checks import require_whole
from spikeport.networks.change_of_mind import task
from spikeport.networks.change_of_mind.description import (
    ACTION,
    COLOUR,
    INTENTION,
    LONGEST_TRIAL,
    MAX_RATE,
    N_ACTIONS,
    N_NODES,
    NOISE_VARIANCE,
    PUBLISHED,
    STANDARD,
    START_RATE,
    TIME_CONSTANT,
    Layout,
    Parameters,
    evidence,
    require_model,
    weights,
)
from spikeport.networks.change_of_mind.noise import draw_noise, open_stream
from spikeport.networks.change_of_mind.trials import Trace, Trials, from_rows

_LANES = 64


def run_equations(
    parameters: Parameters = PUBLISHED,
    layout: Layout = STANDARD,
    *,
    trials: int = 30_000,
    seed: int = 0,
) -> Trials:
    """Trials 0 to `trials` - 1. A trial's noise depends only on `seed` and its number."""
    numbers = np.arange(require_whole("trials", trials, 1, 10**8))
    return run_numbered(parameters, layout, numbers, seed)


def run_numbered(
    parameters: Parameters, layout: Layout, numbers: np.ndarray, seed: int = 0
) -> Trials:
    return _run(parameters, layout, numbers, seed, np.empty((0, N_NODES + 2)))


def trace_equations(
    parameters: Parameters = PUBLISHED, layout: Layout = STANDARD, *, trial: int = 0, seed: int = 0
) -> Trace:
    """One of the trials of `run_equations`, with its rates and the cursor's path."""
    log = np.full((LONGEST_TRIAL, N_NODES + 2), np.nan)
    result = _run(parameters, layout, np.array([require_whole("trial", trial)]), seed, log)
    log = log[~np.isnan(log[:, 0])]
    return Trace(log[:, :N_NODES], log[:, N_NODES:], result)


def _run(
    parameters: Parameters, layout: Layout, numbers: np.ndarray, seed: int, log: np.ndarray
) -> Trials:
    require_model(parameters, layout)
    lanes = min(_LANES, len(numbers))
    directions, rows = layout.directions(numbers), np.empty((len(numbers), 4))
    _integrate(
        weights(parameters, layout),
        float(parameters.noise_control),
        np.tile(evidence(parameters), (lanes, 1)),
        np.tile(layout.targets, (lanes, 1, 1)),
        require_whole("seed", seed),
        numbers,
        directions,
        np.zeros(lanes, task.PROGRESS),
        rows,
        log,
    )
    return from_rows(rows, directions)


@njit(cache=True, nogil=True)
def _integrate(
    weights: np.ndarray,
    noise_control: float,
    evidence: np.ndarray,
    targets: np.ndarray,
    seed: int,
    numbers: np.ndarray,
    directions: np.ndarray,
    progress: np.ndarray,
    rows: np.ndarray,
    log: np.ndarray,
) -> None:
    """Fill `rows`, and `log` if it has room. A lane takes the next trial as soon as it is free."""
    lanes = len(progress)
    shape = (N_NODES, lanes)
    rates, inputs, noise, drive = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape)
    actions, streams = rates[ACTION:], np.zeros(lanes, np.uint64)
    started = finished = 0
    while finished < len(numbers):
        for lane in range(lanes):
            if started < len(numbers) and not progress[lane].running:
                task.begin(lane, started, directions[started], evidence[lane], progress, inputs)
                streams[lane] = open_stream(seed, numbers[started])
                for node in range(N_NODES):
                    rates[node, lane] = START_RATE
                started += 1
        ended = 0
        while not ended:
            draw_noise(streams, noise)
            _update_rates(weights, noise_control, inputs, noise, drive, rates)
            ended = task.advance(actions, evidence, targets, progress, inputs)
            if len(log):
                trial = progress[0]
                for node in range(N_NODES):
                    log[trial.step - 1, node] = rates[node, 0]
                log[trial.step - 1, N_NODES], log[trial.step - 1, N_NODES + 1] = trial.x, trial.y
        finished += ended
        for lane in range(lanes):
            if not progress[lane].running:
                task.write_result(progress[lane], rows[progress[lane].number])


@njit(cache=True, error_model="numpy", fastmath={"nnan", "nsz"})
def _update_rates(
    weights: np.ndarray,
    noise_control: float,
    inputs: np.ndarray,
    noise: np.ndarray,
    drive: np.ndarray,
    rates: np.ndarray,
) -> None:
    """One step. `noise` is standard normal; it and `drive` are overwritten."""
    np.dot(weights, rates, drive)
    for action in range(N_ACTIONS):
        intention, samples = rates[INTENTION + COLOUR[action]], noise[ACTION + action]
        for lane in range(len(samples)):
            samples[lane] *= math.sqrt(max(1 - noise_control / MAX_RATE * intention[lane], 0.0))
    # One long loop is vectorised better than twelve short ones.
    rate, heard, given, random = rates.ravel(), drive.ravel(), inputs.ravel(), noise.ravel()
    for cell in range(len(rate)):
        drift = (given[cell] + heard[cell] - rate[cell]) * (1 / TIME_CONSTANT)
        moved = rate[cell] + drift + math.sqrt(NOISE_VARIANCE) * random[cell]
        rate[cell] = min(max(moved, 0.0), MAX_RATE)
