"""A recipe for an experiment, from which every process makes its own fresh copy."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from spikeport.core import head_start, stimuli
from spikeport.core.dataset import DataSet
from spikeport.core.errors import InputError
from spikeport.core.examples import Examples, present
from spikeport.core.experiment import Experiment
from spikeport.core.probes import complete_probes
from spikeport.core.seeding import fix_drawn_seeds, pin_seeds, redraw_neurons, seed_everything


@dataclass(frozen=True)
class Source:
    make: Callable[[int], Experiment]
    """From a seed to a new experiment."""
    argument: str | None = None
    """MODEL as it is written on the command line, unless the model is in memory."""
    seconds: float | None = None
    seed: int = 0
    """For all that the model itself leaves to chance."""
    stimulate: bool = False
    inputs: Mapping[str, Path] = field(default_factory=dict)
    edits: tuple[Callable[[Experiment], None], ...] = ()
    """Changes for a diagnosis or a calibration. They leave the neurons as they were drawn."""
    may_choose: bool = True
    """Whether, of several models in a file, the last may be compared without being picked."""
    data: DataSet | None = None
    examples: Examples | None = None
    """Those of the data that are the stimulus."""
    learned_for: float | None = None
    """The seconds of learning that an edit has frozen."""

    def load(self, draw: int = 0) -> Experiment:
        """The experiment, seeded, stimulated and probed. Another `draw` has other neurons."""
        idle = head_start.sparing(self._idle_inputs) if self.stimulate else []
        experiment = self._made()
        played = stimuli.play_files(experiment, self.inputs, fit_length=self.seconds is None)
        if self.stimulate:
            stimuli.stimulate(experiment, idle, self.seed, keep=played)
        complete_probes(experiment)
        if self.examples:
            present(experiment, self.examples)
        pin_seeds(experiment.network, self.seed)
        redraw_neurons(experiment.network, draw)
        if self.edits:
            fix_drawn_seeds(experiment.network)
        for edit in self.edits:
            edit(experiment)
        return experiment

    def edited(self, edit: Callable[..., None], **arguments: Any) -> Source:
        return replace(self, edits=(*self.edits, functools.partial(edit, **arguments)))

    def preparation(self) -> Callable[[], None] | None:
        """For a job's `prepare`. It is the same whatever is done to the model after it is made."""
        return (
            None
            if self.argument is None
            else Source(self.make, self.argument, seed=self.seed)._hold
        )

    def _hold(self) -> None:
        head_start.hold((self.argument, self.seed), self._new())

    def _idle_inputs(self) -> list[str]:
        return stimuli.idle_inputs(stimuli.sample_inputs(self._made()))

    def _new(self) -> Experiment:
        seed_everything(self.seed)
        return self.make(self.seed)

    def _made(self) -> Experiment:
        experiment = head_start.take((self.argument, self.seed)) or self._new()
        if self.seconds is not None:
            experiment.seconds, experiment.states_seconds = self.seconds, True
        if not (math.isfinite(experiment.seconds) and experiment.steps >= 1):
            raise InputError(
                f"Cannot run for {experiment.seconds:g} s.",
                f"Give a time of at least one step, {experiment.dt:g} s.",
            )
        return experiment
