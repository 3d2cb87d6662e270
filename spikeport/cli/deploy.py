"""`spikeport deploy`."""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
from pathlib import Path

from spikeport.cli._model_flags import (
    add_chip_argument,
    add_memory_argument,
    add_model_arguments,
    chosen_chip,
    model_source,
)
from spikeport.cli._sweep_flags import add_sweep_arguments, sweep_options
from spikeport.cli._verdict_flags import add_loss_argument
from spikeport.targets import Deploys

HELP = "write a bundle that runs a model on a real chip"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the bundle's folder"
    )
    add_chip_argument(parser)
    parser.add_argument(
        "--force", action="store_true", help="write it even if it does not match the reference"
    )
    add_loss_argument(parser)
    add_memory_argument(parser)
    add_sweep_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from spikeport._deploy import DisagreementError, deploy
    from spikeport.core.archives import plain

    source = model_source(args)
    target = chosen_chip(args, Deploys)
    options = args.target_flags.options_of(args, target)
    # Most of the judge's choices can only come from --settings.
    names = ("force", "max_memory", "max_loss", "tolerance", "tolerances", "judge_as")
    choices = {name: value for name, value in vars(args).items() if name in names}
    try:
        with contextlib.redirect_stdout(sys.stderr):  # the script may print
            written = deploy(source, target, args.out, options, **choices, **sweep_options(args))
    except DisagreementError as error:
        print(error, file=sys.stderr)
        if args.json:
            print(json.dumps({"bundle": None, "refusal": str(error)}, indent=2))
        return 1
    document = {"bundle": str(args.out), **plain(written.facts)}
    print(json.dumps(document, indent=2) if args.json else f"Bundle: {args.out}\n{written.text}")
    return 0
