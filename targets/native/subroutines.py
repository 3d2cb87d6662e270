"""How Numba compiles the kernels' functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numba

OPTIONS: Mapping[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def subroutine(function: Callable[..., Any]) -> Any:
    """Marks a function that only kernels call. It allocates nothing and counts no references."""
    bare: Mapping[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**bare, **OPTIONS)(function)
