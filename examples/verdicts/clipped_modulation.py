"""A thrust of 1.06 with a steering term of 0.06 on top, less a trim of 0.25."""

import nengo
import numpy as np

seconds = 2.0
with nengo.Network(seed=1) as model:
    wish = nengo.Node(lambda t: 1.06 + 0.06 * np.sin(2 * np.pi * 2 * t))
    thrust = nengo.Ensemble(300, 1, label="thrust")
    nengo.Connection(wish, thrust)
    nengo.Connection(nengo.Node(lambda t: -0.25), thrust)
    nengo.Probe(thrust, synapse=0.02, label="thrust")
