"""How Numba compiles the kernels' functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numba

OPTIONS: Mapping[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_BARE: Mapping[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def subroutine(function: Callable[..., Any]) -> Any:
    """Marks a function that only kernels call. It allocates nothing and counts no references."""
    return numba.njit(**_BARE, **OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A subroutine of an inner loop."""
    return numba.njit(forceinline=True, **_BARE, **OPTIONS)(function)
