"""A diagnosis in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from spikeport.calibration.diagnosis import causes
from spikeport.calibration.diagnosis.causes import Explanation
from spikeport.calibration.records import MISMATCH, PopulationVerdict
from spikeport.core.labels import listed

WAY_OUT_REMEDY = "Look at the functions, transforms, nodes and synapses on the way to the probe."
MISREAD = (
    "The difference is there before any of the chip's limits applies: the compiler's front end "
    "has misread the model."
)
MISREAD_REMEDY = "`inspect --stage graph` shows what it read. Please report it with the model."
_NO_REMEDY = "Check the connections into it, and what the target's notices say."


@dataclass(frozen=True)
class Approximation:
    """One of the `approximations` in a target's details."""

    population: str
    cause: str
    sentence: str


def at_population(name: str, verdict: PopulationVerdict) -> str:
    if verdict.verdict != MISMATCH:
        size = "too little to fail by itself"
    elif verdict.error is None or verdict.gain is None:
        size = "no common signal"
    else:
        size = f"error {verdict.error:.2f}, gain {verdict.gain:.2f}"
    return f"It first leaves the reference at {name!r}, from {verdict.onset:.2f} s ({size})."


def on_the_way_out(probe: str, last: Sequence[str], all_agree: bool) -> str:
    start = "Every population agrees" if all_agree else "No population differs enough to explain it"
    between = f", between {listed(list(map(repr, last)))} and {probe!r}" if last else ""
    return f"{start}, so the difference arises on the way out{between}."


def finding(
    best: Explanation, admitted: Sequence[Approximation], overflows: int
) -> tuple[str | None, str]:
    """The cause, and the sentences that give it."""
    if best.left <= causes.PARTLY:
        cause = best.cause
        words = (
            f"{'The' if best.left <= causes.WHOLLY else 'One'} cause is {cause}: allowing for it "
            f"leaves {best.left:.0%} of the difference that arises there. {best.method}"
        )
    elif overflows:
        cause = causes.OVERFLOW
        words = f"The likely cause is overflow, which its current did {overflows} times."
    elif admitted:
        cause = admitted[0].cause
        words = f"The likely cause is {cause}, though no experiment confirmed it."
    else:
        return None, "No experiment found the cause."
    reported = dict.fromkeys(each.sentence for each in admitted if each.cause == cause)
    return cause, " ".join([words, *list(reported)[:2]])


def remedy(cause: str | None, advice: str | None) -> str:
    if cause not in causes.REMEDIES:
        return _NO_REMEDY
    otherwise = f", or {advice}" if advice and cause != causes.NOISE else ""
    return f"{causes.REMEDIES[cause]}{otherwise}."
