"""NIR graphs for tests, and a way to run one."""

import nengo
import nir
import numpy as np

import spikeport
from spikeport import _nir
from spikeport.core.stimuli import input_nodes


def write(path, nodes, edges=None):
    """Without edges, the nodes form a chain."""
    edges = edges or list(zip(list(nodes)[:-1], list(nodes)[1:], strict=True))
    nir.write(path, nir.NIRGraph(nodes, edges, type_check=False))
    return path


def between_ends(takes, gives, **nodes):
    return {"input": nir.Input(np.array(takes)), **nodes, "output": nir.Output(np.array(gives))}


def play(experiment, values):
    (node,) = input_nodes(experiment.network)
    node.output = nengo.processes.PresentInput(np.reshape(values, (len(values), -1)), experiment.dt)


def simulate(path, values, options=None, target="reference"):
    """The output for a row of `values` a step, and the notices."""
    experiment = _nir.load(path, options)
    network, dt = experiment.network, experiment.dt
    play(experiment, values)
    with spikeport.Simulator(network, dt=dt, target=target) as sim:
        sim.run_steps(len(values))
    return sim.data[network.probes[0]], [*experiment.notices, *sim.details()["notices"]]
