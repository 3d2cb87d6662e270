"""`spikeport inspect`."""

from __future__ import annotations

import argparse
import contextlib
import json
import sys

from spikeport.cli._model_flags import (
    add_chip_argument,
    add_memory_argument,
    add_model_arguments,
    chosen_chip,
    model_source,
)
from spikeport.core.errors import unknown_name
from spikeport.targets import ReportsFit, ShowsStages
from spikeport.targets.registry import able_target

HELP = "say whether a model fits on a chip, without running it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add_chip_argument(parser)
    parser.add_argument("--stage", metavar="NAME", help="print this stage of the compiler instead")
    add_memory_argument(parser)


def execute(args: argparse.Namespace) -> int:
    from spikeport.core.archives import plain, stamp
    from spikeport.core.memory import built_bytes, require_memory

    source, wants_stage = model_source(args), args.stage is not None
    protocol, lack = (ShowsStages, "stages") if wants_stage else (ReportsFit, "fit report")
    name = chosen_chip(args, protocol)
    target = able_target(name, protocol, f"has no {lack} to show")
    if wants_stage and args.stage not in target.stages:
        raise unknown_name("stage", args.stage, target.stages)
    options = args.target_flags.options_of(args, name)
    with contextlib.redirect_stdout(sys.stderr):  # the script may print
        experiment = source.load()
        require_memory(built_bytes(experiment.network), args.max_memory)
        if wants_stage:
            text = target.describe_stage(experiment, args.stage, options)
            document = {"stage": args.stage, "text": text}
        else:
            fit = target.fit(experiment, options)
            notices = [*experiment.notices, *fit.notices]
            text = fit.text + "\n" * bool(notices) + "".join(f"\nNote: {n}" for n in notices)
            document = {**stamp("fit", 1), "model": experiment.name, "notices": notices}
            document |= {"fits": bool(fit.fits), **fit.facts}
    print(json.dumps(plain(document), indent=2) if args.json else text)
    return 0 if document.get("fits", True) else 1
