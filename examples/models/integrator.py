"""An integrator is pushed to 0.6 by another ensemble, and holds it for two seconds."""

import nengo

seconds = 2.4

with nengo.Network(seed=1) as model:
    velocity = nengo.Ensemble(100, 1)
    position = nengo.Ensemble(200, 1)
    nengo.Connection(nengo.Node(lambda t: 1.0 if t < 0.3 else 0.0), velocity)
    nengo.Connection(velocity, position, transform=0.2, synapse=0.1)
    nengo.Connection(position, position, synapse=0.1)
    nengo.Probe(position, synapse=0.03, label="position")
