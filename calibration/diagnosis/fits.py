"""Small models of a fault, fitted to a population's own difference without another run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from spikeport.calibration.diagnosis import causes
from spikeport.calibration.diagnosis.causes import (
    FITTED,
    FREELY_FITTED,
    PREDICTED,
    Explanation,
    Gauge,
)
from spikeport.calibration.diagnosis.filters import delayed, lowpass, unfiltered
from spikeport.calibration.diagnosis.populations import Term
from spikeport.core.probes import SYNAPSE

_DELAYS = np.geomspace(0.001, 0.15, 20)
_TAU_RATIOS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 1.1, 1.25, 1.5, 2.0, 3.0)
_CLIP_LEVELS = np.linspace(0.15, 0.95, 17)  # of a term's peak


class Fits:
    """`terms` are the inputs that the population should have had on the target.

    A probe's trace is not `in_radii`, so for it a value of 1 is no limit.
    """

    def __init__(
        self, gauge: Gauge, terms: Sequence[Term], value: np.ndarray, dt: float, in_radii: bool
    ) -> None:
        self._in_radii = in_radii
        self._gauge, self._own, self._value, self._dt = gauge, gauge.own, value, dt
        self._terms = [term for term in terms if term.trace.any()]
        self._forward = [term.trace for term in self._terms if not term.is_feedback]

    def __iter__(self) -> Iterator[Explanation]:
        yield from self._levels(np.ones((len(self._own), 1)), "", FITTED)
        for start, end in self._episodes():
            gate = np.zeros((len(self._own), 1))
            gate[start:end] = 1
            when = f" from {start * self._dt:.2f} s to {end * self._dt:.2f} s"
            yield from self._levels(gate, when, FREELY_FITTED)
        yield from self._timing()
        yield from self._merged()
        yield from self._clipping()

    def _levels(self, gate: np.ndarray, when: str, handicap: float) -> Iterator[Explanation]:
        def gated(trace: np.ndarray) -> np.ndarray:
            return self._filtered(gate * self._raw(trace))

        constant = self._filtered(gate * np.ones_like(self._own))
        inputs = list(map(gated, self._forward))
        loops: list[np.ndarray] = []
        for term in self._terms:
            if term.is_feedback:
                (loops if term.holds else inputs).append(gated(term.trace))
        for loop in loops:
            factor = causes.factor(self._own, loop)
            method = f"Its feedback was scaled by {1 + factor:.3g}{when}."
            cause = causes.LEAK if factor < 0 else causes.GAIN
            yield self._explained(cause, method, factor * loop, handicap)
        wholes = [] if loops else [gated(self._value)]
        for trace in (*wholes, *inputs):
            factor = causes.factor(self._own, trace)
            what = "Its value" if wholes and trace is wholes[0] else "One input"
            method = f"{what} was scaled by {1 + factor:.3g}{when}."
            yield self._explained(causes.GAIN, method, factor * trace, handicap)
        if len(inputs) > 1:
            columns = np.column_stack([trace.ravel() for trace in inputs])
            change = columns @ np.linalg.lstsq(columns, self._own.ravel(), rcond=0.05)[0]
            method, freer = f"Each input was scaled{when}.", handicap * FREELY_FITTED
            yield self._explained(causes.GAIN, method, change.reshape(self._own.shape), freer)
        factor = causes.factor(self._own, constant)
        method = f"{factor:.2g} was added{when}."
        yield self._explained(causes.OFFSET, method, factor * constant, handicap)
        if self._own.shape[1] > 1:
            by_column = [(causes.OFFSET, "shifted", constant)]
            by_column += [(causes.GAIN, "scaled", trace) for trace in wholes]
            by_column += [(causes.LEAK, "scaled in its feedback", trace) for trace in loops]
            for cause, verb, trace in by_column:
                factors = (self._own * trace).sum(axis=0) / ((trace**2).sum(axis=0) + 1e-30)
                method = f"Each dimension was {verb} by its own amount{when}."
                yield self._explained(cause, method, factors * trace, handicap * FREELY_FITTED)

    def _episodes(self) -> set[tuple[int, int]]:
        """Guesses at the steps between which a fault was at work, if not throughout."""
        sharp = uniform_filter1d(self._raw(self._own), max(1, round(0.02 / self._dt)), axis=0)
        size = np.abs(sharp[:, np.abs(self._own).max(axis=0).argmax()])
        spans = (np.flatnonzero(size >= share * size.max())[[0, -1]] for share in (0.35, 0.5, 0.7))
        return {(int(a), int(b) + 1) for a, b in spans if b - a < 0.8 * len(size)}

    def _timing(self) -> Iterator[Explanation]:
        inputs = [(term.trace, term.tau, term.is_feedback) for term in self._terms]
        if len(self._forward) > 1:
            inputs.append((np.sum(self._forward, axis=0), None, False))
        if len(self._forward) == len(self._terms):
            inputs.append((self._value, None, False))
        for trace, tau, is_feedback in inputs:
            cause = causes.LOOP_TIMING if is_feedback else causes.DELAY
            what = "Its feedback" if is_feedback else "Its input"
            for how, changed in self._retimed(trace, tau):
                yield self._explained(cause, f"{what} {how}.", changed - trace)

    def _retimed(self, trace: np.ndarray, tau: float | None) -> Iterator[tuple[str, np.ndarray]]:
        dt = self._dt
        for steps in np.unique(np.ceil(_DELAYS / dt).astype(int)):
            milliseconds = f"{1000 * steps * dt:.3g} ms"
            yield f"came {milliseconds} later", delayed(trace, steps)
            yield f"came {milliseconds} earlier", delayed(trace, -steps)
            yield f"passed a further filter of {milliseconds}", lowpass(trace, dt, steps * dt)
        if tau:
            raw = unfiltered(trace, dt, tau)
            for other in tau * np.array(_TAU_RATIOS):
                yield f"had a synapse of {1000 * other:.3g} ms", lowpass(raw, dt, other)

    def _merged(self) -> Iterator[Explanation]:
        filtered = [(term.trace, term.tau) for term in self._terms if term.tau]
        if len(taus := {tau for _, tau in filtered}) > 1:
            raw = np.sum([unfiltered(trace, self._dt, tau) for trace, tau in filtered], axis=0)
            for tau in sorted(taus):
                change = lowpass(raw, self._dt, tau) - sum(trace for trace, _ in filtered)
                method = f"All its inputs had the synapse of {1000 * tau:.3g} ms."
                yield self._explained(causes.MERGED, method, change, PREDICTED)

    def _clipping(self) -> Iterator[Explanation]:
        hosts = [term.trace for term in self._terms if term.from_host]
        groups = [(causes.CLIPPED_HOST, "The host's input", [trace]) for trace in hosts]
        groups += [(causes.CLIPPED_HOST, "Each host input", hosts)] * (len(hosts) > 1)
        if len(hosts) < len(self._terms):
            groups.append((causes.SATURATION, "Each input", [term.trace for term in self._terms]))
        if len(hosts) != 1 or len(self._terms) > 1:
            groups.append((causes.SATURATION, "Its value", [self._value]))
        for cause, what, traces in groups:
            raws = list(map(self._raw, traces))
            top = max(np.abs(trace).max() for trace in traces)
            for level in (*top * _CLIP_LEVELS, *[1.0] * int(self._in_radii and top > 1)):
                cut = np.sum([np.clip(raw, -level, level) - raw for raw in raws], axis=0)
                method = f"{what} was clipped at {level:.2g}."
                # A steady signal that is clipped is also one that is scaled, which is simpler.
                at_radius = PREDICTED if cause == causes.CLIPPED_HOST else causes.BROAD
                handicap = at_radius if level == 1 else (FITTED + FREELY_FITTED) / 2
                yield self._explained(cause, method, self._filtered(cut), handicap)

    def _explained(
        self, cause: str, method: str, change: np.ndarray, handicap: float = FITTED
    ) -> Explanation:
        return Explanation(cause, method, self._gauge.left(self._own - change), handicap)

    def _raw(self, trace: np.ndarray) -> np.ndarray:
        return unfiltered(trace, self._dt, SYNAPSE)

    def _filtered(self, trace: np.ndarray) -> np.ndarray:
        return lowpass(trace, self._dt, SYNAPSE)
