"""The model behind the stored files. Its input is too large for Loihi until it is calibrated."""

import nengo
import numpy as np

seconds = 0.4

with nengo.Network(seed=2) as model:
    ensemble = nengo.Ensemble(100, 2, label="overdriven")
    nengo.Connection(nengo.Node(lambda t: [40 * np.sin(14 * t), 12]), ensemble)
    nengo.Probe(ensemble, synapse=0.03, label="output")
