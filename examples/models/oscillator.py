"""A kick starts a 4 Hz oscillator."""

import nengo
import numpy as np

seconds = 2.0
turn = 2 * np.pi * 4 * 0.1

with nengo.Network(seed=1) as model:
    phase = nengo.Ensemble(400, 2)
    nengo.Connection(nengo.Node(lambda t: [1.0 * (t < 0.05), 0]), phase)
    nengo.Connection(phase, phase, transform=[[1.1, -turn], [turn, 1.1]], synapse=0.1)
    nengo.Probe(phase, synapse=0.01, label="phase")
