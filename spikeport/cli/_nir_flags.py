"""The flags for what a NIR file leaves open."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING

from spikeport.core.errors import InputError

if TYPE_CHECKING:
    pass

_NIR_FILE = re.compile(r"(.*\.nir)(?::(\w+))?", re.IGNORECASE | re.DOTALL)


def add_nir_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--nir-dt", type=float, metavar="S", help="a NIR file's time step (default: inferred)"
    )
    parser.add_argument(
        "--nir-reset",
        choices=["value", "subtract"],
        help="whether a spike resets to v_reset (the default), or subtracts the threshold",
    )


def with_nir_options(model: str, args: argparse.Namespace) -> str:
    """They become part of MODEL, so that whatever repeats or stores the model has them."""
    words = [args.nir_reset] if args.nir_reset else []
    if args.nir_dt is not None:
        if not 1e-9 <= args.nir_dt <= 1e6:
            raise InputError(f"--nir-dt is {args.nir_dt:g}.", "Give seconds, as in 0.001.")
        count, units = round(args.nir_dt * 1e9), ["ns", "us", "ms", "s"]
        while count % 1000 == 0 and len(units) > 1:
            count, units = count // 1000, units[1:]
        words.insert(0, f"dt{count}{units[0]}")
    if not words:
        return model
    if not (file := _NIR_FILE.fullmatch(model)):
        raise InputError(f"{model} is no .nir file.", "Leave out --nir-dt and --nir-reset.")
    return f"{file[1]}:{'_'.join(filter(None, [file[2], *words]))}"
