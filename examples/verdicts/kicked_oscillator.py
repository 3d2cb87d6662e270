"""A 4 Hz limit cycle, started by a kick and left to run for 5 s."""

import nengo
import numpy as np

seconds = 5.0


def turn(x):
    grow = 10 * (0.64 - x @ x)
    return x + 0.1 * (grow * x + 2 * np.pi * 4 * np.array([-x[1], x[0]]))


with nengo.Network(seed=1) as model:
    cpg = nengo.Ensemble(600, 2, label="cpg")
    nengo.Connection(nengo.Node(lambda t: [1.0 * (t < 0.03), 0]), cpg)
    nengo.Connection(cpg, cpg, function=turn, synapse=0.1)
    nengo.Probe(cpg, synapse=0.02, label="cpg")
