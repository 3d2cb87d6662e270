"""Decides what runs on the host, and refuses what can run on neither side."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import nengo
from nengo.builder import Builder

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe, listed, locate, object_labels
from spikeport.core.topology import in_loops
from spikeport.targets.corrections import Correction
from spikeport.targets.graph.passes import Log
from spikeport.targets.tensor_nodes import refuse_tensor_nodes

ALLOW_HOST = "run that part on the host with --allow-host (on_host=True)"
_FREEZE = (
    "Let it learn on native first and deploy it frozen, with --learn SECONDS (learn=SECONDS). "
    "Use PES with its defaults to learn on the chip"
)


@dataclass(frozen=True)
class Chip:
    """What a back end tells the front end. By default it can run anything."""

    name: str = "The chip"
    runs_neurons: Callable[[nengo.neurons.NeuronType], bool] = lambda _: True
    makes_noise: Callable[[nengo.Process], bool] = lambda _: True
    most_neurons: int = 2**62
    """In one population."""


@dataclass(frozen=True, eq=False)
class Source:
    """The first stage: the user's network, and what is asked of the compiler."""

    network: nengo.Network
    dt: float
    chip: Chip = Chip()
    allow_host: bool = False
    off_chip: Collection[nengo.Ensemble] = ()
    """Ensembles that the user wants on the host."""
    corrections: Mapping[nengo.Ensemble, Correction] = field(default_factory=dict)

    @functools.cached_property
    def labels(self) -> dict[Any, str]:
        return object_labels(self.network)

    # The older nengo.spa lists some subnetworks twice, and Nengo builds them once.
    @functools.cached_property
    def ensembles(self) -> list[nengo.Ensemble]:
        return list(dict.fromkeys(self.network.all_ensembles))

    @functools.cached_property
    def nodes(self) -> list[nengo.Node]:
        return list(dict.fromkeys(self.network.all_nodes))

    @functools.cached_property
    def connections(self) -> list[nengo.Connection]:
        return list(dict.fromkeys(self.network.all_connections))


@dataclass(frozen=True)
class Placement:
    source: Source
    on_host: Mapping[Any, None]


def owner(endpoint: Any) -> Any:
    """The ensemble behind a set of neurons, or else the object itself."""
    return endpoint.ensemble if isinstance(endpoint, nengo.ensemble.Neurons) else endpoint


def learning_rules(connection: nengo.Connection) -> list[Any]:
    rules = connection.learning_rule
    if isinstance(rules, dict):
        return list(rules.values())
    return [] if rules is None else list(rules) if isinstance(rules, list) else [rules]


def has_neurons(item: Any) -> bool:
    return isinstance(item, nengo.Ensemble) and not isinstance(item.neuron_type, nengo.Direct)


def has_own_builder(item: Any) -> bool:
    """Whether someone has told Nengo to build `item` otherwise, so that it may do anything."""
    builders = Builder.builders
    step = next((builders[kind] for kind in type(item).__mro__ if kind in builders), None)
    return step is None or not step.__module__.startswith(("nengo.", "nengo_spa."))


def place(source: Source, log: Log) -> Placement:
    """Keep the model's neurons on the chip, and Python code on the host."""
    refuse_tensor_nodes(source.network, source.chip.name)
    host = dict.fromkeys(n for n in source.nodes if n.output is not None or has_own_builder(n))
    host |= dict.fromkeys(_loops_of_nodes(source))
    host |= dict.fromkeys(source.off_chip)
    for ensemble in source.ensembles:
        name = type(ensemble.neuron_type).__name__
        if not has_neurons(ensemble):
            host[ensemble] = None
        elif ensemble not in host and has_own_builder(ensemble):
            host |= _moved(source, ensemble, type(ensemble).__name__, [ensemble])
        elif ensemble not in host and not source.chip.runs_neurons(ensemble.neuron_type):
            host |= _moved(source, ensemble, name, [ensemble], f"{name} neurons", "Use LIF neurons")
    for connection in source.connections:
        ends = [owner(connection.pre_obj), owner(connection.post_obj)]
        if has_own_builder(connection) and not all(end in host for end in ends):
            host |= _moved(source, connection, type(connection).__name__, ends)
        elif has_own_builder(connection.transform) and has_neurons(connection.pre_obj):
            # Such a transform is handed the decoders, and may do with them as it likes.
            needed = [end for end in ends if end not in host]
            name = type(connection.transform).__name__
            host |= _moved(source, connection, name, needed) if needed else {}
    learning = [c for c in source.connections if c.learning_rule_type is not None]
    settled = -1
    while settled != len(host):
        settled = len(host)
        for connection in learning:
            host |= _place_learning(source, connection, host)

    if all(ensemble in host for ensemble in source.ensembles):
        raise UnsupportedModelError(
            "None of the model's neurons would run on the chip.",
            f"{source.chip.name} needs at least one ensemble of spiking or rate neurons.",
        )
    if ensembles := [e for e in source.ensembles if e in host and has_neurons(e)]:
        names = listed([repr(source.labels[ensemble]) for ensemble in ensembles], 5)
        count = sum(ensemble.n_neurons for ensemble in ensembles)
        log.notice(f"{count} neurons run on the host, not on the chip: {names}.")
    for item in host:
        log.changed(f"{describe(item, source.labels)} runs on the host")
    return Placement(source, host)


def _place_learning(
    source: Source, connection: nengo.Connection, host: Mapping[Any, None]
) -> dict[Any, None]:
    ends = [owner(connection.pre_obj), owner(connection.post_obj)]
    for rule in [] if all(end in host for end in ends) else learning_rules(connection):
        kind = rule.learning_rule_type
        name = type(kind).__name__
        if not isinstance(kind, nengo.PES) or has_own_builder(kind):
            what = f"the {name} learning rule"
        elif not (kind.pre_synapse is None or type(kind.pre_synapse) is nengo.Lowpass):
            what = "a PES pre_synapse other than Lowpass"
        elif ends[0] in host and isinstance(ends[1], nengo.Node):
            return {ends[1]: None}
        elif ends[0] in host:
            what = "learning from neurons on the host"
        else:
            continue
        return _moved(source, connection, name, ends, what, _FREEZE)
    return {}


def _moved(
    source: Source, item: Any, word: str, parts: list[Any], what: str = "", remedy: str = ""
) -> dict[Any, None]:
    """`parts`, if they may run on the host. `word` is how the script spells the obstacle."""
    if not source.allow_host:
        what = what or f"{word}, which has a builder of its own"
        raise UnsupportedModelError(
            f"{source.chip.name} cannot run {what}, used by {locate(item, source.labels, word)}.",
            f"{remedy or 'Use a type that Nengo ships'}, or {ALLOW_HOST}.",
        )
    return dict.fromkeys(parts)


def _loops_of_nodes(source: Source) -> list[nengo.Node]:
    """Passthrough nodes that form a loop without neurons."""
    following: dict[Any, list[Any]] = {node: [] for node in source.nodes if node.output is None}
    for connection in source.connections:
        if connection.pre_obj in following and connection.post_obj in following:
            following[connection.pre_obj].append(connection.post_obj)
    looped = in_loops(following)
    return [node for node in following if node in looped]
