"""Compares a probe over several seeds, where single runs vary too much to be judged."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from spikeport.calibration.metrics import amplitude, deviation
from spikeport.calibration.verdicts import LEAST_TOLERANCE, LOOSEST_TOLERANCE, MATCH, MISMATCH

FEWEST_SEEDS = 4
_SPREAD_RATIO = 2.0


def compare_distributions(
    traces: Sequence[np.ndarray], references: Sequence[np.ndarray], period: float
) -> dict[str, Any] | None:
    """The mean over seeds and the spread about it, or None if even the means vary too much.

    The floor is the error to expect between the means of two such sets of references.
    """
    mean, wanted = np.mean(traces, axis=0), np.mean(references, axis=0)
    spread, usual = _spread(traces, mean), _spread(references, wanted)
    floor = usual * math.sqrt(2 / len(references)) / max(amplitude(wanted), 1e-300)
    tolerance = max(LEAST_TOLERANCE, 2 * floor)
    if tolerance > LOOSEST_TOLERANCE:
        return None
    found, over = deviation(mean, wanted, period), f"over {len(traces)} seeds"
    verdict, reason = (
        MATCH,
        f"varies too much for single runs, and agrees in mean and spread {over}",
    )
    if found.error > tolerance:
        verdict, reason = MISMATCH, f"has another mean {over}"
    elif not usual / _SPREAD_RATIO <= spread <= usual * _SPREAD_RATIO:
        return None  # So few seeds say too little about a spread to call it wrong.
    passing = math.ceil(found.error * 1000) / 1000
    facts = {"floor": floor, "tolerance": tolerance, "passing_tolerance": passing, **vars(found)}
    return {
        **facts,
        "verdict": verdict,
        "reason": reason,
        "counts": True,
        "over_seeds": len(traces),
    }


def _spread(traces: Sequence[np.ndarray], mean: np.ndarray) -> float:
    return math.sqrt(sum(amplitude(trace - mean) ** 2 for trace in traces) / (len(traces) - 1))
