"""The Nengo network that runs on the host: the user's own nodes, and the border with the chip."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph.algebra import used_rows
from spikeport.targets.graph.synapses import Chain

_MOST_DENSE_WEIGHTS = 10_000


class HostNetwork:
    """The user's objects are shared with their network, never copied or changed."""

    def __init__(self) -> None:
        self.network = nengo.Network(label="host", seed=0, add_to_container=False)
        self.stand_ins: dict[nengo.Probe, nengo.Probe] = {}
        self._own: set[Any] = set()
        self._entrances: dict[Any, nengo.Node] = {}

    def __contains__(self, item: Any) -> bool:
        """Whether `item` is one of the objects that the compiler added."""
        return item in self._own

    def copy(self) -> HostNetwork:
        """For a later pass to add to."""
        other = HostNetwork()
        for kind, items in self.network.objects.items():
            other.network.objects[kind].extend(items)
        other.stand_ins, other._own = dict(self.stand_ins), set(self._own)
        other._entrances = dict(self._entrances)
        return other

    def adopt(self, item: Any) -> Any:
        objects = self.network.objects
        next(objects[kind] for kind in objects if isinstance(item, kind)).append(item)
        if isinstance(item, nengo.Probe):
            self.stand_ins[item] = item
        return item

    def node(
        self, output: Any, size_in: int, size_out: int | None, label: str | None = None
    ) -> nengo.Node:
        return self._add(nengo.Node(output, size_in, size_out, label, add_to_container=False))

    def border_node(self, kind: Any, size: int) -> nengo.Node:
        """A back end's own kind of node, to send to or receive from its chip."""
        return self._add(kind(size, add_to_container=False))

    def junction(self, size: int, label: str | None = None) -> nengo.Node:
        return self.node(None, size, None, label)

    def echo(self, size: int) -> nengo.ensemble.Neurons:
        """Passes values on as neurons do, since only those can be learned from."""
        ones, points = np.ones(size), np.zeros((1, 1))
        with nengo.Network(add_to_container=False):  # Keeps the user's defaults out.
            kind = nengo.RectifiedLinear()
            ensemble = nengo.Ensemble(
                size, 1, eval_points=points, neuron_type=kind, gain=ones, bias=0 * ones
            )
        self._own |= {ensemble, ensemble.neurons}
        return self.adopt(ensemble).neurons

    def connect(
        self,
        pre: Any,
        post: Any,
        transform: Any = None,
        synapse: Any = None,
        function: Any = None,
        rule: Any = None,
    ) -> nengo.Connection:
        return self.adopt(
            nengo.Connection(
                pre,
                post,
                synapse,
                function,
                transform,
                learning_rule_type=rule,
                add_to_container=False,
            )
        )

    def function_of(self, connection: nengo.Connection) -> nengo.Node:
        """A node that holds what `connection`'s function makes of its source."""
        result = self.junction(connection.size_mid, "function")
        self.connect(connection.pre, result, function=connection.function)
        return result

    def link(self, pre: Any, post: Any, weights: csr_array, chain: Chain = ()) -> None:
        """Add `chain(weights @ pre)` to `post`."""
        rows, columns = used_rows(weights), np.unique(weights.indices)
        if not len(rows):
            return
        if not isinstance(post, nengo.Node):
            post = self._entrance(post)
        source, transform = _part(pre, columns, pre.size_out), _transform(weights[rows][:, columns])
        for synapse in chain[:-1]:
            stage = self.junction(len(rows))
            self.connect(source, stage, transform, synapse)
            source, transform = stage, None
        self.connect(source, _part(post, rows, post.size_in), transform, (chain or [None])[-1])

    def probe(self, original: nengo.Probe, target: Any, attribute: str | None = None) -> None:
        """Record `target` with `original`'s synapse and sampling, in `original`'s place."""
        stand_in = nengo.Probe(
            target, attribute, original.sample_every, original.synapse, add_to_container=False
        )
        self.network.probes.append(stand_in)
        self.stand_ins[original] = stand_in

    def probe_junction(
        self, original: nengo.Probe, size: int, part: Any = slice(None)
    ) -> nengo.Node:
        node = self.junction(size, f"probe {original.label or ''}".strip())
        self.probe(original, node[part])
        return node

    def probe_constant(self, original: nengo.Probe, value: np.ndarray) -> None:
        """Only a connection's weights can be recorded as a matrix."""
        n_rows, n_columns = value.shape if np.ndim(value) == 2 else (np.size(value),) * 2
        self.connect(self.junction(n_columns), self.junction(n_rows), value)
        self.probe(original, self.network.connections[-1], "weights")

    def _add(self, node: nengo.Node) -> nengo.Node:
        self._own.add(node)
        return self.adopt(node)

    def _entrance(self, item: Any) -> nengo.Node:
        if item not in self._entrances:
            self._entrances[item] = self.junction(item.size_in)
            self.connect(self._entrances[item], item)
        return self._entrances[item]


def _part(item: Any, indices: np.ndarray, size: int) -> Any:
    if len(indices) == size:
        return item
    consecutive = indices[-1] - indices[0] + 1 == len(indices)
    return item[slice(int(indices[0]), int(indices[-1]) + 1) if consecutive else indices.tolist()]


def _transform(weights: csr_array) -> Any:
    n_rows, n_columns = weights.shape
    if n_rows == n_columns == weights.nnz and np.all(weights.diagonal()):
        return weights.diagonal()
    if n_rows * n_columns <= max(_MOST_DENSE_WEIGHTS, 10 * weights.nnz):
        return weights.toarray()
    entries = weights.tocoo()
    return nengo.Sparse(weights.shape, np.column_stack(entries.coords), entries.data)
