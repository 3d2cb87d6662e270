"""Lines a trace up with the reference in time, in the way that the kind of signal allows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from spikeport.calibration.judge.limits import SUSTAINED
from spikeport.calibration.judge.metrics import LONGEST_DELAY, samples_in
from spikeport.calibration.judge.setting import Setting

_SHARE_OF_POWER = 0.95
_FEWEST_CYCLES = 3
_MOST_ROWS, _MOST_LAGS = 1500, 150
_SHARP = 0.3  # of a signal's size, the least change in 50 ms that is a transition


def longest_delay(reference: np.ndarray, copies: Sequence[np.ndarray], period: float) -> float:
    """At most a quarter period of the signal's fast part, so that no delay can invert that."""
    settled = slice(len(reference) // 10, None)
    ours, theirs = (_spectrum(x[settled]) for x in (reference, np.mean(copies, axis=0)))
    # What the copies share with the reference is signal; the spike noise cancels.
    power = np.cumsum((ours * theirs.conj()).real.sum(axis=1))
    if not power[-1] > 0:
        return LONGEST_DELAY
    frequencies = np.fft.rfftfreq(len(reference[settled]), period)
    fastest = frequencies[np.argmax(power >= _SHARE_OF_POWER * power[-1])]
    return min(LONGEST_DELAY, 0.25 / max(fastest, 1e-9))


def shifted(trace: np.ndarray, lag: np.ndarray | float, reference: np.ndarray) -> np.ndarray:
    """`trace`, which is `lag` samples late, on the reference's clock. Where it has no samples,
    those of the reference stand in."""
    at = np.arange(len(trace)) + lag
    before = np.clip(np.floor(at).astype(int), 0, len(trace) - 1)
    after, share = np.minimum(before + 1, len(trace) - 1), np.clip(at - before, 0, 1)[:, None]
    values = (1 - share) * trace[before] + share * trace[after]
    return np.where(((at < 0) | (at > len(trace) - 1))[:, None], reference, values)


class Cycle:
    """The strongest periodic part of a trace."""

    def __init__(self, reference: np.ndarray, period: float) -> None:
        self._period = period
        self.frequency, self.share = _strongest_frequency(reference, period)
        turning = np.exp(-2j * np.pi * self.frequency * period * np.arange(len(reference)))
        self._samples = samples_in(1 / max(self.frequency, 1e-9), period, reference)
        self._carrier = turning[:, None]
        self._reference = self._phasors(reference)

    def repeats_in(self, trace: np.ndarray) -> bool:
        """Whether the trace holds several cycles, each much like the one before."""
        if self.frequency * self._period * len(trace) < _FEWEST_CYCLES:
            return False
        changes = trace[len(trace) // 5 :] - trace[len(trace) // 5 :].mean(axis=0)

        def likeness(cycles: float) -> float:
            lag = max(1, round(cycles / self.frequency / self._period))
            late, early = changes[lag:], changes[:-lag]
            size = np.linalg.norm(late) * np.linalg.norm(early)
            return float(np.vdot(late, early) / size) if size else 0.0

        return likeness(1) > 0.8 and likeness(0.5) < 0.2

    def frequency_of(self, trace: np.ndarray) -> float:
        return _strongest_frequency(trace, self._period)[0]

    def lag(self, trace: np.ndarray) -> np.ndarray:
        """In samples, from the difference in phase, which is held where either side is faint."""
        overlap = (self._phasors(trace) * self._reference.conj()).sum(axis=1)
        # Only whole cycles give a true phase, so at either end it is carried on as it was going.
        edge = min(self._samples, (len(trace) - 1) // 3)
        overlap = overlap[edge : len(trace) - edge]
        clear = np.flatnonzero(np.abs(overlap) >= 0.1 * np.abs(overlap).max())
        phase = np.interp(np.arange(len(overlap)), clear, np.unwrap(np.angle(overlap[clear])))
        phase = np.pad(phase, edge, "reflect", reflect_type="odd")
        return -phase / (2 * np.pi * max(self.frequency, 1e-9) * self._period)

    def _phasors(self, trace: np.ndarray) -> np.ndarray:
        phasors = (trace - uniform_filter1d(trace, self._samples, axis=0)) * self._carrier
        return uniform_filter1d(phasors, self._samples, axis=0)


class Steps:
    """The sharp transitions of a trace, by which another is lined up with it."""

    def __init__(self, setting: Setting, reference: np.ndarray) -> None:
        self._setting, self._stride = setting, max(2, -(-len(reference) // _MOST_ROWS))
        self._reference = self._coarse(reference)
        reach = max(1, samples_in(SUSTAINED / 2, setting.period, reference) // self._stride)
        padded = np.pad(self._reference, ((reach, reach), (0, 0)), "edge")
        speed = np.linalg.norm(padded[2 * reach :] - padded[: -2 * reach], axis=1)
        size = np.linalg.norm(self._reference, axis=1).max()
        self._weight = np.where(speed > _SHARP * min(size, speed.max()), speed**2, 0)
        self._reach = reach
        self.moving = self._stride * np.flatnonzero(self._weight)
        """The samples at which lateness can be measured."""
        self.sharp = np.repeat(speed > _SHARP * size, self._stride)[: len(reference)]
        self.starts = np.flatnonzero(np.diff(self.sharp.astype(int), prepend=0) > 0)
        """The samples at which transitions begin."""

    def lag(self, trace: np.ndarray) -> np.ndarray:
        """In samples. It is measured at the transitions, and runs straight between them."""
        moving = np.flatnonzero(self._weight)
        if not len(moving):
            return np.zeros(len(trace))
        path = _warping_path(self._coarse(trace), self._reference)
        sums = (gaussian_filter1d(x, self._reach / 2) for x in (path * self._weight, self._weight))
        lag = next(sums)[moving] / next(sums)[moving]
        return self._stride * np.interp(np.arange(len(trace)), self._stride * moving, lag)

    def _coarse(self, trace: np.ndarray) -> np.ndarray:
        if (pointers := self._setting.pointers) and len(pointers.names) > 1:
            trace = trace @ pointers.vectors.T
        samples = max(self._stride, samples_in(0.01, self._setting.period, trace))
        return uniform_filter1d(trace, samples, axis=0)[:: self._stride]


def _warping_path(trace: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Dynamic time warping: each row's lag, which changes by at most one from row to row."""
    rows, most = len(reference), min(_MOST_LAGS, len(reference) // 4)
    at = np.arange(rows)[:, None] + np.arange(-most, most + 1)
    squares = [np.square(x).sum(axis=1) for x in (reference, trace)]
    costs = squares[0][:, None] + squares[1] - 2 * reference @ trace.T
    costs = np.take_along_axis(costs, np.clip(at, 0, rows - 1), axis=1)
    usual = float(costs.min(axis=1).mean())
    costs[at >= rows] = np.minimum(costs[at >= rows], 3 * usual)  # The trace has ended.
    change = 0.3 * usual + 1e-6 * squares[0].mean()  # Noise alone must not bend the path.
    totals = np.full((rows, costs.shape[1] + 2), np.inf)
    totals[0, 1:-1] = costs[0] + (change + usual) * np.abs(at[0])
    for row in range(1, rows):
        last = totals[row - 1]
        bent = np.minimum(last[:-2], last[2:]) + change
        totals[row, 1:-1] = costs[row] + np.minimum(last[1:-1], bent)
    path, place = np.zeros(rows), int(totals[-1].argmin())
    for row in range(rows - 1, -1, -1):
        path[row] = place - 1 - most
        below, same, above = totals[row - 1, place - 1 : place + 2].tolist()
        if min(below, above) + change < same:
            place += -1 if below < above else 1
    return path


def _spectrum(trace: np.ndarray) -> np.ndarray:
    return np.fft.rfft((trace - trace.mean(axis=0)) * np.hanning(len(trace))[:, None], axis=0)


def _strongest_frequency(trace: np.ndarray, period: float) -> tuple[float, float]:
    """In Hz, with the share of the power that lies within a fifth of it."""
    strongest = np.argsort(-trace.std(axis=0))[:16]
    changes = (trace - trace.mean(axis=0))[:, strongest] * np.hanning(len(trace))[:, None]
    power = np.square(np.abs(np.fft.rfft(changes, 8 * len(trace), axis=0))).sum(axis=1)
    top = int(np.clip(power.argmax(), 1, len(power) - 2))
    before, at, after = np.log(power[top - 1 : top + 2] + 1e-300)
    bend = before - 2 * at + after
    place = top + (0.5 * (before - after) / bend if bend < 0 else 0)
    width = max(16, top // 5)  # The window alone spreads a pure tone over 16 bins.
    share = power[max(0, top - width) : top + width + 1].sum() / (power.sum() or 1)
    return float(place / (8 * len(trace) * period)), float(share)
