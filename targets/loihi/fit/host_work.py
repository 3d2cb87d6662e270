"""How much of a model's arithmetic runs on the host, and which parts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import nengo
import numpy as np

from spikeport.core.labels import describe
from spikeport.targets.loihi.fit.records import HostPart, HostWork
from spikeport.targets.loihi.host.operators import is_coder
from spikeport.targets.loihi.program import Program

ASSUMED_HERTZ = 100
"""The rate of every source of spikes, where no run has counted them."""

_PARTS_KEPT = 5


def host_work(program: Program) -> HostWork:
    model = program.model
    parts, functions = Counter[str](), 0
    for host in (model.host_pre, model.host):
        built = [item for item in host.params if isinstance(item, nengo.base.NengoObject)]
        names = _Names([c for c in built if isinstance(c, nengo.Connection)], program.labels)
        for item in built:
            functions += _is_python(item, program)
            for name, count in _operations(item, host, names):
                parts[name] += count
    weights = sum(_weights_reached(s) for block in model.blocks for s in block.synapses)
    updates = sum(block.n_neurons for block in model.blocks)
    on_chip = int(updates + round(weights * min(ASSUMED_HERTZ * model.dt, 1)))
    return {
        "operations": parts.total(),
        "chip_operations": on_chip,
        "share": parts.total() / max(parts.total() + on_chip, 1),
        "largest": [HostPart(name=n, operations=c) for n, c in (+parts).most_common(_PARTS_KEPT)],
        "python_functions": functions,
        "operators": len(model.host_pre.operators) + len(model.host.operators),
    }


def _weights_reached(synapse: Any) -> int:
    """Shared weights count once for each axon that uses them."""
    rows = range(synapse.n_axons)
    if synapse.axon_to_weight_map is not None:
        rows = synapse.axon_to_weight_map
    return sum(synapse.weights[row].size for row in rows)


def _is_python(item: Any, program: Program) -> bool:
    if isinstance(item, nengo.Connection):
        return callable(item.function) and isinstance(item.pre_obj, nengo.Node)
    is_ours = program.lowered and item not in program.labels
    is_function = callable(output := getattr(item, "output", None))
    return is_function and not isinstance(output, nengo.Process) and not is_ours


def _operations(item: Any, host: Any, names: _Names) -> Iterator[tuple[str, int]]:
    """A multiply-add, or the update of one neuron, filter or coded value, counts as one."""
    if isinstance(item, nengo.Connection):
        weights = _multiply_adds(item, host.sig[item].get("weights"))
        if weights:
            yield f"weights {names.route(item)}", weights
        if item.learning_rule_type is not None:
            yield f"learning {names.route(item)}", weights
        if item.synapse is not None:
            order = max(len(getattr(item.synapse, "den", ())) - 1, 1)
            yield f"synapses {names.route(item)}", order * item.size_out
    elif isinstance(item, nengo.Ensemble) and item.neuron_type != nengo.Direct():
        yield f"the neurons of {names.of(item)}", item.n_neurons * (item.dimensions + 1)
    elif isinstance(item, nengo.Node) and is_coder(item.output):
        yield "coding the chip's input", item.size_in


def _multiply_adds(connection: nengo.Connection, weights: Any) -> int:
    transform = connection.transform
    if weights is None:
        return 0
    if hasattr(transform, "kernel_shape"):
        return int(weights.size * math.prod(transform.output_shape.spatial_shape))
    if weights.sparse:
        return int(np.size(weights.initial_value.data))
    return int(weights.size if weights.ndim else connection.size_out)


class _Names:
    """Names the compiler's own host objects by the nearest of the user's."""

    def __init__(self, connections: list[nengo.Connection], labels: Mapping[Any, str]) -> None:
        self._labels = labels
        self._before: dict[Any, list[Any]] = {}
        self._after: dict[Any, list[Any]] = {}
        for connection in connections:
            pre, post = _whole(connection.pre_obj), _whole(connection.post_obj)
            self._before.setdefault(post, []).append(pre)
            self._after.setdefault(pre, []).append(post)

    def route(self, connection: nengo.Connection) -> str:
        pre = self._nearest(_whole(connection.pre_obj), self._before)
        post = self._nearest(_whole(connection.post_obj), self._after)
        return f"from {self.of(pre)} to {self.of(post)}"

    def of(self, item: Any) -> str:
        if item in self._labels:
            return repr(self._labels[item])
        if type(item).__module__.startswith("nengo_loihi"):
            return "the chip"
        label = getattr(item, "label", None)
        if isinstance(item, nengo.Probe) or str(label).startswith("probe"):
            return "a probe"
        return repr(label) if label else describe(item, self._labels)

    def _nearest(self, item: Any, links: Mapping[Any, list[Any]]) -> Any:
        """The nearest of the user's objects along `links`, or else the first dead end."""
        reached, seen = [item], {item}
        for each in reached:
            if each in self._labels or not self._labels:
                return each
            new = [other for other in links.get(each, ()) if other not in seen]
            reached += new
            seen.update(new)
        return next((each for each in reached if each not in links), item)


def _whole(item: Any) -> Any:
    return item.ensemble if isinstance(item, nengo.ensemble.Neurons) else item
