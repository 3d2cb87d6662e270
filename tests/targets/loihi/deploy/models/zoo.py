"""Host code of many kinds, all downstream of the chip, so that all of it must travel."""

import collections
import enum
import functools
import random
import re
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import matplotlib  # noqa: F401 - the chip's host does not have it
import nengo
import nengo_spa as spa
import numpy as np
import zoo_helpers
from scipy.interpolate import interp1d

seconds = 0.08


class Mode(enum.Enum):
    LOW = 1
    HIGH = 2


class Point(NamedTuple):
    x: float
    y: float = 0.5


@dataclass(slots=True)
class World:
    history: list[float] = field(default_factory=list)
    mode: Mode | None = Mode.LOW

    @property
    def mean(self):
        return np.mean(self.history or [0])

    def act(self, t, x):
        self.history.append(x[0])
        self.mode = Mode.HIGH if self.mean > 0.1 else Mode.LOW


class Base:
    def __init__(self):
        self.__recent = collections.deque([0.0], maxlen=3)

    def __call__(self, t, x):
        self.__recent.append(x[0])
        return self.__recent[0]


class Derived(Base):
    def __call__(self, t, x):
        return -super().__call__(t, x)


class Leak(nengo.Process):
    rate = nengo.params.NumberParam("rate")

    def __init__(self, rate):
        super().__init__(default_size_in=1, default_size_out=1)
        self.rate = rate

    def make_step(self, shape_in, shape_out, dt, rng, state):
        total = np.zeros(1)

        def step(t, x):
            total[:] += self.rate * (x - total) + 0.01 * rng.randn()
            return total

        return step


class Single:
    instance = None

    def __new__(cls):
        Single.instance = Single.instance or super().__new__(cls)
        return Single.instance

    def __call__(self, t, x):
        with LOCK:
            return x * len(DIGITS.findall(PLACE.name))


def accumulator():
    total = 0.0

    def add(t, x):
        nonlocal total
        total += x[0]
        return total

    return add


def counted(t, x):
    global calls
    import math

    calls += 1
    return sum(a * b for a, b in zip(x, [math.sqrt(calls)], strict=True))


calls, world, rng = 0, World(), np.random.default_rng()
tripled = functools.partial(lambda gain, point: gain * point.x * point.y, 3)
LOCK, PLACE, DIGITS = threading.Lock(), Path("a/1-22"), re.compile(r"\d+")
curve = interp1d([-9, 0, 9], np.random.rand(3))
vocabulary = spa.Vocabulary(16)
vocabulary.populate("A")
FUNCTIONS = {
    "inherited": Derived(),
    "process": Leak(0.1),
    "singleton": Single(),
    "closure": accumulator(),
    "global": counted,
    "partial": lambda t, x: tripled(Point(x[0])),
    "f-string": lambda t, x: float(f"{{{x[0]:.{len('abc')}f}{''!r}"[1:-2]),
    "helper module": lambda t, x: zoo_helpers.squash(x),
    "library object": lambda t, x: curve(x),
    "own generator": lambda t, x: x + rng.normal(),
    "global generators": lambda t, x: x + np.random.randn() + random.random(),
}

with nengo.Network(seed=2) as model:
    a = nengo.Ensemble(50, 1)
    pointer = spa.Transcode(lambda t: "A", output_vocab=vocabulary)
    nengo.Connection(pointer.output[0], a)
    nengo.Connection(nengo.Node(lambda t: np.sin(30 * t)), a)
    # The loop through these two is closed by `world`, not by a connection.
    nengo.Connection(a, nengo.Node(world.act, size_in=1, size_out=0))
    sensor = nengo.Node(lambda t: 0.1 * world.mode.value - world.mean)
    nengo.Connection(sensor, a)
    nengo.Probe(sensor, label="sensor")
    for label, function in FUNCTIONS.items():
        node = nengo.Node(function, size_in=1, size_out=1)
        nengo.Connection(a, node, synapse=nengo.Alpha(0.005))
        nengo.Probe(node, label=label)
    bound = spa.Transcode(
        lambda t, p: p * vocabulary["A"] + vocabulary.parse("A * A"), vocabulary, vocabulary
    )
    nengo.Connection(a, bound.input[0])
    nengo.Probe(bound.output, label="pointers")
    direct = nengo.Ensemble(1, 1, neuron_type=nengo.Direct())
    squared = nengo.Node(size_in=1)
    nengo.Connection(a, direct)
    nengo.Connection(direct, squared, function=np.square)
    nengo.Probe(squared, label="direct")
    adaptive = nengo.Ensemble(
        10, 1, neuron_type=nengo.Izhikevich(), noise=nengo.processes.WhiteNoise()
    )
    nengo.Connection(a, adaptive)
    nengo.Probe(adaptive, synapse=0.01, label="host neurons")
