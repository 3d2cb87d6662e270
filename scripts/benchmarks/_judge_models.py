"""Small models of the kinds that the examples lack, for the bench of the judge."""

from __future__ import annotations

import nengo
import nengo_spa as spa
import numpy as np

from spikeport import Experiment


def _channel(signal: object, size: int, seconds: float, synapse: float = 0.01) -> Experiment:
    with nengo.Network(seed=3) as model:
        array = nengo.networks.EnsembleArray(100, size)
        nengo.Connection(nengo.Node(signal), array.input)
        nengo.Probe(array.output, synapse=synapse, label="output")
    return Experiment(model, seconds=seconds)


def small_dimension() -> Experiment:
    return _channel(lambda t: np.sin([5, 7, 9] * np.array(t)) * [0.8, 0.7, 0.06], 3, 1.5)


def many_dimensions() -> Experiment:
    return _channel(lambda t: 0.6 * np.sin(4 * t + np.arange(48)), 48, 1.0)


def fast_signal() -> Experiment:
    return _channel(lambda t: 0.7 * np.sin(2 * np.pi * 25 * t), 1, 1.0, 0.005)


def fast_on_slow() -> Experiment:
    return _channel(
        lambda t: 0.7 * np.sin(3 * t) + 0.12 * np.sin(2 * np.pi * 30 * t), 1, 2.0, 0.005
    )


def brief_event() -> Experiment:
    return _channel(lambda t: 0.5 + 0.4 * (6.0 < t < 6.04), 1, 10.0)


def close_scores() -> Experiment:
    return _channel(lambda t: np.roll([0.62, 0.56, 0.3, 0.1], int(t / 0.4)), 4, 1.2, 0.03)


def residual() -> Experiment:
    with nengo.Network(seed=4) as model:
        wave = nengo.Node(lambda t: 0.8 * np.sin(5 * t))
        first, second, error = (nengo.Ensemble(100, 1) for _ in range(3))
        for ensemble, sign in ((first, 1), (second, -1)):
            nengo.Connection(wave, ensemble)
            nengo.Connection(ensemble, error, transform=sign)
        nengo.Probe(error, synapse=0.03, label="error")
    return Experiment(model, seconds=1.5)


def learner() -> Experiment:
    with nengo.Network(seed=5) as model:
        wave = nengo.Node(lambda t: 0.7 * np.sin(2 * np.pi * t))
        pre, post, error = (nengo.Ensemble(100, 1) for _ in range(3))
        nengo.Connection(wave, pre)
        link = nengo.Connection(pre, post, transform=0.8, learning_rule_type=nengo.PES(1e-4))
        nengo.Connection(post, error)
        nengo.Connection(wave, error, transform=-1)
        nengo.Connection(error, link.learning_rule)
        nengo.Probe(post, synapse=0.03, label="learned")
        nengo.Probe(error, synapse=0.03, label="error")
    return Experiment(model, seconds=3.0)


def output_neurons() -> Experiment:
    rng, kind = np.random.RandomState(0), nengo.SpikingRectifiedLinear()
    with nengo.Network(seed=6) as model:
        shown = nengo.Node(nengo.processes.PresentInput(rng.rand(4, 20), 0.25))
        hidden, scores = (
            nengo.Ensemble(n, 1, neuron_type=kind, gain=np.full(n, 100), bias=np.zeros(n))
            for n in (20, 6)
        )
        nengo.Connection(shown, hidden.neurons, synapse=None)
        nengo.Connection(hidden.neurons, scores.neurons, transform=rng.normal(1e-3, 3e-3, (6, 20)))
        nengo.Probe(scores.neurons, label="scores")
    return Experiment(model, seconds=1.0)


def spikes() -> Experiment:
    with nengo.Network(seed=7) as model:
        cells = nengo.Ensemble(50, 1)
        nengo.Connection(nengo.Node(lambda t: np.sin(8 * t)), cells)
        nengo.Probe(cells, synapse=0.01, label="value")
        nengo.Probe(cells.neurons, label="spikes")
        nengo.Probe(cells.neurons, "voltage", label="voltage")
    return Experiment(model, seconds=1.0)


def lorenz() -> Experiment:
    def flow(x: np.ndarray) -> np.ndarray:
        change = [10 * (x[1] - x[0]), -x[0] * x[2] - x[1], x[0] * x[1] - 8 / 3 * (x[2] + 28) - 28]
        return x + 0.1 * np.array(change)

    with nengo.Network(seed=8) as model:
        state = nengo.Ensemble(1000, 3, radius=50)
        nengo.Connection(nengo.Node(lambda t: [20.0 * (t < 0.02), 0, 0]), state)
        nengo.Connection(state, state, function=flow, synapse=0.1)
        nengo.Probe(state, synapse=0.03, label="state")
    return Experiment(model, seconds=6.0)


def relaxation() -> Experiment:
    def flow(x: np.ndarray) -> np.ndarray:
        return x + np.array([4 * (x[0] - 3 * x[0] ** 3 - x[1]), 1.2 * x[0]])

    with nengo.Network(seed=9) as model:
        state = nengo.Ensemble(600, 2)
        nengo.Connection(nengo.Node(lambda t: [0.3 * (t < 0.05), 0]), state)
        nengo.Connection(state, state, function=flow, synapse=0.1)
        nengo.Probe(state[0], synapse=0.01, label="fast")
    return Experiment(model, seconds=3.0)


def free_choice() -> Experiment:
    with nengo.Network(seed=10) as model:
        noise = nengo.processes.WhiteNoise(nengo.dists.Gaussian(0, 0.03))
        options = nengo.networks.EnsembleArray(
            80,
            3,
            encoders=nengo.dists.Choice([[1]]),
            intercepts=nengo.dists.Uniform(0, 1),
            noise=noise,
        )
        nengo.Connection(nengo.Node(np.full(3, 0.7)), options.input, synapse=0.05)
        nengo.Connection(
            options.output, options.input, transform=1.8 * np.eye(3) - 1.5, synapse=0.05
        )
        nengo.Probe(options.output, synapse=0.03, label="choice")
    return Experiment(model, seconds=1.5)


def noisy_memory() -> Experiment:
    vocabulary = spa.Vocabulary(64, pointer_gen=np.random.RandomState(1))
    vocabulary.populate("A; B; C; D")
    with spa.Network(seed=11) as model:
        memory = spa.State(vocabulary, feedback=1, feedback_synapse=0.1, neurons_per_dimension=40)
        cue = spa.Transcode(
            lambda t: "0.4 * A + 0.25 * B" if t < 0.2 else "0", output_vocab=vocabulary
        )
        cue >> memory
        nengo.Probe(memory.output, synapse=0.03, label="memory")
    return Experiment(model, seconds=1.0)


MODELS = (
    *(small_dimension, many_dimensions, fast_signal, fast_on_slow, brief_event, close_scores),
    *(residual, learner, output_neurons, spikes, lorenz, relaxation, free_choice, noisy_memory),
)
