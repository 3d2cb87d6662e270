"""The library as one node among the host's, which keeps loops through Python closed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

import nengo
import numpy as np
from scipy.sparse import coo_array

from spikeport.targets.embedded.program import LIMIT, Program, Terminal
from spikeport.targets.graph.host import HostNetwork
from spikeport.targets.native.builder import build_model
from spikeport.targets.native.simulation import NativeSimulation
from spikeport.targets.protocol import Details

_ONE_STEP = (nengo.Lowpass(0),)


class Engine(Protocol):
    """The compiled library, or a board's output played back."""

    device: str
    inputs: np.ndarray
    outputs: np.ndarray

    def init(self, seed: int) -> None: ...
    def step(self) -> None: ...


class EmbeddedSimulation(NativeSimulation):
    """`data` is keyed by the user's own objects. `describe` gives details from the steps run."""

    def __init__(
        self, program: Program, engine: Engine, seed: int | None, describe: Callable[[int], Details]
    ) -> None:
        self._engine, self._describe, self.device = engine, describe, engine.device
        graph, host = program.graph, program.graph.host.copy()
        self._into, self._out_of = (
            np.ldexp(1.0, _bits(side)) for side in (program.inputs, program.outputs)
        )
        _connect(host, program, self._exchange)
        super().__init__(
            build_model(host.network, graph.dt, graph.reference.seeds), seed, threads=1
        )
        self.data: Any = _Data(self.data, host.stand_ins, graph.reference.params)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._engine.init(self.seed)

    def details(self) -> Details:
        return self._describe(self.n_steps)

    def _exchange(self, t: float, values: np.ndarray | None = None) -> np.ndarray:
        if values is not None:
            scaled = np.fmin(np.fmax(values * self._into, -LIMIT - 1), LIMIT + 1)
            self._engine.inputs[:] = np.rint(scaled)
        self._engine.step()
        return self._engine.outputs / self._out_of


def _bits(terminals: tuple[Terminal, ...]) -> np.ndarray:
    return np.concatenate([np.zeros(0, int), *(each.bits for each in terminals)])


def _connect(host: HostNetwork, program: Program, exchange: Callable[..., np.ndarray]) -> None:
    sizes = len(_bits(program.inputs)), len(_bits(program.outputs))
    library = host.node(exchange, *sizes, "the library")
    for terminals, size in zip((program.inputs, program.outputs), sizes, strict=True):
        start = 0
        for each in terminals:
            entries = np.ones(len(each.used)), (start + each.used, each.used)
            weights, chain = coo_array(entries, (size, each.size)), _ONE_STEP * each.shifted
            if terminals is program.inputs:
                host.link(each.node, library, weights.tocsr(), chain)
            else:
                host.link(library, each.node, weights.T.tocsr(), chain)
            start += each.size


class _Data(Mapping[Any, Any]):
    def __init__(self, data: Any, stand_ins: Mapping[Any, Any], built: Mapping[Any, Any]) -> None:
        self._data, self._stand_ins, self._built, self.detach = data, stand_ins, built, data.detach

    def __getitem__(self, key: Any) -> Any:
        return self._data[self._stand_ins[key]] if key in self._stand_ins else self._built[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._built)

    def __len__(self) -> int:
        return len(self._built)
