"""`spikeport run`."""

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
from spikeport.core.files import require_writable

HELP = "run a model on one target, and save a recording"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("--target", metavar="T", help="where it runs (default: reference)")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="an .npz file, or a folder for recording.npz (default: spikeport-out/NAME-T)",
    )
    add_memory_argument(parser)


def execute(args: argparse.Namespace) -> int:
    from spikeport.calibration.report.text import printable
    from spikeport.calibration.runs import run_job, survey_model
    from spikeport.core.jobs.sweep import Sweep
    from spikeport.core.memory import require_memory
    from spikeport.targets.registry import check_options, usable_target

    source, target = model_source(args), args.target or "reference"
    usable_target(target)
    options = args.target_flags.options_of(args, target)
    check_options(target, options)
    path = args.out or default_folder(args.model, target)
    path = path if path.suffix == ".npz" else path / "recording.npz"
    require_writable(path.parent)
    with Sweep(fresh=True) as sweep:
        model = survey_model(sweep, source)
        require_memory(model.job_bytes + model.recorded_bytes, args.max_memory)
        (outcome,) = sweep.run([run_job(source, target, options)])
    recording = outcome.unwrap().recording
    recording.save(path)
    notices = [*model.notices, *recording.details.get("notices", ())]
    if args.json:
        print(json.dumps({**recording.header(), "notices": notices, "path": str(path)}, indent=1))
        return 0
    lines = [
        f"{recording.model}: {recording.steps * recording.dt:g} s on {target} ({recording.device})",
        "Built in {build:.2f} s, ran in {run:.2f} s.".format(**recording.timings),
        *(f"  {name}: {' x '.join(map(str, data.shape))}" for name, data in recording.data.items()),
        *(f"  {task}: {answer}" for task, answer in recording.outcomes.items()),
        *(f"Note: {notice}" for notice in notices),
        f"Recording: {path}",
    ]
    print("\n".join(map(printable, lines)))
    return 0
