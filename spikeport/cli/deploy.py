"""`spikeport deploy`."""

from __future__ import annotations

import argparse
import contextlib
import json
import shlex
import sys
from pathlib import Path
from typing import Any

from spikeport.cli._board_flags import add_board_arguments, board_options
from spikeport.cli._model_flags import (
    add_loihi_arguments,
    add_memory_argument,
    add_model_arguments,
    loihi_options,
    model_source,
)
from spikeport.cli._sweep_flags import add_sweep_arguments, sweep_options

HELP = "write a bundle that runs a model on a real Loihi chip"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the bundle's folder"
    )
    add_board_arguments(parser)
    parser.add_argument(
        "--force", action="store_true", help="write it even if it does not match the reference"
    )
    parser.add_argument(
        "--live-inputs",
        action="store_true",
        help="run input nodes' code beside the chip, in place of their recorded output",
    )
    add_memory_argument(parser)
    add_loihi_arguments(parser, engine=False)
    add_sweep_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from spikeport._deploy import DisagreementError, deploy

    hardware, source = board_options(args), model_source(args)
    options = {name: value for name, value in loihi_options(args).items() if name != "engine"}
    # The tolerances can only come from --settings.
    names = ("live_inputs", "force", "max_memory", "tolerance", "tolerances")
    choices: dict[str, Any] = {name: getattr(args, name, None) for name in names}
    try:
        with contextlib.redirect_stdout(sys.stderr):  # the script may print
            manifest = deploy(
                source, args.out, options, **hardware, **choices, **sweep_options(args)
            )
    except DisagreementError as error:
        print(error, file=sys.stderr)
        if args.json:
            print(json.dumps({"bundle": None, "refusal": str(error)}, indent=2))
        return 1
    result = {"bundle": str(args.out), **manifest}
    print(json.dumps(result, indent=2) if args.json else _summary(args.out, manifest))
    return 0


def _summary(out: Path, manifest: dict[str, Any]) -> str:
    fit = manifest["allocation"]
    lines = [
        f"Bundle: {out}",
        f"Model: {manifest['model']}, {manifest['steps'] * manifest['dt']:g} s",
        f"Board: {manifest['board']} (cores: {fit['cores']}, chips: {fit['chips']})",
        f"Emulator against the reference: {manifest['verdict']}",
        *(f"Note: {notice}" for notice in manifest["notices"]),
        "",
        f"Try it here:       {shlex.join([sys.executable, str(out / 'run.py'), '--emulate'])}",
        f"Run it on a chip:  spikeport deploy-loihi HOST {shlex.quote(str(out))}",
    ]
    return "\n".join(lines)
