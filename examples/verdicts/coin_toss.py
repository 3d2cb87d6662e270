"""A bistable decision that noise alone tips one way or the other."""

import nengo

seconds = 2.0
with nengo.Network(seed=1) as model:
    noise = nengo.processes.WhiteNoise(nengo.dists.Gaussian(0, 0.02))
    choice = nengo.Ensemble(200, 1, noise=noise, label="choice")
    nengo.Connection(nengo.Node(0.0), choice, synapse=0.1)
    nengo.Connection(choice, choice, function=lambda x: x + 0.6 * x * (0.8 - x * x), synapse=0.1)
    nengo.Probe(choice, synapse=0.03, label="choice")
