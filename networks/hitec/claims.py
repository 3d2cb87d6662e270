"""The paper's claims, judged on the responses of the equations or of spiking networks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from spikeport.core.claims import Claim
from spikeport.core.intervals import mean_interval
from spikeport.networks._evidence import LEAST_SHARE, mean_claim
from spikeport.networks.hitec.paper import Cell, Effect, Measured
from spikeport.networks.hitec.responses import mean_cycles

NEAR = 3.0


def participant_times(cell: Cell, measured: Measured) -> np.ndarray:
    """Each participant's mean time in `cell`; NaN for one who erred or did not respond."""
    responses = (r for r in measured[cell.design, cell.group] if r.condition == cell.condition)
    given = [list(own) for _, own in groupby(responses, key=lambda r: r.participant)]
    return np.array(
        [mean_cycles(own) if all(r.correct for r in own) else math.nan for own in given]
    )


def mean_time(cell: Cell, measured: Measured) -> float:
    times = participant_times(cell, measured)
    return math.nan if np.isnan(times).all() else float(np.nanmean(times))


def order_claim(effect: Effect, measured: Measured, form: str) -> Claim:
    """Nearly every participant, or pair of them from two groups, shows the paper's order."""
    ordered = (_steps(effect, measured) > 0).all(axis=0)
    means = _listed(mean_time(cell, measured) for cell in effect.cells)
    return Claim(
        effect.title,
        f"{_listed(cell.paper for cell in effect.cells)} cycles",
        f"{means} cycles; in order in {ordered.sum()} of {ordered.size}",
        bool(100 * ordered.sum() >= LEAST_SHARE * ordered.size),
        f"In at least {LEAST_SHARE:g} % of participants, every response is correct and "
        + " < ".join(cell.label for cell in effect.cells),
        group=form,
    )


def time_claims(effect: Effect, measured: Measured, form: str) -> list[Claim]:
    def claim(cell: Cell) -> Claim:
        return mean_claim(
            f"{effect.title}, {cell.label}",
            cell.paper,
            participant_times(cell, measured).tolist(),
            lambda mean: abs(mean - cell.paper) <= NEAR,
            f"The mean is within {NEAR:g} cycles of the paper's",
            form,
            "cycles",
        )

    return [claim(cell) for cell in effect.cells]


def effect_size(effect: Effect, measured: Measured) -> str:
    """The slowest cell less the fastest, in words, for an effect too small to be a claim."""
    sizes = _steps(effect, measured).sum(axis=0)
    valid = sizes[np.isfinite(sizes)]
    if not len(valid):
        return "not measurable, for lack of correct responses"
    interval = mean_interval(valid)
    spread = " (95 % interval {:.1f} to {:.1f})".format(*interval) if interval else ""
    means = _listed(mean_time(cell, measured) for cell in effect.cells)
    return (
        f"{valid.mean():.1f} cycles{spread}, from means of {means}; it is above zero in "
        f"{np.sum(valid > 0)} of {len(sizes)}"
    )


def _steps(effect: Effect, measured: Measured) -> np.ndarray:
    return np.diff([participant_times(cell, measured) for cell in effect.cells], axis=0)


def _listed(times: Iterable[float]) -> str:
    return ", ".join("none" if math.isnan(time) else f"{time:.1f}" for time in times)
