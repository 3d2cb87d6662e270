"""The `loihi` target."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from spikeport.core.errors import InputError, unknown_name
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

    def check_options(self, options: Mapping[str, Any]) -> None:
        reject_unknown_options("loihi", options, ("lower", "engine", "on_host", "calibration"))
        if options.get("engine", "compiled") not in _ENGINES:
            raise unknown_name("engine", str(options["engine"]), _ENGINES)
        if options.get("calibration") is not None:
            from spikeport.targets.loihi.corrections import read_calibration

            if not options.get("lower", True):
                raise InputError("A calibration corrects a lowered model.", "Leave out --no-lower.")
            read_calibration(options["calibration"])

    def build(
        self, network: nengo.Network, *, dt: float, seed: int | None, **options: Any
    ) -> LoihiSimulation:
        from spikeport.targets.loihi.simulation import LoihiSimulation

        unrounded = options.pop("_unrounded", False)  # For diagnosis only.
        self.check_options(options)
        engine = options.pop("engine", "compiled")
        seed = default_seed(network) if seed is None else seed
        with _double_precision():
            program = compile_program(network, dt, unrounded=unrounded, **options)
            return LoihiSimulation(program, engine, seed)


@contextlib.contextmanager
def _double_precision() -> Iterator[None]:
    """The chip's precision is its own, and the host's kernels take only doubles."""
    import nengo

    bits, nengo.rc["precision"]["bits"] = nengo.rc["precision"]["bits"], "64"
    try:
        yield
    finally:
        nengo.rc["precision"]["bits"] = bits


def default_seed(network: nengo.Network) -> int:
    """As in `nengo.Simulator`."""
    import numpy as np

    return int(np.random.randint(2**31 - 1) if network.seed is None else network.seed + 1)


def compile_program(
    network: nengo.Network,
    dt: float,
    lower: bool = True,
    on_host: bool = False,
    calibration: Any = None,
    unrounded: bool = False,
) -> Program:
    """Compile `network` for Loihi without running it."""
    if lower:
        from spikeport.targets.loihi.lowering.pipeline import lower_network

        return lower_network(network, dt, on_host, calibration, unrounded)
    from spikeport.targets.loihi.unlowered import build_unlowered

    return build_unlowered(network, dt, unrounded)
