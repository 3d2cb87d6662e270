"""Plays a made-up file of camera events into one neuron for each pooled pixel."""

import tempfile
from pathlib import Path

import nengo
import numpy as np
from nengo_loihi.dvs import DVSEvents, DVSFileChipProcess

n_events, microseconds = 6000, 1_000_000
rng = np.random.RandomState(2)

# A vertical bar that crosses the sensor of 240 by 180 pixels.
film = DVSEvents()
film.init_events(n_events=n_events)
times = np.sort(rng.randint(0, microseconds, n_events))
film.events["t"] = times
film.events["x"] = times * 240 // microseconds
film.events["y"] = rng.randint(0, 180, n_events)
film.events["p"] = rng.randint(0, 2, n_events)
path = str(Path(tempfile.mkdtemp(), "bar.events"))
film.write_file(path)

camera = DVSFileChipProcess(path, pool=(30, 30))
with nengo.Network(seed=31) as model:
    retina = nengo.Ensemble(
        camera.size,
        1,
        neuron_type=nengo.SpikingRectifiedLinear(),
        gain=np.ones(camera.size),
        bias=np.zeros(camera.size),
    )
    nengo.Connection(nengo.Node(camera), retina.neurons, transform=0.3)
    nengo.Probe(retina.neurons, synapse=0.03, label="retina")
