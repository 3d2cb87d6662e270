"""Responses and their times, read alike from the equations and from spikes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spikeport.networks.hitec.design import Trial


@dataclass(frozen=True)
class Response:
    """What one participant did in one trial. Without a response, `action` is None."""

    participant: int
    condition: str
    action: str | None
    correct: bool
    cycles: float


def respond(
    participant: int,
    trial: Trial,
    actions: Sequence[str],
    motor: np.ndarray,
    threshold: float,
    samples_per_cycle: float = 1,
    lead: int = 0,
) -> Response:
    """The first action to reach `threshold` in `motor[sample, action]`.

    `motor` starts `lead` cycles before the one from which times are counted.
    """
    reached = np.flatnonzero(motor.max(axis=1) >= threshold)
    if not len(reached):
        return Response(participant, trial.condition, None, False, math.nan)
    action = actions[int(motor[reached[0]].argmax())]
    time = float((reached[0] + 1) / samples_per_cycle - lead)
    return Response(participant, trial.condition, action, action == trial.answer, time)


def mean_cycles(responses: Sequence[Response]) -> float:
    """The mean time of the correct responses, or NaN if there is none."""
    times = [response.cycles for response in responses if response.correct]
    return float(np.mean(times)) if times else math.nan
