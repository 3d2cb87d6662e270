"""nengo-dl's `TensorNode` is TensorFlow code, which only the `dl` target runs."""

from __future__ import annotations

from typing import Any

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe, listed, object_labels


def is_tensor_node(node: Any) -> bool:
    return any(kind.__module__ == "nengo_dl.tensor_node" for kind in type(node).__mro__)


def refuse_tensor_nodes(network: Any, runner: str) -> None:
    """`runner` starts the sentence."""
    if nodes := [node for node in dict.fromkeys(network.all_nodes) if is_tensor_node(node)]:
        labels = object_labels(network)
        names = [f"{describe(node, labels)} holds {_name(node.tensor_func)}" for node in nodes]
        raise UnsupportedModelError(
            f"{runner} cannot run a TensorNode, which is TensorFlow code: {listed(names, 4)}.",
            "Give the Keras model itself as MODEL, or build that part from Nengo's own objects. "
            "A final softmax can go, and average pooling can replace max pooling.",
        )


def _name(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))
