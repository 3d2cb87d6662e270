"""A network as populations, and the connections by which signals enter each."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import nengo
import numpy as np

from spikeport.core.labels import object_labels
from spikeport.core.topology import (
    driven_by_neurons,
    holder,
    neural_ensembles,
    predecessors,
    reachable,
    successors,
)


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


class Wiring:
    """It does not follow later changes to the network."""

    def __init__(self, network: nengo.Network) -> None:
        self.populations = find_populations(network)
        self._owner = {e: name for name, each in self.populations.items() for e in each}
        self._following, self._preceding = successors(network), predecessors(network)
        self._between = {k: v for k, v in self._preceding.items() if k not in self._owner}
        self._driven = driven_by_neurons(network)
        self._into: dict[Any, list[nengo.Connection]] = defaultdict(list)
        self._out_of: dict[Any, list[nengo.Connection]] = defaultdict(list)
        for connection in network.all_connections:
            if not isinstance(connection.post_obj, nengo.connection.LearningRule):
                self._into[holder(connection.post_obj)].append(connection)
                self._out_of[connection.pre_obj].append(connection)

    def ancestors(self, items: Iterable[Any]) -> list[str]:
        """The populations from which anything leads to `items`, in the network's order."""
        found = set(self._names(reachable(items, self._preceding)))
        return [name for name in self.populations if name in found]

    def nearest(self, items: Iterable[Any]) -> list[str]:
        """The populations that `items` belong to, or that feed them through nodes alone."""
        return self._names(reachable(items, self._between))

    def parents(self, name: str) -> list[str]:
        return self.nearest(pre for e in self.populations[name] for pre in self._preceding[e])

    def entries(self, name: str) -> list[nengo.Connection]:
        """The connections that bring its inputs, from before any nodes that only hand them out."""
        inside = list(self.populations[name])
        known, found = set(inside), []
        for item in inside:
            for connection in self._into[item]:
                pre = connection.pre_obj
                if pre in known and pre not in self._owner:
                    continue
                if self._only_hands_out(pre, known):
                    inside.append(pre)
                    known.add(pre)
                else:
                    found.append(connection)
        return [c for c in found if c.pre_obj not in known or c.pre_obj in self._owner]

    def feedback(self, name: str) -> list[nengo.Connection]:
        after = reachable(self.populations[name], self._following)
        return [c for c in self.entries(name) if holder(c.pre_obj) in after]

    def taus_before(self, items: Iterable[Any]) -> list[float]:
        """The time constants on the way to `items` from the nearest populations."""
        nodes = [item for item in reachable(items, self._between) if item not in self._owner]
        return sorted({tau for n in nodes for c in self._into[n] if (tau := time_constant(c))})

    def is_from_host(self, entry: nengo.Connection) -> bool:
        """Whether Python code, and not neurons, gives its value."""
        pre = entry.pre_obj
        return isinstance(pre, nengo.Node) and (pre.output is not None or pre not in self._driven)

    def arriving(
        self, entry: nengo.Connection, output: np.ndarray
    ) -> Iterator[tuple[nengo.Ensemble, np.ndarray]]:
        """What the ensembles get of an entry's output."""
        post = entry.post_obj
        signal = np.zeros((len(output), post.size_in), np.float32)
        signal[:, entry.post_slice] = output
        if isinstance(post, nengo.Ensemble):
            yield post, signal
        elif isinstance(post, nengo.Node):
            for onward in self._out_of[post]:
                part, weights = signal[:, onward.pre_slice], fixed_weights(onward)
                assert weights is not None
                yield from self.arriving(
                    onward, part @ weights.T if weights.ndim == 2 else part * weights
                )

    def _only_hands_out(self, item: Any, inside: set[Any]) -> bool:
        if not isinstance(item, nengo.Node) or item.output is not None:
            return False
        return all(
            holder(c.post_obj) in inside
            and c.synapse is None
            and c.function is None
            and fixed_weights(c) is not None
            for c in self._out_of[item]
        )

    def _names(self, items: Iterable[Any]) -> list[str]:
        return list(dict.fromkeys(self._owner[item] for item in items if item in self._owner))


def fixed_weights(connection: nengo.Connection) -> np.ndarray | None:
    """Its transform as an array, unless that is drawn, sparse or a convolution."""
    if isinstance(connection.transform, nengo.transforms.NoTransform):
        return np.array(1.0)
    weights = getattr(connection.transform, "init", None)
    is_dense = isinstance(connection.transform, nengo.Dense) and isinstance(weights, np.ndarray)
    return weights if is_dense else None


def time_constant(connection: nengo.Connection) -> float | None:
    """0 without a synapse, and None for one that is no low-pass filter."""
    if connection.synapse is None:
        return 0.0
    return float(connection.synapse.tau) if isinstance(connection.synapse, nengo.Lowpass) else None
