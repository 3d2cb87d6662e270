"""Models for the diagnosis bench. A connection that can take a fault has a label."""

from __future__ import annotations

from collections.abc import Callable

import nengo
import nengo_spa as spa
import numpy as np


def _wave(t: float) -> float:
    return 0.55 * np.sin(9 * t) + 0.3 * np.sin(23 * t + 1)


def _ensembles(names: str, neurons: int = 100, dimensions: int = 1) -> list[nengo.Ensemble]:
    return [nengo.Ensemble(neurons, dimensions, label=name) for name in names.split()]


def chain() -> nengo.Network:
    with nengo.Network(seed=1) as model:
        a, b, c, d = _ensembles("a b c d")
        out = nengo.Node(size_in=1, label="out")
        nengo.Connection(nengo.Node(_wave), a, label="in")
        nengo.Connection(a, b, label="ab")
        nengo.Connection(b, c, transform=-1, synapse=0.01, label="bc")
        nengo.Connection(c, d, label="cd")
        nengo.Connection(d, out, transform=2, label="out")
        nengo.Probe(out, synapse=0.02)
    return model


def branches() -> nengo.Network:
    """A fast and a slow path meet, beside a product and a branch that leads nowhere."""
    with nengo.Network(seed=2) as model:
        source, fast, slow, join, square, _ = _ensembles("source fast slow join square idle", 150)
        nengo.Connection(nengo.Node(_wave), source, label="in")
        nengo.Connection(source, fast, label="to fast")
        nengo.Connection(source, slow, label="to slow")
        nengo.Connection(source, _)
        nengo.Connection(fast, join, transform=0.9, label="fast")
        nengo.Connection(slow, join, transform=-0.7, synapse=0.05, label="slow")
        nengo.Connection(nengo.Node(lambda t: 0.3 * np.cos(5 * t)), join, label="host")
        nengo.Connection(join, square, function=lambda x: 2 * x**2 - 0.5, label="square")
        nengo.Probe(square, synapse=0.02)
    return model


def integrator() -> nengo.Network:
    with nengo.Network(seed=3) as model:
        drive, memory, read = _ensembles("drive memory read", 250)
        nengo.Connection(nengo.Node(lambda t: 0.9 * (t < 0.3) - 0.9 * (0.9 < t < 1.1)), drive)
        nengo.Connection(drive, memory, transform=0.25, synapse=0.01, label="push")
        nengo.Connection(memory, memory, synapse=0.1, label="loop")
        nengo.Connection(memory, read, label="read out")
        nengo.Probe(read, synapse=0.02)
    return model


def oscillator(hertz: float = 2.0) -> nengo.Network:
    turn = 0.1 * 2 * np.pi * hertz
    with nengo.Network(seed=4) as model:
        ring, read = _ensembles("ring read", 300, 2)
        nengo.Connection(nengo.Node(lambda t: [0.9 * (t < 0.1), 0]), ring)
        nengo.Connection(ring, ring, transform=[[1, -turn], [turn, 1]], synapse=0.1, label="loop")
        nengo.Connection(ring, read, label="read out")
        nengo.Probe(read, synapse=0.02)
    return model


def ring() -> nengo.Network:
    """A memory that is spread over three populations."""
    with nengo.Network(seed=5) as model:
        a, b, c = _ensembles("a b c", 250)
        nengo.Connection(nengo.Node(lambda t: 0.35 * (t < 0.3) - 0.4 * (0.8 < t < 1.1)), a)
        for pre, post in ((a, b), (b, c), (c, a)):
            nengo.Connection(pre, post, synapse=0.05, label=f"{pre.label}{post.label}")
        nengo.Probe(c, synapse=0.02)
    return model


def arrays(width: int = 24) -> nengo.Network:
    phases = np.arange(width)
    with nengo.Network(seed=6) as model:
        first, second, third = (
            nengo.networks.EnsembleArray(50, width, label=n) for n in ("first", "second", "third")
        )
        stimulus = nengo.Node(lambda t: 0.8 * np.sin((6 + phases % 5) * t + phases))
        nengo.Connection(stimulus, first.input, label="in")
        nengo.Connection(first.output, second.input, label="12")
        nengo.Connection(second.output, third.input, transform=np.eye(width)[::-1], label="23")
        nengo.Probe(third.output, synapse=0.02)
    return model


