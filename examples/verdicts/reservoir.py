"""Drives a sparse random reservoir's neurons directly, and sums its spikes in a node."""

import nengo
import numpy as np

n, rng = 300, np.random.RandomState(4)
with nengo.Network(seed=32) as model:
    drive = nengo.Node(lambda t: np.sin(np.arange(1, 5) * 3 * t))
    pool = nengo.Ensemble(n, 1, label="pool")
    readout = nengo.Node(size_in=3)
    loops = rng.randn(n, n) * (rng.rand(n, n) < 0.1) * 2e-4
    nengo.Connection(drive, pool.neurons, transform=rng.uniform(-0.5, 0.5, (n, 4)))
    nengo.Connection(pool.neurons, pool.neurons, transform=loops, synapse=0.02)
    nengo.Connection(pool.neurons, readout, transform=rng.randn(3, n) / 2000)
    nengo.Probe(readout, synapse=0.03, label="readout")
