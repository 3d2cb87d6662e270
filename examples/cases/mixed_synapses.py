"""A full-weight integrator: host input and slow feedback meet in one ensemble."""

import nengo

with nengo.Network(seed=1) as model:
    push = nengo.Node(lambda t: 2.0 if t < 0.3 else 0.0)
    position = nengo.Ensemble(200, 1)
    nengo.Connection(push, position, transform=0.1, synapse=0.1)
    nengo.Connection(position, position, synapse=0.1, solver=nengo.solvers.LstsqL2(weights=True))
    nengo.Probe(position, synapse=0.03, label="position")
