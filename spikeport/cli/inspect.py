"""`spikeport inspect`."""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
from collections.abc import Iterator
from typing import Any

from spikeport.cli._board_flags import add_board_arguments, board_options
from spikeport.cli._model_flags import (
    add_loihi_arguments,
    add_memory_argument,
    add_model_arguments,
    loihi_options,
    model_source,
)

HELP = "say whether a model fits on Loihi, without running it"
_CORES_SHOWN = 20
_NAMES_SHOWN = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add_board_arguments(parser)
    parser.add_argument("--all", action="store_true", help="list every core, not only the fullest")
    add_memory_argument(parser)
    add_loihi_arguments(parser, engine=False)


def execute(args: argparse.Namespace) -> int:
    from spikeport.core.archives import stamp
    from spikeport.core.survey import built_bytes, require_memory
    from spikeport.targets.loihi.fit import fit_report
    from spikeport.targets.loihi.target import compile_program

    hardware, source = board_options(args), model_source(args)
    options = {name: value for name, value in loihi_options(args).items() if name != "engine"}
    with contextlib.redirect_stdout(sys.stderr):  # the script may print
        experiment = source.load()
        require_memory(built_bytes(experiment.network), args.max_memory)
        program = compile_program(experiment.network, experiment.dt, **options)
    report = {
        **stamp("fit", 1),
        "model": experiment.name,
        "board": hardware["board"],
        "notices": experiment.notices + program.notices,
        **fit_report(program, **hardware),
    }
    print(json.dumps(report, indent=2) if args.json else "\n".join(_lines(report, args.all)))
    return 0 if report["fits"] else 1


def _lines(report: dict[str, Any], every_core: bool) -> Iterator[str]:
    verdict = "fits" if report["fits"] else "does not fit"
    yield f"{report['model']} {verdict} on {report['board'] or 'Loihi'}."
    yield from (f"  {violation['message']}" for violation in report["violations"])
    traffic = report["host_traffic"]
    errors = traffic["learning_errors"]
    facts = {
        "Cores": f"{report['cores']:,}",
        "Chips": report["chips"],
        "Boards that hold it": ", ".join(report["boards"]) or "none",
        "Neurons on the chip": f"{report['neurons_on_chip']:,} "
        f"(with relays and readouts, {report['compartments']:,} compartments)",
        "Neurons on the host": f"{report['neurons_on_host']:,}",
        "Spikes in, a step": f"at most {traffic['most_input_spikes']:,}",
        **({"Errors in, a step": f"{errors:,}"} if errors else {}),
        "Values out, a step": f"{traffic['values_read']:,}",
    }
    yield ""
    yield from (f"{name:21}{value}" for name, value in facts.items())
    yield ""
    yield from _core_table(report, every_core)
    if report["notices"]:
        yield ""
        yield from (f"Note: {notice}" for notice in report["notices"])


def _core_table(report: dict[str, Any], every_core: bool) -> Iterator[str]:
    cores = report["core_map"]
    if not every_core and len(cores) > _CORES_SHOWN:
        yield f"The {_CORES_SHOWN} fullest cores; --all lists the others."
        cores = sorted(cores, key=lambda core: -max(core["fractions"].values()))[:_CORES_SHOWN]
    yield f"Core  Chip  {'Fullest resource':28}Used  Populations"
    for core in cores:
        names = [
            own["label"] + ("" if own["kind"] == "neurons" else f" ({own['kind']})")
            for own in core["populations"]
        ]
        more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
        resource = core["fullest"]
        yield (
            f"{core['core']:4}  {core['chip']:4}  {resource.replace('_', ' '):27}"
            f"{core['fractions'][resource]:5.0%}  {', '.join(names[:_NAMES_SHOWN])}{more}"
        )
