"""Lowers what a model spends on a chip, for as long as its verdict stays `match`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from spikeport.calibration.records import MATCH
from spikeport.calibration.tuning.proposals import NEUTRAL, Corrections
from spikeport.core.errors import InputError

# Each knob's settings in turn. Half an octave resolves the saving to 30 %.
_SETTINGS = {
    "kept": (0.7, 0.5, 0.35, 0.25, 0.18),
    "rate": (0.7, 0.5, 0.35, 0.25),
    "relay_step": (2.0, 4.0),
}
_LEAST_SAVING = 0.02


@dataclass(frozen=True)
class Thrift:
    """The same share for every population. The fields are those of a `Correction`."""

    kept: float = 1.0
    rate: float = 1.0
    relay_step: float = 1.0

    def applied(self, corrections: Corrections, populations: Sequence[str]) -> Corrections:
        entries = {name: corrections.get(name, NEUTRAL) for name in populations}
        for name, entry in entries.items():
            rate = entry.rate * self.rate
            entries[name] = replace(entry, kept=self.kept, rate=rate, relay_step=self.relay_step)
        return {name: entry for name, entry in entries.items() if entry != NEUTRAL}


@dataclass(frozen=True)
class Trial:
    thrift: Thrift
    held_out: bool
    """Whether it ran on the model's own stimulus and on other neurons, or on one to tune on."""
    verdict: str
    error: float
    energy_joules: float
    synaptic_operations: float
    """Like the energy, for a second of the model's time."""


def no_estimate(target: str) -> InputError:
    return InputError(
        f"{target} gives no estimate of its energy with these options.",
        "Leave out --minimize, or use loihi with its default engine.",
    )


def descend(judge: Callable[[Thrift], Trial], start: Trial) -> list[Trial]:
    """Turns the knobs in turn, each until it fails or saves nothing. Gives every trial."""
    trials, best = [start], start
    left = {knob: list(settings) for knob, settings in _SETTINGS.items()}
    while any(left.values()):
        for knob, settings in left.items():
            if settings:
                trials.append(trial := judge(replace(best.thrift, **{knob: settings.pop(0)})))
                saves = trial.energy_joules < (1 - _LEAST_SAVING) * best.energy_joules
                if trial.verdict == MATCH and saves:
                    best = trial
                else:
                    settings.clear()
    return trials


def confirm(judge: Callable[[Thrift], Trial], trials: Sequence[Trial], start: Trial) -> list[Trial]:
    """Judges those of `trials` that match, the cheapest first, until one holds and saves."""
    judged = [start]
    for trial in sorted(trials[1:], key=lambda trial: trial.energy_joules):
        if trial.verdict == MATCH and trial.energy_joules < trials[0].energy_joules:
            judged.append(judge(trial.thrift))
            if cheapest(judged) is not start:
                break
    return judged


def cheapest(trials: Sequence[Trial]) -> Trial:
    return min((t for t in trials if t.verdict == MATCH), key=lambda trial: trial.energy_joules)
