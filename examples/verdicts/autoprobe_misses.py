"""No probes, on purpose, and the output is declared before twelve sensors."""

import nengo
import numpy as np

with nengo.Network(seed=1) as model:
    motor = nengo.Ensemble(100, 1, label="motor")
    push = nengo.Node(lambda t: 2.0 + 0.7 * np.sin(2 * np.pi * t))
    nengo.Connection(push, motor)
    nengo.Connection(nengo.Node(lambda t: -2.0), motor)
    world = nengo.Node(lambda t: 0.7 * np.sin(2 * np.pi * t + np.arange(12)))
    for i in range(12):
        sensor = nengo.Ensemble(100, 1, label=f"sensor {i}")
        nengo.Connection(world[i], sensor)
        nengo.Connection(sensor, motor, transform=0.02)
