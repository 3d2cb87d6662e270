"""Squares a sine and leaks it into a slow memory, at a time step of 0.005 s."""

import nengo
import numpy as np

with nengo.Network(seed=21) as model:
    a, b, c = (nengo.Ensemble(120, 1, label=name) for name in "abc")
    nengo.Connection(nengo.Node(lambda t: np.sin(6 * t)), a)
    nengo.Connection(a, b, function=np.square)
    nengo.Connection(a, c, transform=0.2, synapse=0.1)
    nengo.Connection(c, c, synapse=0.1)
    nengo.Probe(b, synapse=0.03, label="square")
    nengo.Probe(c, synapse=0.03, label="integral")
with nengo.Simulator(model, dt=0.005) as sim:
    sim.run(2.0)
