"""Simulation 2: convolving pairs of patterns and taking them apart again, at several sizes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import nengo
import nengo_spa as spa
import numpy as np

from spikeport.core.claims import Simulate
from spikeport.networks._area import Area
from spikeport.networks.aha.convolution import Convolution
from spikeport.networks.aha.showing import (
    DT,
    SYNAPSE,
    by_showing,
    convolve,
    correlate,
    cosine,
    images,
    settled,
    show,
    unit,
)

PAIRS = 8
SHOWING = 0.08
DISTRACTORS = 100
AMPA = 0.002
TIMED_PAIRS = 128
"""With 16, spike noise moves a network's latency by 0.4 ms, more than its margin to the claim."""
PAPER_SIZE = (25, 100)
"""Dimensions, and neurons a dimension in each convolution."""
MORE_NEURONS = ((25, 6), (25, 12), PAPER_SIZE)
MORE_DIMENSIONS = ((9, 24), (25, 24), (49, 24))
SIZES = tuple(dict.fromkeys(MORE_NEURONS + MORE_DIMENSIONS))


def size_name(size: tuple[int, int]) -> str:
    return "x".join(map(str, size))


class _Circuit:
    """Populations for two inputs and their convolution, and for the first input recovered."""

    def __init__(
        self,
        size: tuple[int, int],
        seed: int,
        synapse: float,
        *,
        recover: bool,
        cut: bool,
    ) -> None:
        dimensions, neurons = size
        rng = np.random.RandomState(seed)
        # A circuit that does not recover is there to be timed, and settles sooner.
        pairs, self.showing = (PAIRS, SHOWING) if recover else (TIMED_PAIRS, SHOWING / 2)
        self.seconds = pairs * self.showing
        self.a, self.b = unit(rng.randn(2, pairs, dimensions))
        self.distractors = unit(rng.randn(DISTRACTORS, dimensions))
        if dimensions == images().shape[1]:
            self.a[0] = images()[0]
        vocab = spa.Vocabulary(dimensions)
        self.probes: dict[str, nengo.Probe] = {}

        def area(name: str, magnitude: float = 1.0) -> Area:
            made = Area(vocab, neurons // 2, magnitude=magnitude, width=13, label=name)
            self.probes[name] = nengo.Probe(made.output)
            return made

        def convolved(first: Area, second: Area, name: str, unbind: bool) -> Area:
            binding = Convolution(vocab, neurons, unbind=unbind, label=f"binding_{name}")
            result = area(name, magnitude=1.6 if unbind else 1.2)
            nengo.Connection(first.output, binding.input_a, synapse=synapse)
            if not cut:
                nengo.Connection(second.output, binding.input_b, synapse=synapse)
            nengo.Connection(binding.output, result.input, synapse=synapse)
            return result

        with spa.Network(label=f"circuit_{size_name(size)}" if recover else "fast_circuit"):
            a, b = area("a"), area("b")
            show(self.a, self.showing, a.input, "first", synapse)
            show(self.b, self.showing, b.input, "second", synapse)
            bound = convolved(a, b, "bound", unbind=False)
            if recover:
                convolved(bound, b, "recovered", unbind=True)
            if recover and size == PAPER_SIZE:
                added = area("added", magnitude=1.6)
                for source in (a, b):
                    nengo.Connection(source.output, added.input, synapse=synapse)

    def likeness(self, data: Any, name: str) -> float:
        """The mean absolute cosine of what a population holds with the two inputs."""
        held = settled(data[self.probes[name]], self.showing)
        return float(np.abs([cosine(held, self.a), cosine(held, self.b)]).mean())

    def scores(self, data: Any) -> dict[str, float]:
        bound = settled(data[self.probes["bound"]], self.showing)
        recovered = settled(data[self.probes["recovered"]], self.showing)
        exact = convolve(self.a, self.b)
        recovery = cosine(recovered, self.a)
        best_distractor = (unit(recovered) @ self.distractors.T).max(axis=1)
        return {
            "accuracy": float(cosine(bound, exact).mean()),
            "likeness": self.likeness(data, "bound"),
            "recovery": float(recovery.mean()),
            "exact_recovery": float(cosine(correlate(exact, self.b), self.a).mean()),
            "margin": float((recovery - best_distractor).mean()),
        }

    def progress(self, data: Any) -> dict[str, np.ndarray]:
        """How far the input and result populations have gone from one pair to the next."""
        return {
            name: _progress(data[self.probes[name]], expected, self.showing)
            for name, expected in (("a", self.a), ("bound", convolve(self.a, self.b)))
        }


def _progress(trace: np.ndarray, expected: np.ndarray, showing: float) -> np.ndarray:
    """The mean course of a change, from 0 at the old settled value to 1 at the new."""
    directions = unit(np.diff(expected, axis=0))
    ends = settled(trace, showing)
    moved = by_showing(trace, showing)[1:] - ends[:-1, None]
    course = np.einsum("psd,pd->s", moved, directions) / len(directions)
    distance = np.mean(np.sum(np.diff(ends, axis=0) * directions, axis=1))
    # A population that does not follow the change has no latency.
    return course / distance if distance > 0.3 else np.zeros_like(course)


def half_time(course: np.ndarray) -> float | None:
    """Seconds until `course` first passes one half."""
    step = int(np.argmax(course >= 0.5))
    if step == 0:
        return None
    return DT * (step - float(course[step] - 0.5) / float(course[step] - course[step - 1]))


def _latency(progress: dict[str, np.ndarray]) -> float | None:
    start, end = half_time(progress["a"]), half_time(progress["bound"])
    return None if start is None or end is None else end - start


@dataclass(frozen=True)
class Pairs:
    scores: dict[str, dict[str, float]]
    """By size, and then by the name of the score."""
    likeness_of_sum: float
    """Of a population that adds the inputs, where the others convolve them."""
    latency: float | None
    slow_latency: float | None
    """With the other circuits' synapses, in place of AMPA."""
    input_progress: np.ndarray
    result_progress: np.ndarray
    example: np.ndarray


def _time_with_ampa(simulate: Simulate, seed: int, cut: bool) -> dict[str, np.ndarray]:
    with spa.Network(label="timing", seed=seed) as network:
        circuit = _Circuit(PAPER_SIZE, seed, AMPA, recover=False, cut=cut)
    with simulate(network, seed=seed) as sim:
        sim.run(circuit.seconds)
    return circuit.progress(sim.data)


def run_binding(simulate: Simulate, seed: int, cut: bool = False) -> Pairs:
    """Show the same circuits several pairs in turn. `cut` disconnects each second input."""
    with spa.Network(label="binding", seed=seed) as network:
        circuits = {size: _Circuit(size, seed, SYNAPSE, recover=True, cut=cut) for size in SIZES}
    with simulate(network, seed=seed) as sim:
        sim.run(PAIRS * SHOWING)
    progress = _time_with_ampa(simulate, seed, cut)
    example = circuits[PAPER_SIZE]
    decoded = {name: settled(sim.data[probe], SHOWING)[0] for name, probe in example.probes.items()}
    return Pairs(
        scores={size_name(size): circuit.scores(sim.data) for size, circuit in circuits.items()},
        likeness_of_sum=example.likeness(sim.data, "added"),
        latency=_latency(progress),
        slow_latency=_latency(example.progress(sim.data)),
        input_progress=progress["a"],
        result_progress=progress["bound"],
        example=np.array([decoded[name] for name in ("a", "b", "bound", "recovered")]),
    )
