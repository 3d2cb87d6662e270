"""The flags of every command that judges a model."""

from __future__ import annotations

import argparse
from typing import TypedDict

from spikeport.core.errors import InputError

EXIT_STATUS = {"match": 0, "mismatch": 1, "inconclusive": 1, "error": 2}


class VerdictOptions(TypedDict):
    seeds: int
    tolerance: float | None
    tolerances: dict[str, float]
    judge_as: dict[str, str]
    max_loss: float | None


def add_loss_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-loss",
        type=float,
        metavar="POINTS",
        help="with --data, the accuracy that may be lost, in percentage points (default: 1)",
    )


def add_verdict_arguments(parser: argparse.ArgumentParser) -> None:
    add_loss_argument(parser)
    parser.add_argument(
        "--seeds", type=int, metavar="N", help="draws of the neurons, all of which must match"
    )
    parser.add_argument(
        "--tolerance",
        action="append",
        dest="tolerance_flags",
        metavar="[PROBE=]X",
        help="the whole-trace error that may pass (default: from the model's own, at least 0.1)",
    )
    parser.add_argument(
        "--judge-as",
        action="append",
        dest="judge_as_flags",
        metavar="[PROBE=]KIND",
        help="trace, oscillation, sequence, statistics or residual (default: as the model behaves)",
    )


def verdict_options(args: argparse.Namespace) -> VerdictOptions:
    """Those flags as keywords, over what a settings file gave."""
    tolerances = dict(getattr(args, "tolerances", {}))
    for text in args.tolerance_flags or ():
        probe, _, value = text.rpartition("=")
        try:
            tolerances[probe] = float(value)
        except ValueError:
            raise InputError(f"--tolerance is {text!r}.", "Write 0.2, or PROBE=0.2.") from None
    seeds = 1 if args.seeds is None else args.seeds
    kinds = dict(getattr(args, "judge_as", {}))
    kinds |= {
        p: kind for p, _, kind in (text.rpartition("=") for text in args.judge_as_flags or ())
    }
    tolerance = tolerances.pop("", getattr(args, "tolerance", None))
    return {
        "seeds": seeds,
        "tolerance": tolerance,
        "tolerances": tolerances,
        "judge_as": kinds,
        "max_loss": args.max_loss,
    }
