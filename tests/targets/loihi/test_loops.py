"""Integrators and oscillators follow the reference, however they are built."""

import nengo
import numpy as np
import pytest
from loihi_checks import error_against_reference, run


def oscillator(make, speed=20, tau=0.1, **options):
    with nengo.Network(seed=0) as model:
        state = make()
        into, out = getattr(state, "input", state), getattr(state, "output", state)
        nengo.Connection(nengo.Node(lambda t: [14 * tau * (t < 0.05), 0]), into, synapse=tau)
        turn = [[1, -speed * tau], [speed * tau, 1]]
        nengo.Connection(out, into, transform=turn, synapse=tau, **options)
        nengo.Probe(out, synapse=0.02)
    return model


def ensemble(neurons, **options):
    return lambda: nengo.Ensemble(neurons, 2, **options)


def array(neurons):
    return lambda: nengo.networks.EnsembleArray(neurons, 2)


def error(model):
    return error_against_reference(model, model.probes[0], 1.0)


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
    assert error(oscillator(KINDS[kind])) < 0.1


def test_a_large_oscillator_with_a_controlled_speed_does_not_grow():
    with nengo.Network(seed=0) as model:
        state = nengo.Ensemble(1500, 3, radius=1.7)
        nengo.Connection(
            state, state[:2], function=lambda x: x[:2] + 2 * x[2] * x[1::-1] * [-1, 1], synapse=0.1
        )
        nengo.Connection(nengo.Node(lambda t: [0.6 * (t < 0.05), 0, 0.9]), state)
        nengo.Probe(state[:2], synapse=0.02)
    assert error(model) < 0.1


def test_full_weights_are_read_as_the_loop_that_they_stand_for():
    model = oscillator(ensemble(400), solver=nengo.solvers.LstsqL2(weights=True))
    assert found(model) and error(model) < 0.1


@pytest.mark.parametrize(
    ("neurons", "tau", "rates"),
    [
        (100, 0.1, (200, 400)),
        (1000, 0.1, (200, 400)),
        (300, 0.9, (200, 400)),
        (1000, 0.1, (20, 60)),
    ],
)
def test_an_integrator_keeps_input_whose_weights_are_below_the_chips_smallest(neurons, tau, rates):
    with nengo.Network(seed=0) as model:
        model.config[nengo.Ensemble].max_rates = nengo.dists.Uniform(*rates)
        speed, position = nengo.Ensemble(200, 1), nengo.Ensemble(neurons, 1)
        nengo.Connection(nengo.Node(lambda t: 0.9 * (t < 0.7)), speed)
        nengo.Connection(speed, position, transform=tau, synapse=tau)
        nengo.Connection(position, position, synapse=tau)
        nengo.Probe(position, synapse=0.03)
    assert error(model) < 0.07


def test_many_tiny_weights_from_single_neurons_keep_their_sum():
    with nengo.Network(seed=0) as model:
        source = nengo.Ensemble(400, 1, encoders=np.ones((400, 1)))
        nengo.Connection(nengo.Node(0.8), source)
        sink = nengo.Ensemble(100, 1, encoders=np.ones((100, 1)))
        weights = np.random.RandomState(0).uniform(0, 6e-6, (100, 400))
        nengo.Connection(source.neurons, sink.neurons, transform=weights, synapse=0.2)
        spikes = nengo.Probe(sink.neurons)
    chip, reference = (run(model, t, 1.0).data[spikes][500:].mean() for t in ("loihi", "native"))
    assert chip == pytest.approx(reference, rel=0.03)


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


def test_mirrored_neurons_still_cancel_at_zero():
    rng, angles = np.random.RandomState(0), np.linspace(0.1, 3, 20)
    half = np.column_stack([np.sin(angles), np.cos(angles)])
    with nengo.Network(seed=1) as model:
        gate = nengo.Ensemble(
            40,
            2,
            encoders=np.vstack([half, half * [-1, 1]]),
            intercepts=np.tile(rng.uniform(-0.5, 0.5, 20), 2),
            max_rates=np.tile(rng.uniform(200, 400, 20), 2),
        )
        nengo.Connection(nengo.Node(lambda t: [0, t]), gate)
        product = nengo.Node(size_in=1)
        nengo.Connection(gate, product, function=np.prod)
        probe = nengo.Probe(product, synapse=0.1)
    assert np.abs(run(model, "loihi", 1.0).data[probe][200:]).max() < 0.006


@pytest.mark.parametrize("from_chip", [False, True])
def test_a_small_gate_with_twins_can_be_inhibited(from_chip):
    with nengo.Network(seed=1) as model:
        gate = nengo.Ensemble(50, 1, encoders=np.ones((50, 1)))
        nengo.Connection(nengo.Node(0.7), gate)
        stop = nengo.Node(lambda t: float(t > 0.2))
        if from_chip:
            nengo.Connection(stop, stop := nengo.Ensemble(100, 1))
        nengo.Connection(stop, gate.neurons, transform=np.full((50, 1), -3))
        probe = nengo.Probe(gate, synapse=0.02)
    held = run(model, "loihi", 0.4).data[probe][[190, -1], 0]
    np.testing.assert_allclose(held, [0.7, 0], atol=0.1)
