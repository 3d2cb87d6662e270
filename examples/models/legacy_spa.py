"""Action selection in the older `nengo.spa`: a cue is either answered or passed on."""

import nengo
from nengo import spa

with spa.SPA(seed=1) as model:
    model.vision = spa.State(16, neurons_per_dimension=40)
    model.motor = spa.State(16)
    actions = spa.Actions(
        "dot(vision, RED) --> motor = STOP",
        "dot(vision, GREEN) --> motor = GO",
        "dot(vision, COPY) --> motor = vision",
    )
    model.bg = spa.BasalGanglia(actions)
    model.thalamus = spa.Thalamus(model.bg)
    model.cue = spa.Input(vision=lambda t: ["RED", "GREEN", "COPY"][int(t / 0.34) % 3])
    nengo.Probe(model.motor.output, synapse=0.03, label="motor")
