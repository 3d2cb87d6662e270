"""A target that plants a fault in whatever it runs, and the faults that it can plant.

A fault changes the connection with a given label, or the ensemble with one.
"""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import nengo
import numpy as np

from spikeport.core.seeding import fix_drawn_seeds
from spikeport.targets import registry
from spikeport.targets.native import NativeTarget

Fault = Callable[[nengo.Network], None]
TARGET = "faulty"


class FaultyTarget:
    """It has none of a target's optional members, as a third party's need not."""

    summary = "native, with a planted fault"

    def unavailable(self) -> None:
        return None

    def build(self, network: nengo.Network, *, fault: Fault, **options: Any) -> Any:
        fix_drawn_seeds(network)  # Each job has its own network, which may be changed.
        with network:
            fault(network)
        return NativeTarget().build(network, **options)


@contextlib.contextmanager
def installed() -> Iterator[None]:
    """In this process only, so jobs must run inline."""
    from importlib.metadata import EntryPoint, EntryPoints

    group = "spikeport.targets"
    ours = EntryPoint(TARGET, f"{__name__}:FaultyTarget", group)
    known = EntryPoints([*registry.entry_points(group=group), ours])
    with mock.patch.object(registry, "entry_points", known.select):
        yield


def _labelled(network: nengo.Network, label: str) -> Any:
    return next(x for x in (*network.all_connections, *network.all_ensembles) if x.label == label)


def through(label: str, make: Callable[[], Callable[[float, np.ndarray], Any]]) -> Fault:
    """The connection's output passes a function, made anew for each run."""

    def plant(network: nengo.Network) -> None:
        connection = _labelled(network, label)
        node = nengo.Node(make(), size_in=connection.post.size_in)
        nengo.Connection(node, connection.post, synapse=None)
        nengo.Connection.post.data[connection] = node

    return plant


def scaled(label: str, factor: Any, during: tuple[float, float] = (0, np.inf)) -> Fault:
    return through(label, lambda: lambda t, x: x * factor if during[0] <= t < during[1] else x)


def shifted(label: str, offset: Any, during: tuple[float, float] = (0, np.inf)) -> Fault:
    return through(label, lambda: lambda t, x: x + offset if during[0] <= t < during[1] else x)


def clipped(label: str, level: float) -> Fault:
    return through(label, lambda: lambda t, x: np.clip(x, -level, level))


def late(label: str, steps: int) -> Fault:
    def make() -> Callable[[float, np.ndarray], np.ndarray]:
        past: collections.deque[np.ndarray] = collections.deque(maxlen=steps + 1)

        def step(t: float, x: np.ndarray) -> np.ndarray:
            past.append(x.copy())
            return past[0] * (len(past) > steps)

        return step

    return through(label, make)


def noisy(label: str, size: float) -> Fault:
    """Each value lasts 5 ms."""

    def add(t: float, x: np.ndarray) -> np.ndarray:
        return x + size * np.random.default_rng(int(t / 0.005)).normal(size=len(x))

    return through(label, lambda: add)


def synapse(label: str, tau: float) -> Fault:
    return lambda network: setattr(_labelled(network, label), "synapse", tau)


def both(*faults: Fault) -> Fault:
    def plant(network: nengo.Network) -> None:
        for fault in faults:
            fault(network)

    return plant
