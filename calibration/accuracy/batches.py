"""The jobs that present a batch of examples to a target, and read its answers."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field, replace
from typing import Any

import nengo
import numpy as np

from spikeport.calibration.runs import Facts, simulate
from spikeport.core.classifier import classes_of
from spikeport.core.examples import present
from spikeport.core.experiment import Experiment
from spikeport.core.jobs.installation import numerical_versions
from spikeport.core.jobs.job import Job
from spikeport.core.labels import object_labels
from spikeport.core.memory import job_bytes, recorded_bytes
from spikeport.core.passive import make_passive
from spikeport.core.probes import probe_names
from spikeport.core.source import Source
from spikeport.core.topology import neural_ensembles
from spikeport.core.version import VERSION
from spikeport.targets.protocol import Options
from spikeport.targets.registry import REFERENCE, ability, slow_modules

SHARES = np.arange(1, 11) / 10
"""Of the presentation time, after each of which an answer is read."""
_MOST_LAYERS, _WATCHED_NEURONS = 12, 64
_LANES = 25  # of a minibatch, in each of which examples still follow one another


@dataclass(frozen=True)
class Task:
    """What can be told of a classifier without building it."""

    name: str
    neurons: int
    dt: float
    network_seed: int
    classes: int
    output: str
    steps: int
    """For one example, as are the recorded bytes."""
    recorded_bytes: int
    built_bytes: int
    source_name: str | None
    has_convolutions: bool
    loads_slowly: bool
    """Whether it needs TensorFlow, and so may be trained each time that it is loaded."""
    notices: list[str]
    versions: dict[str, str]


@dataclass(frozen=True)
class Batch:
    answers: np.ndarray
    """By example, and by share of the presentation time."""
    layers: dict[str, np.ndarray] = field(default_factory=dict)
    """By example and watched neuron: rates in Hz, or the source's activations."""
    facts: Facts | None = None
    reported: int = 0
    """How many of the examples the details in the facts cover."""


def task_job(source: Source) -> Job:
    arguments = {"source": replace(source, data=None)}
    return Job(_task, arguments, "the model", slow_modules(REFERENCE), 0, source.preparation())


def batches_job(
    source: Source,
    further: list[np.ndarray],
    target: str | None,
    options: Options,
    draw: int,
    watch: bool,
    memory: int,
) -> Job:
    """Its value is a `Batch` for the source's examples, which may be watched, and one for each of
    the `further` ones. Without a target, the model that was converted answers."""
    arguments: dict[str, Any] = {"source": source, "further": further, "watch": watch}
    arguments |= {"target": target, "options": dict(options), "draw": draw}
    modules = slow_modules(target or REFERENCE)
    return Job(_batches, arguments, target or "the source", modules, memory, source.preparation())


def _batches(
    source: Source,
    further: list[np.ndarray],
    watch: bool,
    target: str | None,
    options: Options,
    draw: int,
) -> list[Batch]:
    assert source.examples
    experiment, batches = source.load(draw), list[Batch]()
    for x in (source.examples.x, *further):
        if batches:
            present(experiment, replace(source.examples, x=x))
        is_watched = watch and not batches
        batches.append(
            _run(experiment, len(x), is_watched, target, options, source.seed, draw)
            if target
            else _ask_source(experiment, len(x), is_watched)
        )
    return batches


def _task(source: Source) -> Task:
    experiment = source.load()
    assert experiment.classifier and source.examples
    network, classifier, count = experiment.network, experiment.classifier, len(source.examples.x)
    return Task(
        name=experiment.name,
        neurons=sum(ensemble.n_neurons for ensemble in neural_ensembles(network)),
        dt=experiment.dt,
        network_seed=network.seed,
        classes=max(classifier.output.size_in, 2),
        output=probe_names(network)[classifier.output],
        steps=experiment.steps // count,
        recorded_bytes=recorded_bytes(experiment) // count,
        built_bytes=job_bytes(replace(experiment, seconds=0)),
        source_name=classifier.source_name if classifier.source else None,
        has_convolutions=any(
            isinstance(each.transform, nengo.Convolution) for each in network.all_connections
        ),
        loads_slowly="tensorflow" in sys.modules,
        notices=experiment.notices,
        versions={"spikeport": VERSION, **numerical_versions()},
    )


