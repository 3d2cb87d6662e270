"""What `HostCode` wraps, which travels in place of its wrappers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import nengo
import numpy as np

from spikeport.core.host_code import HostCode


class NodeFunctions(HostCode):
    """Lets a bundle call nodes as a comparison does: in its order, with its generators."""

    def __init__(self, network: nengo.Network, dt: float, seed: int) -> None:
        self._noted: dict[nengo.Node, tuple[Callable[..., Any], np.random.MT19937]] = {}
        super().__init__(network, dt, seed)
        self._wrapped = {id(node.output): parts for node, parts in self._noted.items()}
        self._source_order = {id(n.output): i for i, n in enumerate(self._noted) if not n.size_in}

    def unwrapped(self, op: Any) -> tuple[Any, np.random.MT19937 | None]:
        """The user's function behind an operator, if it has one, and that function's generator."""
        function = getattr(op, "fn", None)
        return self._wrapped.get(id(function), (function, None))

    def in_calling_order(self, operators: Sequence[Any]) -> list[Any]:
        """The nodes without input are all called where the first of them is."""
        ranks = [self._source_order.get(id(getattr(op, "fn", None))) for op in operators]
        first = next((place for place, rank in enumerate(ranks) if rank is not None), 0)
        keys = [(place, 0) if rank is None else (first, rank) for place, rank in enumerate(ranks)]
        return [operators[place] for place in sorted(range(len(keys)), key=keys.__getitem__)]

    def _guarded(
        self, node: nengo.Node, function: Callable[..., Any], generator: np.random.MT19937
    ) -> Callable[..., Any]:
        self._noted[node] = function, generator
        return super()._guarded(node, function, generator)
