"""The importer of NIR graphs."""

from __future__ import annotations

from pathlib import Path

import nengo
import numpy as np

from spikeport._nir.network import add_graph
from spikeport._nir.reading import read_graph
from spikeport._nir.stepping import Options, choose_step
from spikeport.core.classifier import Classifier
from spikeport.core.experiment import Experiment

_USUAL_STEPS, _STEPS_OF_AN_IMAGE = 1000, 100


def load(path: Path, name: str | None) -> Experiment:
    """`name` holds the options, as in `dt100us_subtract`."""
    options, graph = Options.parse(name), read_graph(path)
    dt = choose_step(graph, options)
    with nengo.Network(path.stem, add_to_container=False) as network:
        inputs, outputs = add_graph(graph, dt, options.reset == "subtract")
        nodes = [nengo.Node(np.zeros(into.size_in), label=key) for key, into in inputs.items()]
        for node, entrance in zip(nodes, inputs.values(), strict=True):
            entrance.label = f"{node.label} values"
            nengo.Connection(node, entrance, None)
        probes = [nengo.Probe(output, label=key) for key, output in outputs.items()]
    experiment = Experiment(network, path.stem, _USUAL_STEPS * dt, dt, notices=graph.notices)
    if len(nodes) == len(probes) == 1:
        # Such networks are trained from rest, on the sum of their output.
        shape = graph.shapes[graph.inputs[0]]
        experiment.classifier = Classifier(
            nodes[0], probes[0], _STEPS_OF_AN_IMAGE * dt, settling=0, from_rest=True, shape=shape
        )
    return experiment
