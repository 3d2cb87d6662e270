"""States no duration, and from 1.2 s must give the difference of two large inputs."""

import nengo
import numpy as np

with nengo.Network(seed=1) as model:
    push = nengo.Node(lambda t: 0.5 if t < 1.2 else 2.0 + 0.7 * np.sin(2 * np.pi * t))
    pull = nengo.Node(lambda t: 0.0 if t < 1.2 else -2.0)
    balance = nengo.Ensemble(200, 1, label="balance")
    nengo.Connection(push, balance)
    nengo.Connection(pull, balance)
    nengo.Probe(balance, synapse=0.03, label="balance")
