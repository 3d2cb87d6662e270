"""The target's entry point. TensorFlow is not imported until a network is built."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from spikeport.core.errors import InputError, TargetUnavailableError
from spikeport.targets.options import reject_unknown_options
from spikeport.targets.protocol import Options

if TYPE_CHECKING:
    import nengo

    from spikeport.targets.dl.simulation import DLSimulation

_PACKAGES = {"nengo_dl": "nengo-dl", "tensorflow": "TensorFlow", "tf_keras": "tf-keras"}
_INSTALL = "Install the dl extra, as docs/dl.md shows (nengo-dl is free for non-commercial use)."


class DLTarget:
    summary = "nengo-dl on TensorFlow, on a GPU where there is one"
    preload = ("spikeport.targets.dl.simulation", "tensorflow")

    def unavailable(self) -> str | None:
        missing = [name for module, name in _PACKAGES.items() if not find_spec(module)]
        return f"Missing: {', '.join(missing)}. {_INSTALL}" if missing else None

    def minibatch(self, options: Options, outputs: list[dict[nengo.Node, Any]]) -> Options:
        return {**options, "trials": outputs}

    def build(
        self, network: nengo.Network, *, dt: float, seed: int | None, **options: Any
    ) -> DLSimulation:
        reject_unknown_options("dl", options, ("device", "trials"))
        device = options.get("device")
        if device not in (None, "cpu", "gpu"):
            raise InputError(f"device is {device!r}.", "Give 'cpu' or 'gpu', or leave it out.")
        try:
            from spikeport.targets.dl.simulation import DLSimulation
        except ImportError as error:
            raise TargetUnavailableError(f"nengo-dl does not load: {error}.", _INSTALL) from error

        if seed is None and network.seed is not None:
            seed = network.seed + 1
        return DLSimulation(network, dt, seed, device, options.get("trials"))
