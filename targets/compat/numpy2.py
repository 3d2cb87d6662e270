"""Repairs the calls in nengo, nengo-spa and nengo-loihi that NumPy 2 broke.

Each module is repaired as it is imported, so `install` loads none of them, nor NumPy. No other
module sees a change. This file needs nothing of spikeport's, and runs on Python 3.8.
"""

from __future__ import annotations

import functools
import sys
import types
from collections.abc import Callable
from typing import Any


class _NumPy1(types.ModuleType):
    """NumPy, with the old meaning of the functions that these packages still use."""

    def __getattr__(self, name: str) -> Any:
        value = getattr(sys.modules["numpy"], name)
        setattr(self, name, value)
        return value

    @staticmethod
    def array(*arguments: Any, copy: bool | None = True, **keywords: Any) -> Any:
        """`copy=False` meant "only if needed", and is now an error where a copy is needed."""
        return sys.modules["numpy"].array(*arguments, copy=copy or None, **keywords)

    def fromstring(self, data: bytes, dtype: Any) -> Any:
        """It no longer reads binary data."""
        return self.frombuffer(data, dtype).copy()

    def find_common_type(self, array_types: Any, scalar_types: Any) -> Any:
        """Removed. Its callers pass no scalar types."""
        return self.result_type(*array_types, *scalar_types)

    def full(self, *arguments: Any, **keywords: Any) -> Any:
        """Filling integers with NaN, as a mark for "not yet set", now draws a warning."""
        with self.errstate(invalid="ignore"):
            return sys.modules["numpy"].full(*arguments, **keywords)

    def in1d(self, values: Any, among: Any) -> Any:
        """Removed."""
        return self.isin(values, among).ravel()


def _give_numpy_1(module: Any) -> None:
    module.np = _NumPy1("numpy")


def _filter_any_array(synapses: Any) -> None:
    """`filt` stores arrays of one element as scalars, and passes its `copy` to `np.array`."""
    np, original = synapses.np, synapses.Synapse.filt

    @functools.wraps(original)
    def filt(
        self: Any,
        x: Any,
        dt: float | None = None,
        axis: int = 0,
        y0: Any = 0,
        copy: bool = True,
        filtfilt: bool = False,
    ) -> Any:
        x = np.array(x, copy=True if copy else None, dtype=synapses.rc.float_dtype)
        as_column = x.ndim == 1 and axis in (0, -1)
        view, axis = (x[:, None], 0) if as_column else (x, axis)
        original(self, view, dt, axis, y0, False, filtfilt)
        return x

    synapses.Synapse.filt = filt


def _spell_scalars_plainly(symbolic: Any) -> None:
    """A symbol's factors are kept as text, where `repr` now gives `np.float64(0.5)`."""

    def expr(self: Any) -> str:
        value = self.value
        return str(value) if isinstance(value, symbolic.np.generic) else repr(value)

    symbolic.FixedScalar.expr = property(expr)


_REPAIRS: dict[str, Callable[[Any], None]] = {
    "nengo.synapses": _filter_any_array,
    # Nengo's copy of SciPy's `expm`, which discretises synapses of a high order.
    "nengo._vendor.scipy.sparse.linalg_expm": _give_numpy_1,  # find_common_type
    "nengo._vendor.scipy.sparse.linalg_interface": _give_numpy_1,  # find_common_type
    "nengo._vendor.scipy.sparse.linalg_onenormest": _give_numpy_1,  # in1d
    "nengo_spa.ast.symbolic": _spell_scalars_plainly,
    "nengo_spa.examine": _give_numpy_1,  # array, in `similarity` and `text`
    "nengo_loihi.block": _give_numpy_1,  # array, for every weight matrix
    "nengo_loihi.dvs": _give_numpy_1,  # fromstring, for `.events` files
    "nengo_loihi.emulator.interface": _give_numpy_1,  # full
    "nengo_loihi.neurons": _give_numpy_1,  # array, for rate curves
}


def _repair(module: Any) -> None:
    if int(sys.modules["numpy"].__version__.partition(".")[0]) >= 2:
        _REPAIRS[module.__name__](module)


class _RepairingLoader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _repair(module)


class _RepairingFinder:
    """Leaves the finding to the other finders."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :] if name in _REPAIRS else ():
            spec: Any = finder.find_spec(name, path, target)
            if spec is not None:
                spec.loader = _RepairingLoader(spec.loader)
                return spec
        return None


@functools.lru_cache(maxsize=None)  # noqa: UP033 - Python 3.8 has no `cache`
def install() -> None:
    """Repair the modules that are loaded now, and the others when they are."""
    sys.meta_path.insert(0, _RepairingFinder())
    for name in _REPAIRS:
        if sys.modules.get(name) is not None:
            _repair(sys.modules[name])
