"""Decides what runs on the host, and refuses what can run on neither side."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import nengo
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe, locate
from spikeport.targets.loihi.lowering.form import Form
from spikeport.targets.loihi.lowering.neurons import can_imitate

ALLOW_HOST = "run that part on the host with --allow-host (on_host=True)"


def owner(endpoint: Any) -> Any:
    """The ensemble behind a set of neurons, or else the object itself."""
    return endpoint.ensemble if isinstance(endpoint, nengo.ensemble.Neurons) else endpoint


def learning_rules(connection: nengo.Connection) -> list[Any]:
    rules = connection.learning_rule
    if isinstance(rules, dict):
        return list(rules.values())
    return [] if rules is None else list(rules) if isinstance(rules, list) else [rules]


def place(form: Form) -> list[str]:
    """Keep the model's neurons on the chip, and Python code on the host."""
    host = form.on_host
    host.update(dict.fromkeys(n for n in form.nodes if n.output is not None))
    host.update(dict.fromkeys(_loops_of_nodes(form)))
    host.update(dict.fromkeys(_marked_off_chip(form.network)))
    for ensemble in form.ensembles:
        if isinstance(ensemble.neuron_type, nengo.Direct):
            host[ensemble] = None
        elif ensemble not in host and not can_imitate(ensemble.neuron_type):
            name = type(ensemble.neuron_type).__name__
            _move_or_refuse(form, ensemble, name, f"{name} neurons", "Use LIF neurons", [ensemble])
    learning = [c for c in form.connections if c.learning_rule_type is not None]
    settled = -1
    while settled != len(host):
        settled = len(host)
        for connection in learning:
            _place_learning(form, connection)

    ensembles = [e for e in form.ensembles if e in host and e.neuron_type != nengo.Direct()]
    if all(ensemble in host for ensemble in form.ensembles):
        raise UnsupportedModelError(
            "None of the model's neurons would run on the chip.",
            "Loihi needs at least one ensemble of spiking or rate neurons.",
        )
    if ensembles:
        names = ", ".join(repr(form.labels[ensemble]) for ensemble in ensembles[:5])
        count = sum(ensemble.n_neurons for ensemble in ensembles)
        form.notices.append(f"{count} neurons run on the host, not on the chip: {names}.")
    return [f"{describe(item, form.labels)} runs on the host" for item in host]


def _place_learning(form: Form, connection: nengo.Connection) -> None:
    ends = [owner(connection.pre_obj), owner(connection.post_obj)]
    if all(end in form.on_host for end in ends):
        return
    for rule in learning_rules(connection):
        kind = rule.learning_rule_type
        name = type(kind).__name__
        if type(kind) is not nengo.PES:
            what = f"the {name} learning rule"
        elif not (kind.pre_synapse is None or isinstance(kind.pre_synapse, nengo.Lowpass)):
            what = "a PES pre_synapse other than Lowpass"
        elif ends[0] in form.on_host and isinstance(ends[1], nengo.Node):
            form.on_host[ends[1]] = None
            continue
        elif ends[0] in form.on_host:
            what = "learning from neurons on the host"
        else:
            continue
        _move_or_refuse(form, connection, name, what, "Use PES with its defaults", ends)


def _move_or_refuse(
    form: Form, item: Any, word: str, what: str, remedy: str, parts: list[Any]
) -> None:
    if not form.allow_host:
        raise UnsupportedModelError(
            f"Loihi cannot run {what}, used by {locate(item, form.labels, word)}.",
            f"{remedy}, or {ALLOW_HOST}.",
        )
    form.on_host.update(dict.fromkeys(parts))


def _loops_of_nodes(form: Form) -> Iterator[nengo.Node]:
    """Passthrough nodes that form a loop without neurons."""
    nodes = {n: i for i, n in enumerate(n for n in form.nodes if n.output is None)}
    pairs = []
    for connection in form.connections:
        pre, post = connection.pre_obj, connection.post_obj
        if pre in nodes and pre is post:
            yield pre
        elif pre in nodes and post in nodes:
            pairs.append((nodes[pre], nodes[post]))
    if pairs:
        graph = coo_array((np.ones(len(pairs)), tuple(np.transpose(pairs))), (len(nodes),) * 2)
        _, loops = connected_components(graph, connection="strong")
        sizes = np.bincount(loops)
        yield from (node for node, i in nodes.items() if sizes[loops[i]] > 1)


def _marked_off_chip(network: nengo.Network) -> Iterator[nengo.Ensemble]:
    """Ensembles that the user gave nengo-loihi's `on_chip = False`."""
    for holder in [network, *network.all_networks]:
        if "on_chip" in holder.config[nengo.Ensemble].params:
            for ensemble in holder.all_ensembles:
                settings = holder.config.params.get(ensemble, holder.config[nengo.Ensemble])
                if settings.on_chip is False:
                    yield ensemble
