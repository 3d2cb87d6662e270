"""Rate neurons hold a level of 0.6; a trip line must stay at 0 unless the level passes 0.7."""

import nengo

seconds = 2.0
with nengo.Network(seed=1) as model:
    gauge = nengo.Ensemble(50, 1, neuron_type=nengo.LIFRate(), label="gauge")
    trip = nengo.Node(lambda t, x: float(x[0] > 0.7), size_in=1, label="trip")
    nengo.Connection(nengo.Node(0.6), gauge)
    nengo.Connection(gauge, trip)
    nengo.Probe(gauge, synapse=0.01, label="level")
    nengo.Probe(trip, label="trip")
