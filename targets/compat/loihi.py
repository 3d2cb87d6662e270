"""Importing this module imports nengo-loihi in a form that works with NumPy 2.

Only nengo-loihi's own modules see the changes; the user's NumPy and TensorFlow are untouched.
"""

from __future__ import annotations

import contextlib
import importlib
import sys
import types
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np


class _NumPy1(types.ModuleType):
    """NumPy, except that `array(copy=False)` copies when it must, as it did in NumPy 1."""

    def __getattr__(self, name: str) -> Any:
        value = getattr(np, name)
        setattr(self, name, value)
        return value

    @staticmethod
    def array(*args: Any, copy: bool | None = True, **kwargs: Any) -> np.ndarray:
        return np.array(*args, copy=copy or None, **kwargs)


@contextlib.contextmanager
def _withheld(*names: str) -> Iterator[None]:
    """Make importing `names` fail for a while."""
    modules: dict[str, Any] = sys.modules
    loaded = {name: modules[name] for name in names if name in modules}
    modules.update(dict.fromkeys(names))
    try:
        yield
    finally:
        for name in names:
            del modules[name]
        modules.update(loaded)


def _patch() -> None:
    # nengo-loihi imports TensorFlow whenever it is installed, for training features only.
    with _withheld("tensorflow", "nengo_dl"), warnings.catch_warnings():
        # It predates Nengo 4, with which our tests run it.
        warnings.filterwarnings("ignore", "This version of `nengo_loihi` has not been tested")
        importlib.import_module("nengo_loihi")
    # These two modules call np.array(copy=False), which NumPy 2 refuses if a copy is needed.
    for name in ("nengo_loihi.block", "nengo_loihi.neurons"):
        vars(sys.modules[name])["np"] = _NumPy1("numpy")


_patch()
