"""`spikeport compare`."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import json
import sys
import threading
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from spikeport.cli._model_flags import (
    add_memory_argument,
    add_model_arguments,
    default_folder,
    model_source,
)
from spikeport.cli._sweep_flags import add_sweep_arguments, sweep_options
from spikeport.cli._verdict_flags import EXIT_STATUS, add_verdict_arguments, verdict_options
from spikeport.core.errors import SeveralModelsError
from spikeport.core.files import require_writable
from spikeport.targets.registry import (
    DEFAULT_CHIP,
    DEFAULT_TARGETS,
    REFERENCE,
    find_playback,
    slow_modules,
)

if TYPE_CHECKING:
    from spikeport.calibration.comparison import Comparison
    from spikeport.core.source import Source

HELP = "run a model on several targets, and say whether they agree with the reference"
_FOR_THE_REPORT = (
    "spikeport.calibration.report.page",
    "matplotlib.figure",
    "matplotlib.backends.backend_agg",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add = parser.add_argument
    defaults = ", ".join(DEFAULT_TARGETS)
    add("--targets", "--target", metavar="A,B", help=f"default: {defaults}, if installed")
    add_verdict_arguments(parser)
    add("--recording", type=Path, metavar="FILE", help="also judge this recording, from a chip")
    add("--profile", type=Path, metavar="FILE", help="hardware figures for the energy estimate")
    add(
        "--no-diagnose",
        dest="diagnose",
        action="store_false",
        default=None,
        help="do not look for the cause of a mismatch",
    )
    add_memory_argument(parser)
    add = parser.add_argument_group("output").add_argument
    add("--out", type=Path, metavar="DIR", help="for the report (default: spikeport-out/NAME)")
    add("--junit", type=Path, metavar="FILE", help="also write JUnit XML")
    add("--markdown", type=Path, metavar="FILE", help="also write a Markdown summary")
    add("--csv", type=Path, metavar="FILE", help="also write the traces as CSV")
    add_sweep_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from spikeport.core.jobs.launcher import import_quickly
    from spikeport.core.jobs.processes import launching_early

    if not args.owns_process:
        return _compare(args)
    with launching_early(slow_modules(REFERENCE)):
        import_quickly(["nengo", "spikeport._compare"])
        # This process mostly waits for jobs, and so has time for what the report will need.
        threading.Thread(target=_import_quietly, args=_FOR_THE_REPORT).start()
        return _compare(args)


def _import_quietly(*modules: str) -> None:
    with contextlib.suppress(Exception):  # The report meets the same error.
        for module in modules:
            importlib.import_module(module)


def _compare(args: argparse.Namespace) -> int:
    source = model_source(args)
    folder = args.out or default_folder(args.model)
    exports = {name: getattr(args, name) for name in ("junit", "markdown", "csv")}
    for place in [folder, *(path.parent for path in exports.values() if path)]:
        require_writable(place)
    try:
        # A recording is of one model.
        result = _judge(args, replace(source, may_choose=bool(args.recording)))
    except SeveralModelsError as error:
        from spikeport.cli._several import compare_each

        return compare_each(
            args, error.models, folder, lambda m: _judge(args, model_source(args, m))
        )
    document = result.to_dict()
    if not args.json:
        print(result, flush=True)
    report = result.save(folder, **exports)
    print(json.dumps(document, indent=1) if args.json else f"Report: {report}")
    has_failed = any(target["failure"] for target in document["targets"].values())
    return 2 if has_failed else EXIT_STATUS[result.verdict]


def _judge(args: argparse.Namespace, source: Source) -> Comparison:
    from spikeport._compare import compare

    targets = args.targets
    if args.recording and targets is None:
        targets = (find_playback(args.recording) or [DEFAULT_CHIP])[0]
    running = [name.strip() for name in targets.split(",")] if targets else DEFAULT_TARGETS
    result = compare(
        source,
        targets,
        options=args.target_flags.options(args, running),
        recording=args.recording,
        profile=args.profile,
        diagnose=args.diagnose is not False,
        max_memory=args.max_memory,
        **verdict_options(args),
        **sweep_options(args),
    )
    for target in result.to_dict()["targets"].values() if args.debug else ():
        if target["failure"]:
            print(target["failure"]["traceback"], file=sys.stderr)
    return result
