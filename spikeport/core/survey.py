"""What can be told about a model without building it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import nengo
import numpy as np

from spikeport.core import stimuli
from spikeport.core.copies import hand_wired
from spikeport.core.experiment import Experiment
from spikeport.core.head_start import sparing
from spikeport.core.labels import listed, object_labels
from spikeport.core.memory import job_bytes, recorded_bytes
from spikeport.core.probes import is_per_neuron, probe_names
from spikeport.core.source import Source
from spikeport.core.stimulus_timing import change_times, playing_time
from spikeport.core.topology import (
    holder,
    in_loops,
    neural_ensembles,
    predecessors,
    reachable,
    successors,
)


@dataclass(frozen=True)
class ProbeFacts:
    """What the network's structure says about a probe."""

    name: str
    sample_every: float | None = None
    filtered: bool = True
    per_neuron: bool = False
    downstream: bool = True
    """Whether connections lead to it from neurons."""
    scale: float = 1.0
    looped: bool = False
    """Whether a loop lies before it, so that it can keep its own time."""
    hand_made: bool = False
    """Whether neurons lie before it that a copy cannot draw again."""
    spikeless: bool = False
    """Whether rate neurons lie before it, which have no spike noise."""
    pointers: list[str] = field(default_factory=list)
    """Their names, once a run has shown them."""

    def period(self, dt: float) -> float:
        return max(self.sample_every or dt, dt)


@dataclass(frozen=True)
class Survey:
    name: str
    dt: float
    steps: int
    network_seed: int
    neurons: int
    probes: list[ProbeFacts]
    notices: list[str]
    recorded_bytes: int
    job_bytes: int
    has_inputs: bool
    is_idle: bool
    """Whether every input, if there is any, stays at zero."""
    unrepeatable: list[str]
    """Inputs that differ between two loads."""
    is_hand_wired: bool
    input_changes: dict[str, list[float]]
    """By probe, the times at which an input that reaches it changes."""
    late_inputs: dict[str, float]
    """Where no duration is stated: inputs with new values after the run, and the time they need."""
    alternatives: list[str] = field(default_factory=list)
    """As in `Experiment`."""


def survey(source: Source) -> Survey:
    """Runs the model's code, so it belongs in a job."""
    changes, states_seconds = sparing(_ask_inputs, source, change_times)
    playing = (
        sparing(_ask_inputs, source, playing_time)[0] if changes and not states_seconds else {}
    )
    experiment = source.load()
    network = experiment.network
    samples = stimuli.sample_inputs(experiment)
    again = stimuli.sample_inputs(source.load()) if samples else {}
    labels, preceding = object_labels(network), predecessors(network)
    ancestors = {
        name: reachable([holder(probe.obj)], preceding)
        for probe, name in probe_names(network).items()
    }
    return Survey(
        name=experiment.name,
        dt=experiment.dt,
        steps=experiment.steps,
        network_seed=network.seed,
        neurons=sum(ensemble.n_neurons for ensemble in neural_ensembles(network)),
        probes=_probe_facts(network, ancestors),
        notices=[*experiment.notices, *_coarse_step_notice(experiment)],
        recorded_bytes=recorded_bytes(experiment),
        job_bytes=job_bytes(experiment),
        has_inputs=bool(samples),
        is_idle=all(values is not None and not values.any() for values in samples.values()),
        unrepeatable=[name for name in samples if not _same(samples[name], again.get(name))],
        is_hand_wired=bool(hand_wired(network)),
        input_changes={
            name: sorted({t for item in before for t in changes.get(labels.get(item, ""), ())})
            for name, before in ancestors.items()
        },
        late_inputs={name: seconds for name, seconds in playing.items() if seconds},
        alternatives=experiment.alternatives,
    )


def _probe_facts(
    network: nengo.Network, ancestors: dict[str, dict[object, None]]
) -> list[ProbeFacts]:
    ensembles, loops = set(neural_ensembles(network)), in_loops(successors(network))
    fixed = hand_wired(network) | {e for e in ensembles if e.gain is not None}
    spikeless = {e for e in ensembles if not e.neuron_type.spiking}
    return [
        ProbeFacts(
            name,
            sample_every=probe.sample_every,
            filtered=probe.synapse is not None,
            per_neuron=is_per_neuron(probe),
            downstream=not ensembles.isdisjoint(ancestors[name]),
            scale=1.0 if is_per_neuron(probe) else float(getattr(probe.obj, "radius", 1.0)),
            looped=not loops.isdisjoint(ancestors[name]),
            hand_made=not fixed.isdisjoint(ancestors[name]),
            spikeless=not spikeless.isdisjoint(ancestors[name]),
        )
        for probe, name in probe_names(network).items()
    ]


def _ask_inputs(
    source: Source, question: Callable[[nengo.Node, Experiment], Any]
) -> tuple[dict[str, Any], bool]:
    """Each input's answer, which uses up its state; and whether the model states a duration."""
    experiment = source.load()
    labels, nodes = object_labels(experiment.network), stimuli.input_nodes(experiment.network)
    return {labels[node]: question(node, experiment) for node in nodes}, experiment.states_seconds


def _coarse_step_notice(experiment: Experiment) -> list[str]:
    """Nengo's LIF neurons spike at most once a step, whatever their decoders were solved for."""
    labels, fastest = object_labels(experiment.network), {}
    for ensemble in neural_ensembles(experiment.network):
        if isinstance(ensemble.neuron_type, nengo.LIF) and ensemble.gain is None:
            rates = nengo.dists.get_samples(
                ensemble.max_rates, ensemble.n_neurons, rng=np.random.RandomState(0)
            )
            fastest[labels[ensemble]] = float(np.max(rates))
    capped = [name for name, rate in fastest.items() if rate * experiment.dt > 1]
    if not capped:
        return []
    highest = max(fastest.values())
    return [
        f"The time step of {experiment.dt:g} s is too long for the reference itself: neurons of "
        f"{listed(capped)} are tuned for up to {highest:.0f} Hz, and can fire at only "
        f"{1 / experiment.dt:.0f} Hz. Shorten dt, or lower max_rates."
    ]


def _same(first: Any, second: Any) -> bool:
    return first is None or second is None or np.array_equal(first, second, equal_nan=True)
