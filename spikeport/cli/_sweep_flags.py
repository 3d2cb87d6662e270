"""The flags of every command that runs many jobs."""

from __future__ import annotations

import argparse
from typing import TypedDict


class SweepOptions(TypedDict):
    workers: int | None
    scheduler: str | None
    fresh: bool


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("spreading the work")
    group.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="jobs to run at once (default: one a core, as far as memory goes)",
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="run the jobs on this Dask cluster")
    group.add_argument("--fresh", action="store_true", help="redo jobs that an earlier run kept")


def sweep_options(args: argparse.Namespace) -> SweepOptions:
    """Those flags as keywords for `Sweep`."""
    return {"workers": args.workers, "scheduler": args.scheduler, "fresh": args.fresh}
