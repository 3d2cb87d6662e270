"""The target's entry point. Nothing heavy is imported until a network is built."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from spikeport.core.errors import InputError
from spikeport.targets.options import reject_unknown_options

if TYPE_CHECKING:
    import nengo

    from spikeport.targets.native.simulation import NativeSimulation


class NativeTarget:
    summary = "The reference's neurons and weights on compiled CPU kernels"
    preload = ("spikeport.targets.native.builder", "spikeport.targets.native.simulation")

    def unavailable(self) -> str | None:
        return None if find_spec("numba") else "Numba is missing. Run: pip install numba"

    def build(
        self, network: nengo.Network, *, dt: float, seed: int | None, **options: Any
    ) -> NativeSimulation:
        reject_unknown_options("native", options, ("threads",))
        threads: Any = options.get("threads")
        whole = hasattr(threads, "__index__") and not isinstance(threads, bool)
        if threads is not None and not (whole and threads >= 1):
            raise InputError(f"threads is {threads!r}.", "Give a whole number from 1 up.")

        from spikeport.targets.native.builder import build_model, paused_collector
        from spikeport.targets.native.simulation import NativeSimulation
        from spikeport.targets.tensor_nodes import refuse_tensor_nodes

        refuse_tensor_nodes(network, "native")
        if seed is None and network.seed is not None:
            seed = network.seed + 1
        with paused_collector():
            return NativeSimulation(build_model(network, dt), seed=seed, threads=threads)
