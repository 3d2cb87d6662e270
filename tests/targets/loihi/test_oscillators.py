"""Loops that turn, however they are built, keep the reference's frequency and amplitude."""

import nengo
import numpy as np
import pytest
from loihi_checks import relative_error, run


def oscillator(make, speed=20, tau=0.1):
    with nengo.Network(seed=0) as model:
        state = make()
        into, out = getattr(state, "input", state), getattr(state, "output", state)
        nengo.Connection(nengo.Node(lambda t: [14 * tau * (t < 0.05), 0]), into, synapse=tau)
        turn = [[1, -speed * tau], [speed * tau, 1]]
        nengo.Connection(out, into, transform=turn, synapse=tau)
        nengo.Probe(out, synapse=0.02)
    return model


def ensemble(neurons, **options):
    return lambda: nengo.Ensemble(neurons, 2, **options)


def array(neurons):
    return lambda: nengo.networks.EnsembleArray(neurons, 2)


def found(model):
    passes = run(model, "loihi", 0.001).details()["passes"]
    return next(entry["changes"] for entry in passes if entry["name"] == "find_oscillators")


KINDS = {
    "relayed": ensemble(1200),
    "in two groups": ensemble(2100),
    "two ensembles": array(200),
    "two relayed ensembles": array(800),
    "integrate and fire": ensemble(400, neuron_type=nengo.SpikingRectifiedLinear()),
    "rate neurons": ensemble(400, neuron_type=nengo.LIFRate()),
}


@pytest.mark.parametrize("kind", KINDS)
def test_an_oscillator_follows_the_reference(kind):
    model = oscillator(KINDS[kind])
    chip, reference = (run(model, t, 1.0).data[model.probes[0]] for t in ("loihi", "native"))
    assert relative_error(chip, reference) < 0.1


def test_the_frequency_is_recorded():
    (change,) = found(oscillator(ensemble(200), speed=4 * np.pi))
    assert change.endswith("oscillates at up to 2 Hz")


def test_an_integrator_is_no_oscillator():
    assert found(oscillator(ensemble(200), speed=0)) == []


def test_a_loop_far_from_linear_is_left_alone():
    with nengo.Network(seed=0) as model:
        state = nengo.Ensemble(300, 2)
        nengo.Connection(
            state,
            state,
            function=lambda x: [x[0] - (x[1] > 0.6), x[1] + 4 * (x[0] > 0.6)],
            synapse=0.1,
        )
        nengo.Probe(state)
    assert found(model) == []