def _ask_source(experiment: Experiment, count: int, watch: bool) -> Batch:
    classifier = experiment.classifier
    assert classifier and classifier.source
    found = classifier.source(classifier.input.output.inputs[:count])
    layers = {
        name: found.activations[name][:, neurons.slice]
        for name, neurons in _watched(experiment.network).items()
        if watch and name in found.activations
    }
    return Batch(np.repeat(classes_of(found.scores)[:, None], len(SHARES), axis=1), layers)


def _run(
    experiment: Experiment,
    count: int,
    watch: bool,
    target: str,
    options: Options,
    seed: int,
    draw: int,
) -> Batch:
    classifier = experiment.classifier
    assert classifier
    steps, stimulus = experiment.steps // count, classifier.input.output
    is_unmoved = ability(target, "ignores_passive_probes") or (lambda _: True)
    watched = _watched(experiment.network) if watch and is_unmoved(options) else {}
    with experiment.network:
        probes = {
            name: make_passive(nengo.Probe(neurons, synapse=None, sample_every=None))
            for name, neurons in watched.items()
        }
    minibatch = ability(target, "minibatch")
    length = 1 if classifier.from_rest else -(-count // _LANES) if minibatch else count
    rows = stimulus.inputs.reshape(count + 2, -1, stimulus.inputs.shape[-1])
    lanes = [
        nengo.processes.PresentInput(
            np.concatenate(rows[[*np.arange(start, start + length) % count, -2, -1]]),
            stimulus.presentation_time,
        )
        for start in range(0, count, length)
    ]
    experiment.seconds = length * steps * experiment.dt
    if minibatch:
        options = minibatch(options, [{classifier.input: lane} for lane in lanes])
    means: dict[nengo.Probe, list[np.ndarray]] = {
        p: [] for p in (classifier.output, *probes.values())
    }
    runs = []
    for classifier.input.output in lanes[:1] if minibatch else lanes:
        simulation, facts = simulate(experiment, target, options, seed, draw)
        runs.append(facts)
        for probe, found in means.items():
            for trace in simulation.data[probe] if minibatch else [simulation.data[probe]]:
                period = (probe.sample_every or experiment.dt) / experiment.dt
                found.append(_means(trace, period, length, steps, classifier.settling))
    for probe in probes.values():
        experiment.network.probes.remove(probe)
    read = {probe: np.concatenate(found)[:count] for probe, found in means.items()}
    timings = {phase: sum(run.timings[phase] for run in runs) for phase in facts.timings}
    rates = {
        name: read[probe][:, -1] / getattr(probe.obj.ensemble.neuron_type, "amplitude", 1.0)
        for name, probe in probes.items()
    }
    answers, reported = classes_of(read[classifier.output]), count if minibatch else length
    return Batch(answers, rates, replace(facts, timings=timings), reported)


def _means(trace: Any, period: float, count: int, steps: int, settling: float) -> np.ndarray:
    """By example, share of its time, and column. `period` is in steps."""
    every = np.arange(1, count * steps + 1)
    sampled = every[every % period < 1]
    sums = np.cumsum(np.concatenate([np.zeros((1, np.shape(trace)[1])), trace]), axis=0)
    starts, ends = steps * np.arange(count)[:, None], np.ceil(np.round(SHARES * steps, 6))
    last = np.maximum(np.searchsorted(sampled, starts + ends, "right"), 1)
    first = np.minimum(np.searchsorted(sampled, starts + settling * ends, "right"), last - 1)
    return (sums[last] - sums[first]) / (last - first)[..., None]


def _watched(network: nengo.Network) -> dict[str, Any]:
    """Some neurons of each layer, at a stride that meets every channel."""
    labels, ensembles = object_labels(network), neural_ensembles(network)
    picks = np.unique(np.linspace(0, len(ensembles) - 1, min(len(ensembles), _MOST_LAYERS)).round())
    watched = {}
    for ensemble in (ensembles[int(pick)] for pick in picks):
        stride = max(ensemble.n_neurons // _WATCHED_NEURONS, 1)
        while math.gcd(stride, ensemble.n_neurons) > 1:
            stride += 1
        watched[labels[ensemble]] = ensemble.neurons[::stride]
    return watched
