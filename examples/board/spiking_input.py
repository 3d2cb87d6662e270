"""An off-chip spiking layer feeds a convolution, so that the host sends spikes, not values."""

import nengo
import nengo_loihi
import numpy as np

rng = np.random.RandomState(0)
conv = nengo.Convolution(8, (16, 16, 1), (3, 3), (2, 2), init=rng.normal(0.1, 0.2, (3, 3, 1, 8)))
seconds = 0.3

with nengo.Network(seed=0) as model:
    nengo_loihi.add_params(model)
    model.config[nengo.Ensemble].neuron_type = nengo.SpikingRectifiedLinear(amplitude=0.01)
    model.config[nengo.Ensemble].max_rates = nengo.dists.Choice([100])
    model.config[nengo.Ensemble].intercepts = nengo.dists.Choice([0])
    image = nengo.Node(nengo.processes.PresentInput(rng.rand(3, 256) ** 3, 0.1))
    to_spikes, hidden = nengo.Ensemble(256, 1), nengo.Ensemble(conv.size_out, 1)
    model.config[to_spikes].on_chip = False
    nengo.Connection(image, to_spikes.neurons, synapse=None)
    nengo.Connection(to_spikes.neurons, hidden.neurons, transform=conv)
    probe = nengo.Probe(hidden.neurons, synapse=0.03)
