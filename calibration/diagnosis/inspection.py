"""The watched runs of a target, the reference and its copies, set side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spikeport.calibration.diagnosis.filters import lowpass
from spikeport.calibration.diagnosis.inheritance import Inheritance
from spikeport.calibration.diagnosis.origin import Evidence, depths, weigh
from spikeport.calibration.diagnosis.populations import Term, Watched
from spikeport.calibration.judge.setting import Setting
from spikeport.calibration.judge.yardstick import LEAST_TOLERANCE, Yardstick
from spikeport.calibration.records import MISMATCH, PopulationVerdict, ProbeVerdict
from spikeport.core.probes import SYNAPSE
from spikeport.core.survey import ProbeFacts
from spikeport.core.topology import reachable

WAY_OUT = ""
"""Stands for the failing probe among the populations, none of which has an empty name."""
# Seconds around the worst moment in which its cause is sought, unless a loop can have kept it.
_BEFORE, _AFTER = 0.5, 0.1
_HUGE = 1e3  # radii, in place of what is not finite


class Inspection:
    """`probe` is the one that fails worst, with this `verdict`."""

    def __init__(
        self, runs: Sequence[Watched], probe: ProbeFacts, verdict: ProbeVerdict, dt: float
    ) -> None:
        self.on_target, self.on_reference = runs[:2]
        self._probe, self._dt = probe, dt
        self._steps = max(map(len, self.on_reference.decoded.values()), default=0)
        self.target, self.reference, *self.copies = map(self.traces, runs)
        self._parents = {name: p.parents for name, p in self.on_reference.populations.items()}
        self.inheritance: dict[str, Inheritance] = {}
        self.verdicts: dict[str, PopulationVerdict] = {}
        self.evidence: dict[str, Evidence] = {}
        """Of all that lies before the probe."""

        last, focus = self.on_reference.probed[probe.name], self._focus(verdict)
        # Where the user asks for more than the default, so does the search.
        strict = verdict.tolerance if (verdict.tolerance or 1) < LEAST_TOLERANCE else None
        before = reachable(last, self._parents)
        for name, depth in depths(self._parents).items():
            facts = self.on_reference.populations[name].facts
            copies = [copy[name] for copy in self.copies]
            yardstick = Yardstick(
                Setting(facts, dt, tolerance=strict), self.reference[name], copies
            )
            own = yardstick.judge(self.target[name])
            found = self._weigh(name, self.on_reference.terms[name], not facts.per_neuron, focus)
            self.verdicts[name] = PopulationVerdict(
                own.verdict, own.error, own.tolerance, own.gain, own.delay, found.onset, depth
            )
            if name in before:
                self.evidence[name] = replace(found, departs=own.verdict == MISMATCH)
        if WAY_OUT in self.target:
            terms = [Term(self.reference[WAY_OUT], last)]
            self.evidence[WAY_OUT] = self._weigh(WAY_OUT, terms, False, focus)

    def traces(self, run: Watched) -> dict[str, np.ndarray]:
        traces = {
            name: Setting(run.populations[name].facts, self._dt).prepared(_finite(trace))
            for name, trace in run.decoded.items()
        }
        data = run.probes[self._probe.name]
        if self._probe.name not in run.direct and data.size:
            steps = self._steps or len(data)
            at_each_step = data.reshape(len(data), -1)[np.arange(steps) * len(data) // steps]
            traces[WAY_OUT] = lowpass(_finite(at_each_step), self._dt, SYNAPSE)
        return traces

    def _weigh(self, name: str, terms: Sequence[Term], saturates: bool, focus: slice) -> Evidence:
        inheritance = Inheritance(name, terms, self.reference, self._dt, saturates)
        self.inheritance[name] = inheritance
        runs = self.target, self.reference, self.copies
        measures = weigh(name, inheritance, runs, focus, self._dt)
        parents = self._parents.get(name) or [source for term in terms for source in term.sources]
        return Evidence(parents, False, *measures, inheritance.is_modelled)

    def _focus(self, verdict: ProbeVerdict) -> slice:
        moment = verdict.worst
        if moment is None or moment.share <= 1 or verdict.measures:
            return slice(None)  # The fault has no moment, or its time is that of another pace.
        start = 0.0 if self._probe.looped else max(0.0, moment.time - _BEFORE)
        return slice(int(start / self._dt), int((moment.time + _AFTER) / self._dt) + 1)


def _finite(trace: np.ndarray) -> np.ndarray:
    return np.nan_to_num(trace, nan=_HUGE, posinf=_HUGE, neginf=-_HUGE)
