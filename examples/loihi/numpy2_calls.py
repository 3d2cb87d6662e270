"""Two everyday calls that NumPy 2 broke, made before the model is built."""

import nengo
import nengo_spa as spa
import numpy as np

vocab = spa.Vocabulary(16, pointer_gen=np.random.RandomState(0))
vocab.populate("A; B")
overlap = spa.similarity(vocab["A"], [vocab["A"].v, vocab["B"].v])
ramp = nengo.Lowpass(0.05).filt(np.linspace(0, 1, 1000), dt=0.001)

with nengo.Network(seed=8) as model:
    cells = nengo.Ensemble(100, 1, label="cells")
    nengo.Connection(nengo.Node(nengo.processes.PresentInput(ramp[:, None], 0.001)), cells)
    nengo.Probe(cells, synapse=0.03, label="cells")
