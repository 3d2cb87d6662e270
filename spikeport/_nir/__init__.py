"""The importer of NIR graphs."""

from __future__ import annotations

from pathlib import Path

import nengo
import numpy as np

from spikeport._nir.network import add_graph
from spikeport._nir.reading import read_graph
from spikeport._nir.stepping import Options, choose_step
from spikeport.core.experiment import Experiment

_USUAL_STEPS = 1000


def load(path: Path, name: str | None) -> Experiment:
    """`name` holds the options, as in `dt=0.001,reset=subtract`."""
    options, graph = Options.parse(name), read_graph(path)
    dt = choose_step(graph, options)
    with nengo.Network(path.stem, add_to_container=False) as network:
        inputs, outputs = add_graph(graph, dt, options.reset == "subtract")
        for label, entrance in inputs.items():
            entrance.label = f"{label} values"
            nengo.Connection(nengo.Node(np.zeros(entrance.size_in), label=label), entrance, None)
        for label, output in outputs.items():
            nengo.Probe(output, label=label)
    return Experiment(network, path.stem, _USUAL_STEPS * dt, dt, notices=graph.notices)
