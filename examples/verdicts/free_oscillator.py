"""A self-starting 4 Hz limit cycle, whose phase is free."""

import nengo
import numpy as np

seconds = 3.0


def turn(x):
    grow = 10 * (0.64 - x @ x)
    return x + 0.1 * (grow * x + 2 * np.pi * 4 * np.array([-x[1], x[0]]))


with nengo.Network(seed=1) as model:
    cpg = nengo.Ensemble(300, 2, label="cpg")
    nengo.Connection(cpg, cpg, function=turn, synapse=0.1)
    nengo.Probe(cpg, synapse=0.02, label="cpg")
