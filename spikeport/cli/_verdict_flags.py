"""The flags of every command that judges a model."""

from __future__ import annotations

import argparse
from typing import Any

from spikeport.core.errors import InputError

EXIT_STATUS = {"match": 0, "mismatch": 1, "inconclusive": 1, "error": 2}


def add_verdict_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seeds", type=int, metavar="N", help="draws of the neurons, all of which must match"
    )
    parser.add_argument(
        "--tolerance",
        action="append",
        dest="tolerance_flags",
        metavar="[PROBE=]X",
        help="the error that may pass (default: twice the model's own, and at least 0.1)",
    )


def verdict_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those flags as keywords, over what a settings file gave."""
    tolerances = {"": getattr(args, "tolerance", None), **getattr(args, "tolerances", {})}
    for text in args.tolerance_flags or ():
        probe, _, value = text.rpartition("=")
        try:
            tolerances[probe] = float(value)
        except ValueError:
            raise InputError(f"--tolerance is {text!r}.", "Write 0.2, or PROBE=0.2.") from None
    seeds = 1 if args.seeds is None else args.seeds
    return {"seeds": seeds, "tolerance": tolerances.pop(""), "tolerances": tolerances}