def modules() -> nengo.Network:
    vocab = spa.Vocabulary(16, pointer_gen=np.random.RandomState(0))
    vocab.populate("A; B; C")
    with spa.Network(seed=7) as model:
        cue = spa.Transcode(
            lambda t: "A" if t < 0.3 else "0" if t < 0.8 else "B - A" if t < 1 else "0",
            output_vocab=vocab,
        )
        seen, answer = (spa.State(vocab, label=name) for name in ("seen", "answer"))
        memory = spa.State(vocab, label="memory")
        nengo.Connection(cue.output, seen.input, label="in")
        nengo.Connection(seen.output, memory.input, transform=0.3, label="load")
        nengo.Connection(memory.output, memory.input, synapse=0.1, label="loop")
        nengo.Connection(
            memory.output,
            answer.input,
            transform=vocab["C"].unitary().get_binding_matrix(),
            label="bind",
        )
        nengo.Probe(answer.output, synapse=0.03)
    return model


def around(plant: Callable[[nengo.Ensemble, nengo.Ensemble], None]) -> Callable[[], nengo.Network]:
    """A chain in which `plant` connects `think` to `suspect`, in a way that stock Loihi spoils."""

    def make() -> nengo.Network:
        with nengo.Network(seed=2) as model:
            sense, think, suspect, act = _ensembles("sense think suspect act")
            nengo.Connection(nengo.Node(lambda t: 0.9 * np.sin(14 * t)), sense)
            nengo.Connection(sense, think)
            plant(think, suspect)
            nengo.Connection(suspect, act)
            nengo.Probe(act, synapse=0.03)
        return model

    return make


def opposing_inputs(think: nengo.Ensemble, suspect: nengo.Ensemble, size: float = 6) -> None:
    nengo.Connection(think, suspect, transform=size)
    nengo.Connection(think, suspect, transform=1 - size)


def high_threshold(think: nengo.Ensemble, suspect: nengo.Ensemble) -> None:
    suspect.intercepts = nengo.dists.Uniform(0.995, 0.999)
    suspect.encoders, suspect.eval_points = np.ones((100, 1)), nengo.dists.Uniform(0.995, 1.0)
    suspect.max_rates = nengo.dists.Uniform(100, 120)
    nengo.Connection(think, suspect, transform=0.01)
    nengo.Connection(nengo.Node(0.975), suspect)


def _beside_silence(
    think: nengo.Ensemble, suspect: nengo.Ensemble, weight: float, tau: float
) -> None:
    nengo.Connection(think, suspect, solver=nengo.solvers.LstsqL2(weights=True))
    silent = nengo.Ensemble(1, 1, gain=[1], bias=[0])
    weights = np.full((100, 1), weight)
    nengo.Connection(silent.neurons, suspect.neurons, transform=weights, synapse=tau)


def slow_neighbour(think: nengo.Ensemble, suspect: nengo.Ensemble) -> None:
    _beside_silence(think, suspect, 1e-3, 0.06)


def tiny_weights_beside_large(think: nengo.Ensemble, suspect: nengo.Ensemble) -> None:
    _beside_silence(think, suspect, -0.1, 0.005)


def runaway_current(think: nengo.Ensemble, suspect: nengo.Ensemble) -> None:
    suspect.encoders = np.ones((100, 1))
    nengo.Connection(think, suspect)
    tuning = {"gain": np.ones(400), "bias": np.linspace(100, 200, 400)}
    busy = nengo.Ensemble(400, 1, neuron_type=nengo.SpikingRectifiedLinear(), **tuning)
    inhibition = np.full((100, 400), -0.01)
    nengo.Connection(busy.neurons, suspect.neurons, transform=inhibition, synapse=0.1)


def fast_oscillator() -> nengo.Network:
    turn = 0.1 * 2 * np.pi * 9.5
    with nengo.Network(seed=1) as model:
        (ring,) = _ensembles("ring", 400, 2)
        nengo.Connection(nengo.Node(lambda t: [1.0 * (t < 0.02), 0]), ring)
        nengo.Connection(ring, ring, transform=[[1, -turn], [turn, 1]], synapse=0.1)
        nengo.Probe(ring, synapse=0.01)
    return model


def far_points() -> nengo.Network:
    """Classifies points that lie up to three radii out."""
    kinds = np.arange(60) % 3
    points = np.array([[1.5, 1.0], [2.2, 1.5], [3.0, 2.0]])[kinds]
    points += 0.05 * np.random.RandomState(1).randn(60, 2)
    with nengo.Network(seed=22) as model:
        hidden = nengo.Ensemble(300, 2, max_rates=nengo.dists.Uniform(50, 100), label="hidden")
        answer, exact = nengo.Node(size_in=3), nengo.solvers.LstsqL2(reg=0.03)
        nengo.Connection(nengo.Node(nengo.processes.PresentInput(points, 0.15)), hidden)
        nengo.Connection(
            hidden, answer, eval_points=points, function=np.eye(3)[kinds], solver=exact
        )
        nengo.Probe(answer, synapse=0.02)
    return model
