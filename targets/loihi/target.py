"""The `loihi` target."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from spikeport.core.errors import unknown_name
from spikeport.targets.options import reject_unknown_options

if TYPE_CHECKING:
    import nengo

    from spikeport.targets.loihi.program import Program
    from spikeport.targets.loihi.simulation import LoihiSimulation

_ENGINES = ("compiled", "stock")


class LoihiTarget:
    summary = "Intel's Loihi, on a bit-exact emulator"
    preload = tuple(
        f"spikeport.targets.loihi.{name}"
        for name in ("simulation", "compiled_engine", "lowering.pipeline")
    )

    def unavailable(self) -> str | None:
        return None

    def build(
        self, network: nengo.Network, *, dt: float, seed: int | None, **options: Any
    ) -> LoihiSimulation:
        import numpy as np

        from spikeport.targets.loihi.simulation import LoihiSimulation

        reject_unknown_options("loihi", options, ("lower", "engine", "on_host", "calibration"))
        engine = options.pop("engine", "compiled")
        if engine not in _ENGINES:
            raise unknown_name("engine", str(engine), _ENGINES)
        if seed is None:
            seed = np.random.randint(2**31 - 1) if network.seed is None else network.seed + 1
        return LoihiSimulation(compile_program(network, dt, **options), engine, seed)


def compile_program(
    network: nengo.Network,
    dt: float,
    lower: bool = True,
    on_host: bool = False,
    calibration: Any = None,
) -> Program:
    """Compile `network` for Loihi without running it."""
    if lower:
        from spikeport.targets.loihi.lowering.pipeline import lower_network

        return lower_network(network, dt, on_host, calibration)
    from spikeport.targets.loihi.unlowered import build_unlowered

    return build_unlowered(network, dt)
