"""What feeds what in a network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import nengo
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def holder(endpoint: Any) -> Any:
    """The ensemble or node that a connection's end, or a probe's target, belongs to."""
    if isinstance(endpoint, nengo.connection.LearningRule):
        endpoint = endpoint.connection
    if isinstance(endpoint, nengo.Connection):
        endpoint = endpoint.post_obj
    return endpoint.ensemble if isinstance(endpoint, nengo.ensemble.Neurons) else endpoint


def successors(network: nengo.Network) -> dict[Any, list[Any]]:
    following = defaultdict(list)
    for connection in network.all_connections:
        following[holder(connection.pre_obj)].append(holder(connection.post_obj))
    return following


def predecessors(network: nengo.Network) -> dict[Any, list[Any]]:
    preceding = defaultdict(list)
    for connection in network.all_connections:
        preceding[holder(connection.post_obj)].append(holder(connection.pre_obj))
    return preceding


def in_loops(following: Mapping[Any, Iterable[Any]]) -> set[Any]:
    """All that leads back to itself."""
    number = {item: index for index, item in enumerate(reachable(following, following))}
    pairs = [(number[pre], number[post]) for pre, posts in following.items() for post in posts]
    if not pairs:
        return set()
    pre, post = np.transpose(pairs)
    edges = coo_array((np.ones(len(pre)), (pre, post)), (len(number),) * 2)
    component = connected_components(edges, connection="strong")[1]
    looped = set(pre[component[pre] == component[post]].tolist())
    return {item for item, index in number.items() if index in looped}


def reachable(starts: Iterable[Any], following: Mapping[Any, Iterable[Any]]) -> dict[Any, None]:
    """`starts` and all that follows them, nearest first."""
    found = dict.fromkeys(starts)
    waiting = list(found)
    for item in waiting:
        for successor in following.get(item, ()):
            if successor not in found:
                found[successor] = None
                waiting.append(successor)
    return found


def neural_ensembles(network: nengo.Network) -> list[nengo.Ensemble]:
    ensembles = dict.fromkeys(network.all_ensembles)
    return [e for e in ensembles if not isinstance(e.neuron_type, nengo.Direct)]


def driven_by_neurons(network: nengo.Network) -> dict[Any, None]:
    return reachable(neural_ensembles(network), successors(network))


def undecoded_ensembles(network: nengo.Network) -> set[nengo.Ensemble]:
    """Plain layers of neurons, with given gains, from which perhaps nothing can be decoded."""
    decoded = {c.pre_obj for c in network.all_connections} | {p.obj for p in network.all_probes}
    return {e for e in neural_ensembles(network) if e.gain is not None and e not in decoded}
