"""The command line.

Each command is a `Command`: a module of ours, or one that a target brings. It imports its heavy
dependencies inside `execute`, so that `--help` answers at once.
"""

from __future__ import annotations

import argparse
import atexit
import difflib
import gc
import importlib
import io
import json
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn, cast

from spikeport.cli._target_flags import TargetFlags
from spikeport.core.errors import SpikeportError
from spikeport.core.version import VERSION
from spikeport.targets import Command
from spikeport.targets.registry import installed_targets

_COMMANDS = (
    "compare",
    "run",
    "inspect",
    "calibrate",
    "reproduce",
    "deploy",
    "export",
    "list",
    "doctor",
)
_INTERRUPTED = 128 + signal.SIGINT


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 agrees or holds; 1 does not; 2 bad input, or something could not run."""
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args.owns_process = argv is None
    if args.owns_process:
        os.environ["MPLBACKEND"] = "agg"  # A script's plt.show() must not wait for anyone.
        atexit.register(gc.freeze)  # Or leaving would first scan all that was imported.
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
    def __init__(self, *, words: set[str], **keywords: Any) -> None:
        # Without abbreviations, so that a new flag never changes what a command line means.
        super().__init__(allow_abbrev=False, **keywords)
        self._words = words

    def error(self, message: str) -> NoReturn:
        wrong = re.search(r"invalid choice: '([^']*)'|unrecognized arguments: (--[\w-]+)", message)
        nearest = wrong and difflib.get_close_matches(wrong[1] or wrong[2], self._words, n=1)
        guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
        # What is unknown may belong to a target that did not load.
        faults = f"\n{self.epilog}" if wrong and self.epilog else ""
        self.exit(2, f"spikeport: {message}. {guess}See `{self.prog} --help`.{faults}\n")


def _parser() -> argparse.ArgumentParser:
    words: set[str] = set()
    description = "Run one Nengo model on several targets and compare them."
    parser = _Parser(words=words, prog="spikeport", description=description)
    parser.add_argument("--version", action="version", version=f"spikeport {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    targets, broken = installed_targets()
    faults = [*broken.values()]

    def add(name: str, command: Command) -> None:
        own = _Parser(words=words, add_help=False)  # So that a failure adds nothing.
        command.add_arguments(own)
        own.add_argument("--json", action="store_true", help="print only JSON")
        own.add_argument("--debug", action="store_true", help="show tracebacks")
        own.set_defaults(execute=command.execute)
        added = commands.add_parser(
            name, words=words, help=command.HELP, description=command.HELP, parents=[own]
        )
        flags = TargetFlags(name, added, targets)
        added.set_defaults(target_flags=flags)
        faults.extend(fault for _, fault in flags.faults)
        words.update([name], re.findall(r"--[\w-]+", added.format_usage()))

    for name in _COMMANDS:
        add(name, cast(Command, importlib.import_module(f"spikeport.cli.{name}")))
    for owner, target in targets.items():
        try:
            for name, command in getattr(target, "commands", {}).items():
                add(name, command)
        except Exception as error:
            faults.append(f"A command of {owner!r} is left out: {error}. Its package must fix it.")
    for each in (parser, *commands.choices.values()):
        each.epilog = " ".join(dict.fromkeys(faults)) or None
    return parser
