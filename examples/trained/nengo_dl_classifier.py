"""Trains a classifier through Loihi's own neurons, and writes test examples for it.

python nengo_dl_classifier.py
spikeport deploy nengo_dl_classifier.py --data test.npz --out bundle
"""

import spikeport.targets.compat.dl  # noqa: F401

# isort: split
import nengo
import nengo_dl
import nengo_loihi
import numpy as np
import tf_keras

rng = np.random.RandomState(0)
y = rng.randint(3, size=1100)
x = rng.uniform(size=(3, 16))[y] + rng.normal(0, 0.2, (1100, 16))

with nengo.Network(seed=0) as model:
    nengo_dl.configure_settings(trainable=False)
    features, scores = nengo.Node(np.zeros(16)), nengo.Node(size_in=3)
    kind = nengo_loihi.neurons.LoihiSpikingRectifiedLinear(amplitude=0.01)
    hidden = nengo.Ensemble(32, 1, neuron_type=kind, gain=np.full(32, 100), bias=np.zeros(32))
    for pre, post in ((features, hidden.neurons), (hidden.neurons, scores)):
        link = nengo.Connection(pre, post, transform=nengo_dl.dists.Glorot(), synapse=None)
        model.config[link].trainable = True
    nengo.Probe(scores)

# Training takes one step an example, in which the neurons give their rates.
with nengo_dl.Simulator(model, minibatch_size=50, progress_bar=False) as sim:
    loss = tf_keras.losses.SparseCategoricalCrossentropy(from_logits=True)
    sim.compile(optimizer=tf_keras.optimizers.Adam(0.01), loss=loss)
    sim.fit(x[100:, None], y[100:, None, None], epochs=3, verbose=0)
    sim.freeze_params(model)

if __name__ == "__main__":
    np.savez("test.npz", x=x[:100], y=y[:100])
