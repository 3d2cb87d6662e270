"""`spikeport compare`."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

from spikeport.cli._model_flags import (
    add_loihi_arguments,
    add_memory_argument,
    add_model_arguments,
    default_folder,
    loihi_options,
    model_source,
)
from spikeport.cli._sweep_flags import add_sweep_arguments, sweep_options
from spikeport.core.errors import InputError
from spikeport.core.files import require_writable

HELP = "run a model on several targets, and say whether they agree with the reference"
_STATUS = {"match": 0, "mismatch": 1, "inconclusive": 1, "error": 2}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add = parser.add_argument
    add("--targets", "--target", metavar="A,B", help="default: native, dl and loihi, if installed")
    add("--seeds", type=int, metavar="N", help="draws of the neurons, all of which must match")
    add(
        "--tolerance",
        action="append",
        dest="tolerance_flags",
        metavar="[PROBE=]X",
        help="the error that may pass (default: twice the model's own, and at least 0.1)",
    )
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
    add_loihi_arguments(parser)
    add_sweep_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from spikeport._compare import compare

    source = model_source(args)
    folder = args.out or default_folder(args.model)
    exports = {name: getattr(args, name) for name in ("junit", "markdown", "csv")}
    for place in [folder, *(path.parent for path in exports.values() if path)]:
        require_writable(place)
    tolerances = {"": getattr(args, "tolerance", None), **getattr(args, "tolerances", {})}
    tolerances |= dict(map(_tolerance, args.tolerance_flags or ()))
    result = compare(
        source,
        ["loihi"] if args.recording and args.targets is None else args.targets,
        seeds=1 if args.seeds is None else args.seeds,
        tolerance=tolerances.pop(""),
        tolerances=tolerances,
        options={"loihi": loihi_options(args)},
        recording=args.recording,
        profile=args.profile,
        diagnose=args.diagnose is not False,
        max_memory=args.max_memory,
        **sweep_options(args),
    )
    document = result.to_dict()
    failures = [target["failure"] for target in document["targets"].values() if target["failure"]]
    for failure in failures if args.debug else ():
        print(failure["traceback"], file=sys.stderr)
    if not args.json:
        print(result, flush=True)
    report = result.save(folder, **exports)
    print(json.dumps(document, indent=1) if args.json else f"Report: {report}")
    return 2 if failures else _STATUS[result.verdict]


def _tolerance(text: str) -> tuple[str, float]:
    probe, _, value = text.rpartition("=")
    try:
        return probe, float(value)
    except ValueError:
        raise InputError(f"--tolerance is {text!r}.", "Write 0.2, or PROBE=0.2.") from None
