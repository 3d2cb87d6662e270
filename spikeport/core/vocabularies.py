"""Finds which objects carry semantic pointers, in nengo-spa and in the older `nengo.spa`."""

from __future__ import annotations

import sys
from typing import Any

import nengo
import numpy as np

_NOTE = "_spikeport_vocabulary"


def find_vocabularies(network: nengo.Network) -> dict[Any, Any]:
    """The vocabulary of each node and ensemble that has one."""
    registries = []
    if connectors := sys.modules.get("nengo_spa.connectors"):
        registries = [connectors.input_vocab_registry, connectors.output_vocab_registry]
    found = {}
    for item in [*network.all_nodes, *network.all_ensembles]:
        found[item] = next((r[item] for r in registries if item in r), vars(item).get(_NOTE))
    for module in network.all_networks:
        for ports in (vars(module).get("inputs"), vars(module).get("outputs")):
            if isinstance(ports, dict):
                found.update(p for p in ports.values() if isinstance(p, tuple) and len(p) == 2)
    return {
        item: vocabulary for item, vocabulary in found.items() if hasattr(vocabulary, "vectors")
    }


def note_vocabularies(vocabularies: dict[Any, Any]) -> None:
    """Keep them on the objects, since nengo-spa's registry does not follow a copy."""
    for item, vocabulary in vocabularies.items():
        vars(item)[_NOTE] = vocabulary


def pointers(vocabulary: Any) -> tuple[list[str], np.ndarray]:
    """Its names, and its vectors as rows."""
    keys = vocabulary.keys() if callable(vocabulary.keys) else vocabulary.keys
    return list(keys), np.array(vocabulary.vectors)
