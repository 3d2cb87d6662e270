"""Names a model's probes, and adds some where it has none that would show its neurons at work."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import nengo

from spikeport.core.experiment import Experiment
from spikeport.core.labels import object_labels
from spikeport.core.passive import is_passive, make_passive
from spikeport.core.topology import driven_by_neurons, holder, neural_ensembles, undecoded_ensembles
from spikeport.core.vocabularies import find_vocabularies

SYNAPSE = 0.03
_MOST_ADDED = 12
_RASTERS, _RASTER_NEURONS = 3, 40


def probe_names(network: nengo.Network) -> dict[nengo.Probe, str]:
    """A unique name for each probe: its label or variable, or else that of what it watches."""
    labels = object_labels(network)
    names: dict[nengo.Probe, str] = {}
    seen: Counter[str] = Counter()
    for probe in dict.fromkeys(p for p in network.all_probes if not is_passive(p)):
        name = probe.label or labels[probe]
        if not probe.label and _is_anonymous(probe, labels):
            name = labels.get(holder(probe.obj), "probe")
            if isinstance(probe.obj, nengo.ensemble.Neurons):
                name += " spikes" if probe.attr == "output" else f" {probe.attr}"
            elif probe.attr not in ("output", "decoded_output"):
                name += f" {probe.attr}"
        unique = name
        while unique in names.values():
            seen[name] += 1
            unique = f"{name} {seen[name] + 1}"
        names[probe] = unique
    return names


def complete_probes(experiment: Experiment) -> None:
    """Add probes if none follows from neurons, and find the probes' vocabularies."""
    network = experiment.network
    driven = driven_by_neurons(network)
    if not any(holder(probe.obj) in driven for probe in network.all_probes):
        labels, layers = object_labels(network), undecoded_ensembles(network)
        outputs = [(own, o) for own, o in _outputs(network) if o in driven and o.size_out]
        named = [(own, o) for own, o in outputs if not _is_anonymous(own, labels)]
        chosen = (named or outputs)[-_MOST_ADDED:]
        if chosen:
            had = "no probe that its neurons reach" if network.all_probes else "no probes"
            names = ", ".join(labels[own] for own, _ in chosen)
            experiment.notices.append(f"The model has {had}, so these were probed: {names}.")
        with network:
            for own, output in chosen:
                watched = output.neurons if output in layers else output
                nengo.Probe(watched, synapse=SYNAPSE, sample_every=None, label=labels[own])
    vocabularies = find_vocabularies(network)
    for probe in network.all_probes:
        vocabulary = vocabularies.get(probe.obj)
        if vocabulary is not None and vocabulary.dimensions == probe.size_in:
            experiment.vocabularies.setdefault(probe, vocabulary)


def add_rasters(network: nengo.Network) -> dict[str, nengo.Probe]:
    """Watch a few neurons of a few spiking ensembles, from the first to the last."""
    labels = object_labels(network)
    spiking = [e for e in neural_ensembles(network) if e.neuron_type.spiking]
    picks = (spiking[i * (len(spiking) - 1) // (_RASTERS - 1)] for i in range(_RASTERS) if spiking)
    with network:
        return {
            labels[ensemble]: make_passive(
                nengo.Probe(
                    ensemble.neurons[: min(_RASTER_NEURONS, ensemble.n_neurons)],
                    synapse=None,
                    sample_every=None,
                )
            )
            for ensemble in dict.fromkeys(picks)
        }


def is_per_neuron(probe: nengo.Probe) -> bool:
    """Whether its columns belong to single neurons, and so mean nothing once those are redrawn."""
    if isinstance(probe.obj, nengo.connection.LearningRule):
        return probe.attr != "error"
    return isinstance(probe.obj, nengo.ensemble.Neurons) or probe.attr in (
        "weights",
        "scaled_encoders",
    )


def _outputs(network: nengo.Network) -> Iterator[tuple[Any, Any]]:
    """Each part of the network with the object that gives its output."""
    yield from ((item, item) for item in [*network.ensembles, *network.nodes])
    for child in dict.fromkeys(network.networks):
        output = vars(child).get("output")
        if isinstance(ports := vars(child).get("outputs"), dict) and "default" in ports:
            output = ports["default"][0]
        if isinstance(output, nengo.Node | nengo.Ensemble):
            yield child, output
        else:
            yield from _outputs(child)


def _is_anonymous(item: Any, labels: dict[Any, str]) -> bool:
    return labels[item].rpartition(".")[2].partition(" ")[0] == type(item).__name__
