"""Splits a population's difference into what it inherits and what is its own.

Each input is modelled, on the reference, as a map of the populations that it comes from. Given
their traces on the target, the maps say what the population should have done there. This opens
loops too: a leak shows as a steady shortfall, however far the two runs have drifted apart.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np

from spikeport.calibration.diagnosis.filters import delayed, lowpass, unfiltered
from spikeport.calibration.diagnosis.populations import Term
from spikeport.calibration.judge.metrics import amplitude
from spikeport.core.probes import SYNAPSE

Traces = Mapping[str, np.ndarray]

# Tried for synapses that the wiring does not tell, such as a probe's or several in a row.
_FURTHER_TAUS = (0.0, 0.005, 0.01, 0.03, 0.1)
_MOST_COMPONENTS = 24
_MOST_CURVED_COLUMNS = 3
_RIDGE = 0.03  # Directions with less than this share of the signal hold mostly spike noise.
_WELL_FITTED, _FITTED = 0.1, 0.35  # shares of a term that its map may miss
_SHARP, _SHORTEST = 0.005, 0.1  # seconds: a filter that keeps peaks, and the least worth fitting
_SATURATES_AT = 1.3  # radii, about where default LIF ensembles level off


class _Map:
    """From the traces of a term's sources to the term."""

    def __init__(self, term: Term, reference: Traces, dt: float, tau: float, degree: int) -> None:
        self._term, self._dt, self._tau, self._degree = term, dt, tau, degree
        self._range = 1.2 * np.abs(self._sources(reference)).max(axis=0)
        x, y = self._features(reference), np.asarray(term.trace, float)
        # Most connections only scale, also in directions that this stimulus does not visit.
        self._gain = np.vdot(x, y) / (np.vdot(x, x) or 1.0) if x.shape == y.shape else 0.0
        rest = y - self._gain * x if self._gain else y
        powers, axes = np.linalg.eigh(x.T @ x)
        powers, self._axes = powers[-_MOST_COMPONENTS:], axes[:, -_MOST_COMPONENTS:]
        ridge = _RIDGE**2 * powers[-1] + 1e-30
        self._weights = (x @ self._axes).T @ rest / (powers + ridge)[:, None]
        self._usual = self._apply(x)
        self.miss = amplitude(y - self._usual) / (amplitude(y) or 1.0)

    def change(self, run: Traces) -> np.ndarray:
        return self._apply(self._features(run)) - self._usual

    def _apply(self, x: np.ndarray) -> np.ndarray:
        return x @ self._axes @ self._weights + (self._gain * x if self._gain else 0.0)

    def _sources(self, run: Traces) -> np.ndarray:
        return np.hstack([run[name] for name in self._term.sources])

    def _features(self, run: Traces) -> np.ndarray:
        x = self._sources(run)
        if self._degree > 1:  # A polynomial says nothing far from where it was fitted.
            x = np.clip(x, -self._range, self._range)
            products = (
                x[:, list(columns)].prod(axis=1)
                for degree in range(self._degree + 1)
                for columns in combinations_with_replacement(range(x.shape[1]), degree)
            )
            x = np.column_stack(list(products))
        if self._term.tau:  # Nengo's synapses take a step.
            x = delayed(lowpass(x, self._dt, self._term.tau), 1)
        return lowpass(x, self._dt, self._tau)


def _best_map(term: Term, reference: Traces, dt: float) -> _Map:
    best = _Map(term, reference, dt, 0.0, 1)
    columns = sum(reference[name].shape[1] for name in term.sources)
    taus = sorted({*_FURTHER_TAUS, *term.earlier_taus})
    for degree in (1, 3) if columns <= _MOST_CURVED_COLUMNS else (1,):
        if degree > 1 and best.miss < _WELL_FITTED:
            break
        for tau in taus if best.miss > _WELL_FITTED / 4 else ():
            other = _Map(term, reference, dt, tau, degree)
            best = other if other.miss < 0.8 * best.miss else best
    return best


class Inheritance:
    """Of the trace called `name`, which `saturates` unless it is a probe's or a layer's."""

    def __init__(
        self, name: str, terms: Sequence[Term], reference: Traces, dt: float, saturates: bool
    ) -> None:
        self._name, self._reference, self.terms = name, reference[name], terms
        self._sum = sum((term.trace for term in terms), np.zeros_like(self._reference))
        self._dt, self._limit = dt, _SATURATES_AT if saturates else np.inf
        maps = {i: _best_map(term, reference, dt) for i, term in enumerate(terms) if term.sources}
        self._maps = {i: each for i, each in maps.items() if each.miss < _FITTED}
        miss = amplitude(self._represented(self._sum) - self._reference)
        self.is_modelled = len(self._maps) == len(maps) and miss <= _FITTED * amplitude(self._sum)
        """Whether the maps hold all that it inherits."""

    def terms_in(self, run: Traces) -> list[np.ndarray]:
        """What its inputs should have been, given the other populations in `run`."""
        return [
            term.trace + (self._maps[i].change(run) if i in self._maps else 0.0)
            for i, term in enumerate(self.terms)
        ]

    def own(self, run: Traces) -> np.ndarray:
        """The part of its difference from the reference that its inputs do not explain."""
        total = sum(self.terms_in(run), np.zeros_like(self._reference))
        inherited = self._represented(total) - self._represented(self._sum)
        return run[self._name] - self._reference - inherited

    def steps_in_range(self, run: Traces) -> int:
        """A loop that runs away ends up saturated, which is then an effect and not the cause."""
        if not any(term.is_feedback for term in self.terms):
            return len(self._sum)
        usual, actual = (
            np.abs(lowpass(unfiltered(total, self._dt, SYNAPSE), self._dt, _SHARP)).max(axis=1)
            for total in (self._sum, np.sum(self.terms_in(run), axis=0))
        )
        beyond = np.flatnonzero(actual > 1.1 * max(1.0, usual.max()))
        return max(int(beyond[0]), round(_SHORTEST / self._dt)) if len(beyond) else len(actual)

    def _represented(self, total: np.ndarray) -> np.ndarray:
        return np.clip(total, -self._limit, self._limit)
