"""Names a model's probes, and adds some where it has none that would show its neurons at work."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import nengo

from spikeport.core.experiment import Experiment
from spikeport.core.labels import listed, object_labels
from spikeport.core.passive import is_passive, make_passive
from spikeport.core.topology import (
    driven_by_neurons,
    holder,
    neural_ensembles,
    predecessors,
    reachable,
    successors,
    undecoded_ensembles,
)
from spikeport.core.vocabularies import find_vocabularies

SYNAPSE = 0.03
_USUALLY_ADDED, _MOST_ADDED = 12, 48
_MOST_RELAYS = 3
_RASTERS, _RASTER_NEURONS = 3, 40

_Part = tuple[Any, Any]
"""An ensemble, node or module, and the object that gives its output."""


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
    driven, labels = driven_by_neurons(network), object_labels(network)
    parts = [(own, o) for own, o in _parts(network) if o in driven and o.size_out]
    outputs = _outputs(network, parts)
    watched = [holder(probe.obj) for probe in network.all_probes]
    if any(item in driven for item in watched):
        seen = reachable(watched, predecessors(network))
        unseen = [labels[own] for own, o in outputs if o not in seen]
        if unseen:
            experiment.notices.append(
                f"No probe sees these outputs, so they are not judged: {listed(unseen)}."
            )
    elif parts:
        _add_probes(experiment, parts, outputs, labels)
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


def watch_terms(network: nengo.Network, probe: nengo.Probe) -> list[nengo.Probe]:
    """Watch what is added up, or compared by a node, to give the probed value."""
    item, connections = probe.obj, network.all_connections
    for _ in range(_MOST_RELAYS):
        feeds = [c for c in connections if c.post_obj is item and c.pre_obj is not item]
        if len(feeds) != 1 or _is_host_code(item):
            break
        item = feeds[0].pre_obj
    else:
        return []
    with network:
        return [
            make_passive(nengo.Probe(feed, "output", synapse=SYNAPSE, sample_every=None))
            for feed in feeds[:_MOST_ADDED]
            if not feed.solver.weights and isinstance(item, nengo.Ensemble | nengo.Node)
        ]


def is_per_neuron(probe: nengo.Probe) -> bool:
    """Whether its columns belong to single neurons, and so mean nothing once those are redrawn."""
    if isinstance(probe.obj, nengo.connection.LearningRule):
        return probe.attr != "error"
    return isinstance(probe.obj, nengo.ensemble.Neurons) or probe.attr in (
        "weights",
        "scaled_encoders",
    )


def _add_probes(
    experiment: Experiment, parts: list[_Part], outputs: list[_Part], labels: dict[Any, str]
) -> None:
    """On the outputs, and then on the last named parts before them."""
    network = experiment.network
    named = [part for part in parts if not _is_anonymous(part[0], labels)] or parts
    ranked = list(dict.fromkeys([*reversed(outputs), *reversed(named)]))
    taken = set(ranked[: min(max(len(outputs), _USUALLY_ADDED), _MOST_ADDED)])
    had = "no probe that its neurons reach" if network.all_probes else "no probes"
    layers = undecoded_ensembles(network)
    with network:
        for own, output in (part for part in parts if part in taken):
            watched = output.neurons if output in layers else output
            nengo.Probe(watched, synapse=SYNAPSE, sample_every=None, label=labels[own])
    probed, left = (
        [labels[part[0]] for part in parts if (part in taken) == wanted] for wanted in (True, False)
    )
    experiment.notices.append(
        f"The model has {had}, so these were probed: {listed(probed, _MOST_ADDED)}."
        + (f" These were left out: {listed(left)}." if left else "")
    )


def _outputs(network: nengo.Network, parts: list[_Part]) -> list[_Part]:
    """The parts whose result leaves the neurons: it goes nowhere else, or to Python code."""
    following = successors(network)
    owner = {
        item: own
        for own, _ in parts
        for item in (own.all_objects if isinstance(own, nengo.Network) else [own])
    }

    def is_output(own: Any, output: Any) -> bool:
        members = own.all_objects if isinstance(own, nengo.Network) else [own]
        if any(_is_host_code(item) for item in following.get(output, ())):
            return True
        inner = {k: v for k, v in following.items() if owner.get(k, own) is own}
        onward = reachable((item for item in members if item in following), inner)
        return all(owner.get(item, own) is own for item in onward)

    return [part for part in parts if is_output(*part)]


def _is_host_code(item: Any) -> bool:
    return isinstance(item, nengo.Node) and item.output is not None


def _parts(network: nengo.Network) -> Iterator[_Part]:
    """Each part of the network with the object that gives its output."""
    yield from ((item, item) for item in [*network.ensembles, *network.nodes])
    for child in dict.fromkeys(network.networks):
        output = vars(child).get("output")
        if isinstance(ports := vars(child).get("outputs"), dict) and "default" in ports:
            output = ports["default"][0]
        if isinstance(output, nengo.Node | nengo.Ensemble):
            yield child, output
        else:
            yield from _parts(child)


def _is_anonymous(item: Any, labels: dict[Any, str]) -> bool:
    return labels[item].rpartition(".")[2].partition(" ")[0] == type(item).__name__
