"""Calls a model's node functions in the same way on every target, and says which one failed."""

from __future__ import annotations

import contextlib
import random
import types
from collections.abc import Callable, Iterator
from typing import Any

import nengo
import numpy as np

from spikeport.core.errors import InputError
from spikeport.core.labels import describe, object_labels
from spikeport.core.script import explain
from spikeport.core.seeding import use_global_generator

_WRAPPED = "spikeport_wrapped"


def users_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function that `HostCode` wrapped, or `function` itself."""
    while isinstance(function, types.FunctionType) and hasattr(function, _WRAPPED):
        function = getattr(function, _WRAPPED)
    return function


class HostCode:
    """Wraps the node functions of `network`, which must be a copy of our own.

    Simulators call nodes in any order. That would deal a shared random stream, or new pointers
    of a vocabulary, out differently. So the nodes without input are always called together and
    in order, and every other node has NumPy's global generator to itself.
    """

    def __init__(self, network: nengo.Network, dt: float, seed: int) -> None:
        self._network, self._dt, self._seed = network, dt, seed
        self._failure: InputError | None = None
        self._sources: list[tuple[Callable[..., Any], dict[int, Any]]] = []
        for index, node in enumerate(dict.fromkeys(network.all_nodes)):
            if callable(node.output) and not isinstance(node.output, nengo.Process):
                call = self._guarded(node, node.output, np.random.MT19937([seed, index]))
                wrapper = call if node.size_in else self._in_order(call)
                setattr(wrapper, _WRAPPED, node.output)
                nengo.Node.output.data[node] = wrapper

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Lets a node's own error through, however the simulator wrapped it."""
        random.seed(self._seed)
        try:
            yield
        except Exception:
            if self._failure:
                raise self._failure from self._failure.__cause__
            raise

    def _guarded(
        self, node: nengo.Node, function: Callable[..., Any], generator: np.random.MT19937
    ) -> Callable[..., Any]:
        def call(t: float, *x: np.ndarray) -> Any:
            use_global_generator(generator)
            try:
                value = function(t, *x)
            except (Exception, SystemExit) as error:
                raise self._fail(node, t, f"raised {explain(error)}") from error
            if not node.size_out:
                return None
            try:
                output = np.array(value, float)
                if output.size not in (1, node.size_out) or not np.isfinite(output).all():
                    raise ValueError
            except (TypeError, ValueError):
                shown = " ".join(str(value).split())[:60]
                problem = f"returned {shown}, not {node.size_out} finite number(s),"
                raise self._fail(node, t, problem) from None
            return output

        return call

    def _in_order(self, call: Callable[..., Any]) -> Callable[[float], Any]:
        waiting: dict[int, Any] = {}
        self._sources.append((call, waiting))

        def give(t: float) -> Any:
            step = round(float(t) / self._dt)
            if step not in waiting:
                for source, values in self._sources:
                    if step not in values:
                        values[step] = source(t)
            return waiting.pop(step)

        return give

    def _fail(self, node: nengo.Node, t: float, problem: str) -> InputError:
        name = describe(node, object_labels(self._network))
        self._failure = InputError(f"T{name[1:]} {problem} at {t:.4g} s.", "Correct its function.")
        return self._failure
