"""`spikeport calibrate`."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from spikeport.cli._model_flags import (
    add_memory_argument,
    add_model_arguments,
    default_folder,
    model_source,
)
from spikeport.cli._sweep_flags import add_sweep_arguments, sweep_options
from spikeport.cli._verdict_flags import EXIT_STATUS, add_verdict_arguments, verdict_options
from spikeport.core.files import require_writable
from spikeport.targets.registry import DEFAULT_CHIP

HELP = "correct the gain, range and timing that are still off on a chip"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add = parser.add_argument
    add("--target", metavar="T", help=f"default: {DEFAULT_CHIP}")
    add(
        "--out",
        type=Path,
        metavar="PATH",
        help="a .json file, or a folder for calibration.json (default: spikeport-out/NAME)",
    )
    add(
        "--minimize",
        choices=["energy"],
        help="lower rates, drop weights and shrink relays for as long as the verdict stays match",
    )
    add_verdict_arguments(parser)
    add_memory_argument(parser)
    add_sweep_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from spikeport._calibrate import calibrate
    from spikeport.calibration.tuning.calibrating import plot_path

    source = model_source(args)
    target = args.target or DEFAULT_CHIP
    place = args.out or default_folder(args.model)
    require_writable(place.parent if place.suffix == ".json" else place)
    result = calibrate(
        source,
        target,
        minimize=args.minimize,
        options=args.target_flags.options_of(args, target),
        max_memory=args.max_memory,
        **verdict_options(args),
        **sweep_options(args),
    )
    path = result.save(place)
    document = {**result.to_dict(), "path": str(path)}
    lines = [str(result), f"Calibration: {path}"]
    if args.minimize:
        document["plot"] = str(plot_path(path))
        lines.append(f"Plot: {plot_path(path)}")
    print(json.dumps(document, indent=1) if args.json else "\n".join(lines))
    return EXIT_STATUS[result.verdict]
