"""Spreads a data set over jobs, and keeps no more of each example than its answers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from spikeport.calibration.accuracy.batches import SHARES, Batch, Task, batches_job, task_job
from spikeport.calibration.request import Request
from spikeport.calibration.runs import Facts
from spikeport.core.errors import InputError
from spikeport.core.jobs.job import Failure
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.memory import require_memory
from spikeport.core.source import Source
from spikeport.targets.protocol import Details, Options
from spikeport.targets.registry import REFERENCE, ability

_WATCHED = 10  # examples, in a batch of their own, during which the layers' rates are recorded
_FEWEST, _MOST = 25, 100  # examples in a batch, each of which compiles the model
_BATCH_BYTES, _WAVE_BYTES = 2**25, 2**26
_MOST_IN_A_WAVE = 64
_COPIES = 4  # of a batch's data, while it runs


@dataclass(frozen=True)
class Candidate:
    target: str | None
    """None is the model that was converted."""
    options: Options = field(default_factory=dict)
    draw: int = 0
    backwards: bool = False


@dataclass
class Sheet:
    """One candidate's answers, in the order in which the examples were asked for."""

    answers: np.ndarray
    layers: dict[str, np.ndarray] = field(default_factory=dict)
    failure: Failure | None = None
    facts: Facts | None = None
    """With the estimates, those of the run that held most examples."""
    estimates: Details | None = None
    reported: int = 0
    timings: Counter[str] = field(default_factory=Counter)
    notices: dict[str, str] = field(default_factory=dict)
    spent: Counter[str] = field(default_factory=Counter)
    """Joules and synaptic operations, and the examples for which they were estimated."""

    def an_example(self, what: str) -> float | None:
        return self.spent[what] / self.spent["examples"] if self.spent["examples"] else None


class Examiner:
    def __init__(self, request: Request, sweep: Sweep) -> None:
        assert request.source.data
        self._request, self._sweep, self.data = request, sweep, request.source.data
        self.task: Task = sweep.run([task_job(request.source)], "Loading")[0].unwrap()
        self.reference = Candidate(None if self.task.source_name else REFERENCE)
        if (highest := self.data.labels.max()) >= self.task.classes:
            raise InputError(
                f"In {self.data.name}, a label is {highest}, and the model has "
                f"{self.task.classes} classes.",
                f"Number them from 0 to {self.task.classes - 1}.",
            )

    def presenting(self, x: np.ndarray) -> Source:
        source = self._request.source
        assert source.examples
        return replace(source, data=None, examples=replace(source.examples, x=x))

    def examine(self, candidates: Mapping[str, Candidate], indices: np.ndarray) -> dict[str, Sheet]:
        """The batches do not depend on the number of workers, and so neither do the answers."""
        example_bytes = self.data.extremes.nbytes + self.task.recorded_bytes
        size = int(np.clip(len(indices) // 4, _FEWEST, _MOST))
        size = min(size, max(_BATCH_BYTES // example_bytes, 1))
        memory = self.task.built_bytes + _COPIES * size * example_bytes
        require_memory(memory, self._request.max_memory)
        first, rest = np.split(np.arange(len(indices)), [min(_WATCHED, size)])
        batches = [first, *(np.array_split(rest, -(-len(rest) // size)) if len(rest) else ())]
        wave = int(np.clip(_WAVE_BYTES // (size * self.data.extremes.nbytes), 1, _MOST_IN_A_WAVE))
        sheets = {n: Sheet(np.zeros((len(indices), len(SHARES)), np.int16)) for n in candidates}
        for start in range(0, len(batches), wave):
            places = batches[start : start + wave]
            x = self.data.take(indices[np.concatenate(places)])
            asked, jobs = [], []
            for name, each in candidates.items():
                own = [
                    p[:: -1 if each.backwards else 1] for p in places if not sheets[name].failure
                ]
                for group in [own] if own and self.task.loads_slowly else ([p] for p in own):
                    examples, *further = (x[p - places[0][0]] for p in group)
                    how = (each.target, each.options, each.draw, 0 in group[0], memory)
                    asked.append((sheets[name], each, group))
                    jobs.append(batches_job(self.presenting(examples), further, *how))
            title = f"Examples {places[0][0] + 1} to {places[-1][-1] + 1} of {len(indices)}"
            outcomes = self._sweep.run(jobs, title)
            for (sheet, each, group), outcome in zip(asked, outcomes, strict=True):
                sheet.failure = sheet.failure or outcome.failure
                for part, batch in () if sheet.failure else zip(group, outcome.value, strict=True):
                    self._enter(sheet, each, part, batch)
        return sheets

    def _enter(self, sheet: Sheet, candidate: Candidate, places: np.ndarray, batch: Batch) -> None:
        sheet.answers[places] = batch.answers
        sheet.layers |= {name: x[np.argsort(places)] for name, x in batch.layers.items()}
        if not (facts := batch.facts):
            return
        sheet.timings.update(facts.timings)
        for notice in facts.details.get("notices", ()):  # Once, whatever each batch counted.
            sheet.notices.setdefault(re.sub(r"\b\d[\d,.]*", "", notice), notice)
        estimate = ability(str(candidate.target), "estimate")
        steps = batch.reported * self.task.steps
        estimates = estimate and estimate(facts.details, steps, self._request.profile)
        if estimates and "energy_joules" in estimates:
            operations = estimates.get("events", {}).get("synaptic_operation", np.nan)
            joules = estimates["energy_joules"]
            sheet.spent.update(joules=joules, operations=operations, examples=batch.reported)
        if batch.reported > sheet.reported:
            sheet.facts, sheet.estimates, sheet.reported = facts, estimates, batch.reported
