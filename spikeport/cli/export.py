"""`spikeport export`."""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
from pathlib import Path
from typing import Any

from spikeport.cli._model_flags import add_memory_argument, add_model_arguments, model_source
from spikeport.cli._sweep_flags import add_sweep_arguments, sweep_options

HELP = "write a model as a NIR graph, for other simulators"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("--to", choices=["nir"], default="nir", help="the format (default: nir)")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the graph's file")
    parser.add_argument(
        "--allow-host", action="store_true", help="leave to the host what the format lacks"
    )
    parser.add_argument(
        "--force", action="store_true", help="write it even if it does not match the reference"
    )
    add_memory_argument(parser)
    add_sweep_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from spikeport._deploy import DisagreementError
    from spikeport._export import export
    from spikeport.calibration.report.text import printable
    from spikeport.core.jobs.sweep import Sweep

    source = model_source(args)
    # The judge's choices can only come from --settings.
    names = ("max_memory", "max_loss", "tolerance", "tolerances", "judge_as")
    choices = {name: value for name, value in vars(args).items() if name in names}
    try:
        # The script may print.
        with contextlib.redirect_stdout(sys.stderr), Sweep(**sweep_options(args)) as sweep:
            guide, comparison = export(
                source, args.to, args.out, sweep, args.allow_host, args.force, **choices
            )
    except DisagreementError as error:
        print(error, file=sys.stderr)
        if args.json:
            print(json.dumps({"graph": None, "refusal": str(error)}, indent=2))
        return 1
    if args.json:
        print(json.dumps({"graph": str(args.out), **guide}, indent=2))
    else:
        print(comparison, "", *map(printable, _summary(guide, args.out)), sep="\n")
    return 0


def _summary(guide: dict[str, Any], out: Path) -> list[str]:
    from spikeport.core.labels import listed

    widths = [guide[side][-1]["columns"][1] if guide[side] else 0 for side in ("inputs", "outputs")]
    return [
        f"{guide['neurons']:,} neurons stand for the model's {guide['model_neurons']:,}, with "
        f"{guide['weights']:,} weights, {widths[0]} input(s) and {widths[1]} output(s). "
        f"Run it in steps of {guide['dt']:g} s.",
        f"On the host: {listed(guide['host']) or 'only the filters of the outputs'}.",
        *(f"Note: {notice}" for notice in guide["notices"]),
        *(f"{role.capitalize()}: {out.with_name(name)}" for role, name in guide["files"].items()),
    ]
