"""The command line.

Each command is a module with `HELP`, `add_arguments(parser)` and `execute(args) -> int`. It
imports its heavy dependencies inside `execute`, so that `--help` answers at once.
"""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence

from spikeport.core.errors import SpikeportError
from spikeport.core.version import VERSION

_COMMANDS: list[str] = []


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 agrees or holds; 1 does not; 2 bad input, or something could not run."""
    args = _parser().parse_args(argv)
    try:
        return args.execute(args)
    except SpikeportError as error:
        if args.debug:
            raise
        print(f"spikeport: {error}", file=sys.stderr)
        return 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="spikeport", description="Run one Nengo model on several targets and compare them."
    )
    parser.add_argument("--version", action="version", version=f"spikeport {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _COMMANDS:
        module = importlib.import_module(f"spikeport.cli.{name.replace('-', '_')}")
        command = commands.add_parser(name, help=module.HELP, description=module.HELP)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print only JSON")
        command.add_argument("--debug", action="store_true", help="show tracebacks")
        command.set_defaults(execute=module.execute)
    return parser
