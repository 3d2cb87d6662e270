"""Imports nengo-loihi without the TensorFlow that it loads, slowly, whenever it can."""

from __future__ import annotations

import importlib
import sys
import warnings
from typing import Any


def _import() -> Any:
    modules: dict[str, Any] = sys.modules
    withheld = [name for name in ("tensorflow", "nengo_dl") if name not in modules]
    modules.update(dict.fromkeys(withheld))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "This version of `nengo_loihi` has not been tested")
            return importlib.import_module("nengo_loihi")
    finally:
        for name in withheld:
            del modules[name]


nengo_loihi = _import()
