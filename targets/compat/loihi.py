"""Importing this module imports nengo-loihi quickly and quietly. `numpy2` has its repairs."""

from __future__ import annotations

import contextlib
import importlib
import sys
import warnings
from collections.abc import Iterator
from typing import Any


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


_patch()
