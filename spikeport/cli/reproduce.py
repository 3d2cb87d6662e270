"""`spikeport reproduce`."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from spikeport.cli._sweep_flags import add_sweep_arguments, sweep_options
from spikeport.networks.catalog import BUILT_INS

HELP = "run a paper's experiments, and show which of its claims hold"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=f"one of: {', '.join(BUILT_INS)}")
    parser.add_argument(
        "--target", default="native", metavar="T", help="where the networks run (default: native)"
    )
    parser.add_argument("--quick", action="store_true", help="take fewer seeds and trials")
    parser.add_argument("--seeds", type=int, metavar="N", help="seeds (default: the study's own)")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="folder for the report and its data (default: spikeport-out/reproduce-NAME-T)",
    )
    add_sweep_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from spikeport._reproduce import reproduce
    from spikeport.core.files import require_writable

    folder = args.out or Path("spikeport-out", f"reproduce-{args.name}-{args.target}")
    require_writable(folder)
    result = reproduce(
        args.name, args.target, quick=args.quick, seeds=args.seeds, **sweep_options(args)
    )
    report = result.save(folder)
    print(json.dumps(result.to_dict(), indent=2) if args.json else f"{result}\nReport: {report}")
    return 0 if result.holds else 1
