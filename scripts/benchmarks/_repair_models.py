"""Models whose ranges or loop timing the default lowering cannot know. No fault is planted."""

from __future__ import annotations

from collections.abc import Callable

import nengo
import numpy as np

from spikeport import Experiment

MODELS: dict[str, Callable[[], Experiment]] = {}


def _model(seconds: float) -> Callable[[Callable[[], object]], None]:
    """Enters a function that fills a network, and gives what to probe."""

    def enter(fill: Callable[[], object]) -> None:
        def make() -> Experiment:
            with nengo.Network(seed=1) as network:
                nengo.Probe(fill(), synapse=0.03, label="output")
            return Experiment(network, fill.__name__, seconds=seconds)

        MODELS[fill.__name__] = make

    return enter


def _driven(ensemble: nengo.Ensemble, signal: Callable[[float], object]) -> nengo.Ensemble:
    nengo.Connection(nengo.Node(signal), ensemble)
    return ensemble


def _kicked(ensemble: nengo.Ensemble) -> nengo.Ensemble:
    return _driven(ensemble, lambda t: np.eye(ensemble.dimensions)[0] * (t < 0.1))


def _layer(size: int, kind: nengo.neurons.NeuronType) -> nengo.Ensemble:
    return nengo.Ensemble(size, 1, neuron_type=kind, gain=np.ones(size), bias=np.zeros(size))


def _through_layers(layers: list[nengo.Ensemble], size: float) -> nengo.Node:
    rng = np.random.RandomState(0)
    last = nengo.Node(lambda t: size * np.sin(np.array([5, 8, 11, 14]) * t))
    out = nengo.Node(size_in=2)
    for post in [*(layer.neurons for layer in layers), out]:
        weights = rng.randn(post.size_in, last.size_out) / last.size_out**0.5
        nengo.Connection(last, post, transform=weights)
        last = post
    return out


@_model(1.0)
def host_amplifier() -> object:
    sensor = _driven(nengo.Ensemble(200, 2), lambda t: [0.8 * np.sin(7 * t), 0.4])
    amplifier, heading = nengo.Node(lambda t, x: 40 * x, size_in=2), nengo.Ensemble(150, 2)
    nengo.Connection(sensor, amplifier, synapse=0.02)
    nengo.Connection(amplifier, heading)
    return heading


@_model(1.0)
def host_plant() -> object:
    """The host integrates a speed, and the position leaves the radius far behind."""
    speed = _driven(nengo.Ensemble(100, 1), lambda t: np.cos(4 * t))
    plant = nengo.Node(nengo.LinearFilter([60], [1, 0.5]), size_in=1, size_out=1)
    position = nengo.Ensemble(100, 1, neuron_type=nengo.SpikingRectifiedLinear())
    nengo.Connection(speed, plant)
    nengo.Connection(plant, position)
    return position


@_model(1.0)
def overdriven_on_chip() -> object:
    source = _driven(nengo.Ensemble(150, 2), lambda t: [0.8 * np.sin(7 * t), 0.5 * np.cos(4 * t)])
    beyond = nengo.Ensemble(150, 2, neuron_type=nengo.SpikingRectifiedLinear())
    nengo.Connection(source, beyond, transform=6)
    return beyond


@_model(1.0)
def overdriven_lif() -> object:
    return _driven(nengo.Ensemble(200, 3), lambda t: 25 * np.sin(np.array([5, 8, 11]) * t))


@_model(1.0)
def large_values_cancel() -> object:
    kind, difference = nengo.SpikingRectifiedLinear(), nengo.Ensemble(200, 1)
    plus = _driven(nengo.Ensemble(300, 1, neuron_type=kind), lambda t: 5 + 0.8 * np.sin(8 * t))
    minus = _driven(nengo.Ensemble(300, 1, neuron_type=kind), lambda t: 5.0)
    nengo.Connection(plus, difference, synapse=0.02)
    nengo.Connection(minus, difference, transform=-1, synapse=0.02)
    return difference


@_model(1.0)
def large_input_to_neurons() -> object:
    ensemble = nengo.Ensemble(100, 1, neuron_type=nengo.SpikingRectifiedLinear())
    ensemble.encoders = np.resize([1.0, -1.0], (100, 1))
    drive = nengo.Node(lambda t: 8 * np.sin(7 * t))
    nengo.Connection(drive, ensemble.neurons, transform=ensemble.encoders)
    return ensemble


@_model(1.0)
def fast_layers() -> object:
    return _through_layers([_layer(40, nengo.SpikingRectifiedLinear()) for _ in range(2)], 1500)


@_model(1.0)
def faint_layers() -> object:
    return _through_layers([_layer(40, nengo.RectifiedLinear()) for _ in range(2)], 0.02)


@_model(2.0)
def van_der_pol() -> object:
    def feedback(x: np.ndarray) -> np.ndarray:
        return x + 0.05 * 15 * np.array([x[1], 1.5 * (1 - 9 * x[0] ** 2) * x[1] - x[0]])

    state = _kicked(nengo.Ensemble(600, 2, radius=1.4))
    nengo.Connection(state, state, function=feedback, synapse=0.05)
    return state


@_model(2.0)
def oscillator_through_host() -> object:
    state = _kicked(nengo.Ensemble(400, 2))
    turn = nengo.Node(lambda t, x: np.array([[1.05, -0.6], [0.6, 1.05]]) @ x, size_in=2)
    nengo.Connection(state, turn, synapse=None)
    nengo.Connection(turn, state, synapse=0.02)
    return state


@_model(2.0)
def ring_of_three() -> object:
    ring = [_kicked(nengo.Ensemble(200, 1)), nengo.Ensemble(200, 1), nengo.Ensemble(200, 1)]
    for index, ensemble in enumerate(ring):
        nengo.Connection(ring[index - 1], ensemble, transform=-2.2, synapse=0.02)
    return ring[0]


@_model(1.5)
def brief_latch() -> object:
    state = _driven(nengo.Ensemble(800, 1), lambda t: 0.02 * (t > 0.1))
    nengo.Connection(state, state, transform=1.1, synapse=0.01)
    return state
