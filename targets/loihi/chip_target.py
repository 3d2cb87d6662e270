"""The `loihi-chip` target."""

from __future__ import annotations

import importlib.util
import os
import subprocess
from typing import TYPE_CHECKING, Any

from spikeport.targets.loihi.deploy.chip_python import VARIABLE, chip_python
from spikeport.targets.loihi.target import LoihiTarget, compile_program, default_seed
from spikeport.targets.options import reject_unknown_options

if TYPE_CHECKING:
    import nengo

    from spikeport.targets.loihi.simulation import LoihiSimulation

_OPTIONS = ("on_host", "calibration")
_NEEDED = ("nxsdk", "nengo", "nengo_loihi")
_LIST_MISSING = f"import importlib.util as u; print(*(n for n in {_NEEDED} if not u.find_spec(n)))"
_REMEDY = (
    f"On a host with a chip, set {VARIABLE} to the Python that has NxSDK, nengo and nengo-loihi. "
    "Elsewhere, make a bundle with `spikeport deploy`."
)


class LoihiChipTarget:
    summary = "Intel's Loihi, on a real chip through NxSDK (not yet tried on one)"
    flags = tuple(flag for flag in LoihiTarget.flags if flag.option in _OPTIONS)
    calibrated_on = "loihi"
    report_section = LoihiTarget.report_section

    def unavailable(self) -> str | None:
        if not os.environ.get(VARIABLE):
            if importlib.util.find_spec("nxsdk"):
                return None
            return f"NxSDK, which Intel gives to its research community, is missing. {_REMEDY}"
        python = chip_python()
        try:
            answer = subprocess.run(
                [python, "-c", _LIST_MISSING], capture_output=True, text=True, check=True
            )
        except (OSError, subprocess.CalledProcessError):
            return f"{python} does not run as a Python 3. {_REMEDY}"
        missing = ", ".join(answer.stdout.split()).replace("nxsdk", "NxSDK")
        return f"{python} lacks {missing}. {_REMEDY}" if missing else None

    def build(
        self, network: nengo.Network, *, dt: float, seed: int | None, **options: Any
    ) -> LoihiSimulation:
        from spikeport.targets.loihi.simulation import LoihiSimulation

        reject_unknown_options("loihi-chip", options, _OPTIONS)
        seed = default_seed(network) if seed is None else seed
        return LoihiSimulation(compile_program(network, dt, **options), "chip", seed)
