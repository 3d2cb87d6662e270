"""PES on 64 dimensions. A target that varied would give one core too many errors."""

import nengo
import numpy as np

with nengo.Network(seed=2) as model:
    target = nengo.Node(0.4 * np.sin(np.arange(64)))
    pre, answer, error = nengo.Ensemble(100, 1), nengo.Node(size_in=64), nengo.Node(size_in=64)
    nengo.Connection(nengo.Node(0.5), pre)
    link = nengo.Connection(
        pre, answer, transform=np.zeros((64, 1)), learning_rule_type=nengo.PES(3e-4)
    )
    nengo.Connection(answer, error, synapse=None)
    nengo.Connection(target, error, transform=-1, synapse=None)
    nengo.Connection(error, link.learning_rule)
    nengo.Probe(answer, synapse=0.03, label="answer")
