"""The command line.

Each command is a module with `HELP`, `add_arguments(parser)` and `execute(args) -> int`. It
imports its heavy dependencies inside `execute`, so that `--help` answers at once.
"""

from __future__ import annotations

import argparse
import difflib
import importlib
import io
import json
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from spikeport.core.errors import SpikeportError
from spikeport.core.version import VERSION

_COMMANDS = (
    "compare",
    "run",
    "inspect",
    "calibrate",
    "reproduce",
    "deploy",
    "deploy-loihi",
    "list",
    "doctor",
)
_INTERRUPTED = 128 + signal.SIGINT


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 agrees or holds; 1 does not; 2 bad input, or something could not run."""
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:
        os.environ["MPLBACKEND"] = "agg"  # A script's plt.show() must not wait for anyone.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            if not args.debug:
                warnings.simplefilter("ignore")
            status: int = args.execute(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("spikeport: Interrupted. Run it again to resume.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 2
    except Exception as error:
        if args.debug:
            import traceback

            traceback.print_exc()
        message = _message(error)
        print(f"spikeport: {message}", file=sys.stderr)
        if args.json:
            print(json.dumps({"error": message}))
        return 2


def _message(error: Exception) -> str:
    if isinstance(error, SpikeportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Memory ran out. Shorten --time, or use fewer --workers."
    return f"{type(error).__name__}: {str(error).rstrip('.')}. Add --debug to see where."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        wrong = re.search(r"invalid choice: '([^']*)'|unrecognized arguments: (--[\w-]+)", message)
        known = [*_COMMANDS, *_FLAGS]
        nearest = wrong and difflib.get_close_matches(wrong[1] or wrong[2], known, n=1)
        guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
        self.exit(2, f"spikeport: {message}. {guess}See `{self.prog} --help`.\n")


_FLAGS: set[str] = set()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="spikeport", description="Run one Nengo model on several targets and compare them."
    )
    parser.add_argument("--version", action="version", version=f"spikeport {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _COMMANDS:
        module = importlib.import_module(f"spikeport.cli.{name.replace('-', '_')}")
        # Without abbreviations, so that a new flag never changes what a command line means.
        command = commands.add_parser(
            name, help=module.HELP, description=module.HELP, allow_abbrev=False
        )
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print only JSON")
        command.add_argument("--debug", action="store_true", help="show tracebacks")
        command.set_defaults(execute=module.execute)
        _FLAGS.update(re.findall(r"--[\w-]+", command.format_usage()))
    return parser
