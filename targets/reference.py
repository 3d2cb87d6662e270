"""The yardstick: the user's network on `nengo.Simulator`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from spikeport.targets.options import reject_unknown_options
from spikeport.targets.protocol import Details

if TYPE_CHECKING:
    import nengo


class ReferenceTarget:
    summary = "nengo.Simulator, against which the other targets are judged"

    def unavailable(self) -> str | None:
        return None

    def build(
        self, network: nengo.Network, *, dt: float, seed: int | None, **options: Any
    ) -> ReferenceSimulation:
        import nengo

        from spikeport.targets.tensor_nodes import refuse_tensor_nodes

        reject_unknown_options("reference", options, ())
        refuse_tensor_nodes(network, "nengo.Simulator")
        return ReferenceSimulation(nengo.Simulator(network, dt=dt, seed=seed, progress_bar=False))


class ReferenceSimulation:
    device = "CPU"

    def __init__(self, simulator: nengo.Simulator) -> None:
        self._simulator = simulator
        self.model = simulator.model

    @property
    def data(self) -> Mapping[Any, Any]:
        return self._simulator.data

    @property
    def n_steps(self) -> int:
        return int(self._simulator.n_steps)

    def run_steps(self, steps: int) -> None:
        for _ in range(steps):
            self._simulator.step()

    def reset(self, seed: int | None = None) -> None:
        self._simulator.reset(seed=seed)

    def close(self) -> None:
        self._simulator.close()

    def details(self) -> Details:
        return {"notices": []}
