"""Takes an ordinary Nengo model to neuromorphic hardware, and checks that it still works."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from spikeport.core.errors import SpikeportError
from spikeport.core.version import VERSION as __version__
from spikeport.targets.compat import numpy2 as _numpy2

if TYPE_CHECKING:
    from spikeport import testing
    from spikeport._calibrate import calibrate
    from spikeport._compare import compare
    from spikeport._reproduce import reproduce
    from spikeport._simulator import Simulator
    from spikeport.calibration.comparison import Comparison
    from spikeport.calibration.reproduction.result import Reproduction
    from spikeport.core.classifier import Classifier
    from spikeport.core.experiment import Experiment
    from spikeport.core.recording import Recording
    from spikeport.targets.loihi.drop_in.simulator import LoihiSimulator

__all__ = [
    "Classifier",
    "Comparison",
    "Experiment",
    "LoihiSimulator",
    "Recording",
    "Reproduction",
    "Simulator",
    "SpikeportError",
    "__version__",
    "calibrate",
    "compare",
    "reproduce",
    "testing",
]

# Imported on first use, so that the command line answers without loading Nengo.
_LAZY = {
    "Classifier": "spikeport.core.classifier",
    "Comparison": "spikeport.calibration.comparison",
    "Experiment": "spikeport.core.experiment",
    "LoihiSimulator": "spikeport.targets.loihi.drop_in.simulator",
    "Recording": "spikeport.core.recording",
    "Reproduction": "spikeport.calibration.reproduction.result",
    "Simulator": "spikeport._simulator",
    "calibrate": "spikeport._calibrate",
    "compare": "spikeport._compare",
    "reproduce": "spikeport._reproduce",
}

_numpy2.install()


def __getattr__(name: str) -> Any:
    if name == "testing":
        return importlib.import_module("spikeport.testing")
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'spikeport' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
