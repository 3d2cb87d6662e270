"""A closed loop whose input takes more spikes a step than nengo-loihi allows by default."""

import nengo
import numpy as np

seconds = 0.2


class Plant:
    position = 0.0

    def __call__(self, t, force):
        self.position += 0.02 * (force[0] - self.position)
        return self.position


with nengo.Network(seed=1) as model:
    goal = nengo.Node(lambda t: 0.7 * np.sin(10 * t) + 0.05 * np.random.randn())
    plant = nengo.Node(Plant(), size_in=1)
    error = nengo.Ensemble(60, 1)
    nengo.Connection(goal, error)
    nengo.Connection(plant, error, transform=-1)
    nengo.Connection(error, plant, transform=2)
    wide = nengo.Ensemble(40, 30)
    nengo.Connection(nengo.Node(nengo.processes.WhiteSignal(1, 10, rms=0.2), size_out=30), wide)
    nengo.Probe(plant, label="position")
    nengo.Probe(error, synapse=0.02, sample_every=0.005, label="error")
    nengo.Probe(error.neurons, label="spikes")
