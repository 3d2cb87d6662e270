"""Further runs that test a cause: the reference with a chip's limit, or the target without it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spikeport.calibration.diagnosis import causes, edits
from spikeport.calibration.diagnosis.populations import (
    HIGHEST_INTERCEPT,
    Population,
    Scope,
    Term,
    watch_job,
)
from spikeport.core.jobs.job import Job
from spikeport.core.source import Source
from spikeport.targets.protocol import Options, TargetExperiments

_WORTH_WIDENING = 1.2  # radii


@dataclass(frozen=True)
class Rig:
    """How the two sides are run. `engine` stands for the reference."""

    source: Source
    target: str
    options: Options
    engine: str
    scope: Scope
    draw: int

    def on_target(self) -> Job:
        return watch_job(self.source, self.target, self.options, self.scope, self.draw)

    def on_reference(self, terms: bool = False) -> Job:
        return watch_job(self.source, self.engine, {}, replace(self.scope, terms=terms), self.draw)

    def edited(self, edit: Callable[..., None], **arguments: object) -> Rig:
        return replace(self, source=self.source.edited(edit, **arguments))


@dataclass(frozen=True)
class Trial:
    """If `cause` is right, the sides agree once they are run as the jobs say."""

    cause: str
    method: str
    target_job: Job | None = None
    reference_job: Job | None = None
    radius: float = 1.0
    """The population's in these runs, over its own."""
    handicap: float = causes.PREDICTED


def trials(
    rig: Rig, population: Population, terms: Sequence[Term], offered: TargetExperiments | None
) -> Iterator[Trial]:
    """Only those that could change anything in this population."""
    name = population.facts.name

    def limited(cause: str, how: str, edit: Callable[..., None], **arguments: object) -> Trial:
        job = rig.edited(edit, name=name, **arguments).on_reference()
        return Trial(cause, f"The reference ran with {how}.", reference_job=job)

    for rerun in offered.reruns if offered else ():
        yield Trial(rerun.cause, rerun.method, replace(rig, options=rerun.options).on_target())
    if population.has_high_intercepts:
        how = f"its intercepts capped at {HIGHEST_INTERCEPT}"
        yield limited(causes.INTERCEPTS, how, edits.cap_intercepts)
    for tau in {population.taus[0], population.taus[-1]} if len(population.taus) > 1 else ():
        how = f"a synapse of {1000 * tau:.3g} ms on all its inputs"
        yield limited(causes.MERGED, how, edits.merge_synapses, tau=tau)
    if population.facts.per_neuron:
        return
    peaks = [(float(np.abs(term.trace).max()), term.from_host) for term in terms]
    if any(peak > 1 and from_host for peak, from_host in peaks):
        how = "each host input clipped at the radius"
        yield limited(causes.CLIPPED_HOST, how, edits.clip_inputs, host_only=True)
    if any(peak > 1 and not from_host for peak, from_host in peaks):
        how = "each input clipped at the radius"
        yield limited(causes.SATURATION, how, edits.clip_inputs, host_only=False)
    total = float(np.abs(np.sum([term.trace for term in terms], axis=0)).max())
    if (reach := max([total, *(peak for peak, _ in peaks)])) > _WORTH_WIDENING:
        # A calibration is for the unchanged model, and would be refused.
        options = {key: value for key, value in rig.options.items() if key != "calibration"}
        wider = replace(rig, options=options).edited(edits.widen, name=name, factor=reach)
        yield Trial(
            causes.OVERFLOW if offered and offered.overflows else causes.SATURATION,
            f"Both sides ran with {reach:.2g} times the radius, which is how far its inputs go.",
            wider.on_target(),
            wider.on_reference(),
            radius=reach,
            handicap=causes.BROAD,
        )
