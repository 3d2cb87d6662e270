"""When a model's inputs change, and whether they have more to show after the run has ended."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any

import nengo
import numpy as np

from spikeport.core.experiment import Experiment

LOOK_AHEAD = 10.0
"""Seconds of stimulus that are looked at, where the model states no duration."""
_SAMPLES = 400
_AHEAD_PERIOD = 0.02
_NEW = 0.25  # of a dimension's range: how far a new value is from every earlier one
_ANSWERED = 0.95
_SETTLING = 0.5  # seconds for the model to answer the last new value
_TIMETABLES = (nengo.processes.Piecewise, nengo.processes.PresentInput)


def change_times(node: nengo.Node, experiment: Experiment) -> list[float]:
    """The sampled times at which the node's output differs from that at the sample before."""
    times = sample_times(experiment)
    values = _sample(node, times, experiment.dt)
    if len(values) < len(times):  # What cannot be foreseen may change at any time.
        return times.tolist()
    return times[1:][np.diff(values, axis=0).any(axis=1)].tolist()


def playing_time(node: nengo.Node, experiment: Experiment) -> float | None:
    """How long a run must be to meet the node's last new value, if that comes after this run."""
    during = sample_times(experiment)
    # What first comes in the run's last moments has not been answered.
    during = during[during <= _ANSWERED * experiment.seconds]
    later = np.arange(_ANSWERED * experiment.seconds + _AHEAD_PERIOD, LOOK_AHEAD, _AHEAD_PERIOD)
    values = _sample(node, np.concatenate([during, later]), experiment.dt)
    last = None
    if len(values) > len(during) > 0:
        seen, reach = values[: len(during)], _NEW * np.ptp(values, axis=0)
        for time, value in zip(later, values[len(during) :], strict=False):
            if (np.abs(seen - value).min(axis=0) > reach).any():
                seen, last = np.vstack([seen, value]), time
    return None if last is None else math.ceil((last + _SETTLING) / _SETTLING) * _SETTLING


def sample_times(experiment: Experiment) -> np.ndarray:
    return np.unique(np.linspace(1, experiment.steps, _SAMPLES).round()) * experiment.dt


def _sample(node: nengo.Node, times: np.ndarray, dt: float) -> np.ndarray:
    """The node's output for as long as it can be had. This uses up the node's state."""
    rows = []
    with contextlib.suppress(Exception, SystemExit):
        give = _function_of_time(node, dt)
        for time in times:
            row = np.broadcast_to(np.array(give(time), float).ravel(), node.size_out)
            if not np.isfinite(row).all():
                break
            rows.append(row)
    return np.array(rows)


def _function_of_time(node: nengo.Node, dt: float) -> Callable[[float], Any]:
    output = node.output
    if isinstance(output, _TIMETABLES):
        return output.make_step((0,), (node.size_out,), dt, None, {})
    if isinstance(output, nengo.Process):
        return lambda _: math.nan  # Its course is not known beforehand.
    return output if callable(output) else lambda _: output
