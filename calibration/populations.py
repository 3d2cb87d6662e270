"""Looks inside a model: what each population receives and decodes during a run."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import nengo
import numpy as np

from spikeport.calibration.metrics import peak
from spikeport.calibration.runs import simulate
from spikeport.core.jobs.job import Job
from spikeport.core.labels import object_labels
from spikeport.core.passive import make_passive
from spikeport.core.probes import SYNAPSE
from spikeport.core.source import Source
from spikeport.core.topology import neural_ensembles, reachable, successors, undecoded_ensembles
from spikeport.targets.registry import slow_modules

_MOST_WATCHED = 16  # ensembles of one population
_MOST_COLUMNS = 512
_MOST_VALUES = 2 * 10**7


def find_populations(network: nengo.Network) -> dict[str, list[nengo.Ensemble]]:
    """By label. An array of ensembles is one population, and so is any other ensemble."""
    labels, wholes = object_labels(network), {}
    for child in reversed(network.all_networks):
        if isinstance(child, nengo.networks.EnsembleArray | nengo.networks.Product) or (
            type(child).__name__ == "IdentityEnsembleArray"
        ):
            wholes.update(dict.fromkeys(child.all_ensembles, child))
    members = defaultdict(list)
    for ensemble in neural_ensembles(network):
        members[labels[wholes.get(ensemble, ensemble)]].append(ensemble)
    # The only population of a module goes by the module's name.
    inside = Counter(label.partition(".")[0] for label in members)
    return {
        label.partition(".")[0] if inside[label.partition(".")[0]] == 1 else label: ensembles
        for label, ensembles in members.items()
    }


def watch_job(
    source: Source, target: str, options: Mapping[str, Any], draw: int = 0, inputs: bool = False
) -> Job:
    """Its value holds, by population and in radii: what is `decoded`, and on request the
    `inputs`, their `reach`, and the `loudest` that any one of them gets. `layers` give rates."""
    arguments = {"source": source, "target": target, "options": dict(options), "draw": draw}
    return Job(_watch, {**arguments, "inputs": inputs}, f"inside {target}", slow_modules(target))


def _watch(
    source: Source, target: str, options: dict[str, Any], draw: int, inputs: bool
) -> dict[str, Any]:
    experiment = source.load(draw)
    network = experiment.network
    populations, labels = find_populations(network), object_labels(network)
    layers = undecoded_ensembles(network)
    widest = sum(ensembles[0].dimensions for ensembles in populations.values())
    most = int(np.clip(_MOST_VALUES // (experiment.steps * max(widest, 1)), 1, _MOST_WATCHED))
    owner = {e: name for name, each in populations.items() for e in each[:: -(-len(each) // most)]}

    def watch(item: Any, attribute: str | None = None) -> nengo.Probe:
        with network:
            return make_passive(nengo.Probe(item, attribute, synapse=SYNAPSE, sample_every=None))

    outputs = {e: watch(e.neurons if e in layers else e) for e in owner}
    sums = {e: watch(e, "input") for e in owner if inputs}
    terms = {
        link: watch(link, "output")
        for link in (network.all_connections if inputs and target != "loihi" else ())
        if link.post_obj in owner and not link.solver.weights
    }
    simulation, facts = simulate(experiment, target, options, source.seed, draw)

    def read(probe: nengo.Probe, ensemble: nengo.Ensemble) -> np.ndarray:
        data = np.asarray(simulation.data[probe], np.float32)
        return data[:, :: data.shape[1] // _MOST_COLUMNS + 1] / np.float32(ensemble.radius)

    def by_population(probes: dict[Any, nengo.Probe]) -> dict[str, list[np.ndarray]]:
        traces = defaultdict(list)
        for item, probe in probes.items():
            ensemble = getattr(item, "post_obj", item)
            traces[owner[ensemble]].append(read(probe, ensemble))
        return traces

    number = {ensemble: i for i, ensemble in enumerate(dict.fromkeys(network.all_ensembles))}
    overflows: Counter[str] = Counter()
    for population in facts["details"].get("populations", ()):
        overflows[population["label"]] += population.get("overflows", 0)
    received, parts = by_population(sums), by_population(terms)
    return {
        "decoded": {name: np.hstack(each) for name, each in by_population(outputs).items()},
        "inputs": {name: np.hstack(each) for name, each in received.items()},
        "reach": {name: max(map(peak, each)) for name, each in received.items()},
        "loudest": {name: max(map(peak, each + parts[name])) for name, each in received.items()},
        "layers": [name for name, each in populations.items() if layers.intersection(each)],
        "ensembles": {name: [number[e] for e in each] for name, each in populations.items()},
        "overflows": {
            n: sum(overflows[labels[e]] for e in each) for n, each in populations.items()
        },
        "compartments": facts["details"].get("compartments", 0),
        "links": _links(network, populations),
    }


def _links(network: nengo.Network, populations: dict[str, list[nengo.Ensemble]]) -> list[Any]:
    """Which population feeds which, directly or through nodes."""
    following = successors(network)
    owner = {ensemble: name for name, members in populations.items() for ensemble in members}
    through_nodes = {item: after for item, after in following.items() if item not in owner}
    return [
        [name, fed]
        for name, members in populations.items()
        for fed in dict.fromkeys(
            owner[item]
            for item in reachable((s for e in members for s in following[e]), through_nodes)
            if item in owner
        )
    ]
