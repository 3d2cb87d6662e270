"""Take an ordinary Nengo model to neuromorphic hardware, and check that it still works."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from spikeport.core.errors import SpikeportError
from spikeport.core.version import VERSION as __version__

if TYPE_CHECKING:
    from spikeport._simulator import Simulator

__all__ = ["Simulator", "SpikeportError", "__version__"]

# Imported on first use, so that the command line answers without loading Nengo.
_LAZY = {
    "Simulator": "spikeport._simulator",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'spikeport' has no attribute {name!r}")
