"""A PD controller in neurons moves a mass, which the host simulates, to a changing goal."""

import nengo
import numpy as np

seconds = 2.0


class Mass:
    def __init__(self):
        self.position = self.velocity = 0.0

    def __call__(self, t, force):
        self.velocity += 0.001 * (force[0] - 2 * self.velocity)
        self.position += 0.001 * self.velocity
        return self.position, self.velocity


with nengo.Network(seed=1) as model:
    goal = nengo.Node(lambda t: 0.6 * np.sign(np.sin(4 * t)))
    plant = nengo.Node(Mass(), size_in=1, size_out=2)
    error = nengo.Ensemble(400, 2, radius=1.5)
    command = nengo.Ensemble(200, 1, radius=100)
    nengo.Connection(goal, error[0])
    nengo.Connection(plant, error, transform=[[-1, 0], [0, -0.2]])
    nengo.Connection(error, command, transform=[[80, 50]])
    nengo.Connection(command, plant)
    nengo.Probe(plant[0], synapse=0.01, label="position")
    nengo.Probe(command, synapse=0.03, label="command")
