"""The records that make up `result.json`.

A field that a later format version added has a default, with which earlier results open.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from spikeport.core.jobs.job import Failure
from spikeport.core.survey import ProbeFacts
from spikeport.targets.protocol import Details

MATCH, MISMATCH, INCONCLUSIVE = "match", "mismatch", "inconclusive"
NO_SIGNAL, ERROR = "no signal", "error"
_WORST_FIRST = (MISMATCH, ERROR, INCONCLUSIVE, MATCH, NO_SIGNAL)

TRACE, OSCILLATION, SEQUENCE = "trace", "oscillation", "sequence"
STATISTICS, RESIDUAL = "statistics", "residual"
KINDS = (TRACE, OSCILLATION, SEQUENCE, STATISTICS, RESIDUAL)
"""The ways in which a probe can be judged."""


def severity(verdict: str) -> int:
    """Sorts the worst first."""
    return _WORST_FIRST.index(verdict)


def worst(verdicts: Iterable[str]) -> str:
    return min(verdicts, key=severity)


@dataclass(frozen=True)
class Win:
    pointer: str
    start: float
    end: float


@dataclass(frozen=True)
class Meaning:
    reference: list[Win]
    target: list[Win]
    difference: str | None


@dataclass(frozen=True)
class Moment:
    """Where a trace comes nearest to its limit, or goes furthest beyond it."""

    time: float
    window: float
    view: str
    """What was looked at, in words: a dimension, a pointer's similarity or the length."""
    dimension: int | None
    difference: float
    limit: float

    @property
    def share(self) -> float:
        return abs(self.difference) / self.limit


@dataclass(frozen=True)
class ProbeVerdict:
    verdict: str
    reason: str
    counts: bool = True
    """Whether the verdict bears on that of the whole run."""
    error: float | None = None
    floor: float | None = None
    tolerance: float | None = None
    passing_tolerance: float | None = None
    delay: float | None = None
    gain: float | None = None
    meaning: Meaning | None = None
    over_seeds: int | None = None
    judged_as: str | None = None
    yardstick: str | None = None
    """The copies that set the limits: "redrawn" or "jittered"."""
    score: float | None = None
    """The largest share of its limit that any check used. Above 1 it fails."""
    worst: Moment | None = None
    smallest_fault: float | None = None
    """In the probe's units: a 50 ms departure of this size is caught at a typical moment."""
    smallest_fault_anywhere: float | None = None
    measures: dict[str, float] = field(default_factory=dict)
    """What this kind of judgement measured, such as a frequency."""


@dataclass(frozen=True)
class OutcomeVerdict:
    verdict: str
    reference: str | None
    target: str | None


@dataclass(frozen=True)
class SeedVerdict:
    seed: int
    verdict: str
    reason: str
    probes: dict[str, ProbeVerdict]
    outcomes: dict[str, OutcomeVerdict]


@dataclass(frozen=True)
class Judgement:
    """Of a target's runs, with each probe at its worst seed."""

    verdict: str
    reason: str
    probes: dict[str, ProbeVerdict] = field(default_factory=dict)
    outcomes: dict[str, OutcomeVerdict] = field(default_factory=dict)
    seeds: list[SeedVerdict] = field(default_factory=list)
    shown_seed: int = 0


@dataclass(frozen=True)
class PopulationVerdict:
    verdict: str
    error: float | None
    tolerance: float | None
    gain: float | None
    delay: float | None
    onset: float
    depth: int


@dataclass(frozen=True)
class CauseTrial:
    cause: str
    method: str
    error: float | None
    """What is left once the cause is allowed for."""


@dataclass(frozen=True)
class Diagnosis:
    summary: str
    population: str | None = None
    onset: float | None = None
    cause: str | None = None
    remedy: str | None = None
    populations: dict[str, PopulationVerdict] = field(default_factory=dict)
    links: list[list[str]] = field(default_factory=list)
    experiments: list[CauseTrial] = field(default_factory=list)


@dataclass(frozen=True)
class LayerRates:
    mean_rate: float
    highest_rate: float
    error: float
    """The distance from the reference's rates or activations, relative to their size."""


@dataclass(frozen=True)
class Accuracy:
    """In shares of the examples."""

    reference: float
    target: float
    agreement: float
    lost: float
    interval: tuple[float, float]
    """Of what is lost, at 95 %."""
    limit: float
    by_time: list[float]
    """The target's, at each of `ExampleFacts.times`."""
    energy_joules: float | None = None
    """Estimated, for one inference."""
    layers: dict[str, LayerRates] = field(default_factory=dict)
    detailed: int = 0
    """The number of examples in the run that the target's `details` and `estimates` describe."""


@dataclass(frozen=True)
class ExampleFacts:
    count: int
    classes: int
    times: list[float]
    """Seconds into a presentation. The last is its end."""
    by_time: list[float]
    """The reference's accuracy at those."""
    layers: list[str]
    source: str | None
    """What the model was converted from, which is then the reference."""


@dataclass(frozen=True)
class TargetResult(Judgement):
    failure: Failure | None = None
    device: str | None = None
    timings: dict[str, float] | None = None
    details: Details = field(default_factory=dict)
    estimates: Details | None = None
    diagnosis: Diagnosis | None = None
    accuracy: Accuracy | None = None


@dataclass(frozen=True)
class ReferenceResult:
    device: str
    timings: dict[str, float]
    outcomes: dict[str, str]


@dataclass(frozen=True)
class Result:
    verdict: str
    model: str
    neurons: int
    seconds: float
    dt: float
    seed: int
    network_seed: int
    seeds: int
    copies: int
    """The runs of the reference and its copies whose traces are kept."""
    command: str
    versions: dict[str, str]
    elapsed: float
    notices: list[str]
    probes: list[ProbeFacts]
    rasters: list[str]
    reference: ReferenceResult
    targets: dict[str, TargetResult]
    yardstick: dict[str, int] = field(default_factory=dict)
    """How many copies of each kind measured the model's own variation."""
    examples: ExampleFacts | None = None


LABELS_KEY, PICTURED_KEY, PICTURES_KEY = "examples/labels", "examples/indices", "examples/x"
"""The last two hold some of the examples on which the sides disagree."""


def answers_key(target: str) -> str:
    return f"{_slug(target)}/answers"


def layer_key(target: str, layer: int) -> str:
    return f"{_slug(target)}/layer{layer}"


def trace_key(target: str, seed: int, probe: int) -> str:
    return f"{_slug(target)}/seed{seed}/probe{probe}"


def raster_key(target: str, raster: int) -> str:
    return f"{_slug(target)}/raster{raster}"


def vocabulary_key(probe: int) -> str:
    return f"vocabulary/probe{probe}"


def _slug(target: str) -> str:
    return re.sub(r"[^\w-]+", "_", target, flags=re.ASCII).strip("_")
