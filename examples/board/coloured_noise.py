"""A thousand neurons with filtered noise, which the chip cannot make and the host must send."""

import nengo
import numpy as np

with nengo.Network(seed=1) as model:
    cells = nengo.Ensemble(1000, 1, noise=nengo.processes.FilteredNoise(), label="cells")
    nengo.Connection(nengo.Node(lambda t: np.sin(6 * t)), cells)
    nengo.Probe(cells, synapse=0.03, label="cells")
