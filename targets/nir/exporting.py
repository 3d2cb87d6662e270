"""From a Nengo network to a NIR graph, and the guide that its user needs beside it."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import nir
import numpy as np

from spikeport.core.archives import stamp
from spikeport.core.errors import UnsupportedModelError
from spikeport.core.experiment import Experiment
from spikeport.core.labels import locate
from spikeport.core.probes import probe_names
from spikeport.targets.graph import front_end
from spikeport.targets.graph.folding import expand_convolutions
from spikeport.targets.graph.graph import Graph
from spikeport.targets.graph.passes import Log, run_passes
from spikeport.targets.graph.placement import ALLOW_HOST, Chip, Source, learning_rules, owner
from spikeport.targets.nir.border import Border, read_spike_probes
from spikeport.targets.nir.emitting import emit_graph, layer_name
from spikeport.targets.nir.layers import Layout, lay_out
from spikeport.targets.nir.neurons import can_refit

_CHIP = Chip("NIR", runs_neurons=can_refit, makes_noise=lambda _: False)
_PASSES = [*front_end.PASSES, expand_convolutions, read_spike_probes, lay_out]
_GUIDE_VERSION = 1


@dataclass(frozen=True, eq=False)
class Exported:
    content: bytes
    guide: dict[str, Any]
    border: Border
    seeds: dict[Any, int]
    """For the host's objects."""


def export_experiment(experiment: Experiment, allow_host: bool = False) -> Exported:
    network, log = experiment.network, Log()
    learners = list(_learners(Source(network, experiment.dt, allow_host=allow_host)))
    source = Source(network, experiment.dt, _CHIP, allow_host, learners)
    layout: Layout = run_passes(source, _PASSES, {Graph: front_end.RULES}, log)
    if not layout.output.shape[0]:
        raise UnsupportedModelError("No probe or node hears the model's neurons.", "Add a probe.")
    graph, content = emit_graph(layout), io.BytesIO()
    nir.write(content, graph)
    blocks = [block for layer in layout.layers for block in layer]
    guide = {
        **stamp("nir_guide", _GUIDE_VERSION),
        "model": experiment.name,
        "dt": experiment.dt,
        "reset": "value",
        **layout.border.guide(layout.graph, probe_names(network)),
        "neurons": sum(block.neurons.size for block in blocks),
        "model_neurons": sum(block.neurons.population.size for block in blocks),
        "weights": sum(np.size(getattr(node, "weight", ())) for node in graph.nodes.values()),
        "ensembles": list(_places(layout)),
        "notices": list(log.notices),
    }
    return Exported(content.getvalue(), guide, layout.border, dict(layout.graph.reference.seeds))


def _learners(source: Source) -> Iterator[Any]:
    """The ensembles that must stay on the host, as NIR's weights are fixed."""
    for connection in source.connections:
        for rule in learning_rules(connection):
            name = type(rule.learning_rule_type).__name__
            if not source.allow_host:
                raise UnsupportedModelError(
                    f"NIR has no learning, and so no {name} rule, used by "
                    f"{locate(connection, source.labels, name)}.",
                    f"Export the model with its learned weights fixed, or {ALLOW_HOST}.",
                )
            yield owner(connection.pre_obj)


def _places(layout: Layout) -> Iterator[dict[str, Any]]:
    for number, layer in enumerate(layout.layers):
        ends = np.cumsum([block.neurons.size for block in layer])
        for block, end in zip(layer, ends, strict=True):
            label, span = block.neurons.population.label, [end - block.neurons.size, end]
            yield {"label": label, "node": layer_name(number), "neurons": span}
