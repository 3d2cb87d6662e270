"""The arguments that say which model to take, how to drive it, and how to compile it for Loihi."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spikeport.core.errors import InputError

if TYPE_CHECKING:
    from spikeport.core.source import Source


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="file.py, file.py:name, or a built-in")
    parser.add_argument(
        "--time", type=float, metavar="S", help="seconds to run (default: the model's own, or 1)"
    )
    parser.add_argument(
        "--seed", type=int, metavar="N", help="for all that the model leaves to chance (default: 0)"
    )
    parser.add_argument(
        "--stimulate", action="store_true", default=None, help="drive idle inputs with test signals"
    )
    parser.add_argument(
        "--input", action="append", metavar="NODE=FILE", help="feed a node from a CSV or NPY file"
    )
    parser.add_argument("--settings", type=Path, metavar="FILE", help="a TOML file of settings")


def add_loihi_arguments(parser: argparse.ArgumentParser, *, engine: bool = True) -> None:
    group = parser.add_argument_group("Loihi")
    group.add_argument(
        "--no-lower",
        dest="lower",
        action="store_false",
        default=None,
        help="hand the network to nengo-loihi's builder as it is",
    )
    group.add_argument(
        "--allow-host",
        action="store_true",
        default=None,
        help="run on the host what the chip cannot run",
    )
    group.add_argument("--calibration", type=Path, metavar="FILE", help="written by calibrate")
    if engine:
        group.add_argument("--engine", metavar="E", help="compiled (default) or stock")


def add_memory_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-memory", type=float, metavar="GB", help="refuse larger jobs (default: what is free)"
    )


def default_folder(model: str, *suffixes: str) -> Path:
    name = re.sub(r"\.py\b", "", Path(model).name).replace(":", "-")
    return Path("spikeport-out", "-".join([name, *suffixes]))


def model_source(args: argparse.Namespace) -> Source:
    """The model that the arguments name. Settings from the file fill in what they leave open."""
    from spikeport._sources import source_of
    from spikeport.core.settings import read_settings

    settings = read_settings(args.settings) if args.settings else {}
    inputs = settings.pop("inputs", {})
    for name, value in settings.items():
        if getattr(args, name, None) is None:
            setattr(args, name, value)
    for entry in args.input or ():
        node, _, file = entry.partition("=")
        if not (node and file):
            raise InputError(f"--input is {entry!r}.", "Write it as NODE=FILE.")
        inputs[node] = file
    return source_of(args.model, args.time, args.seed or 0, bool(args.stimulate), inputs)


def loihi_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options of the `loihi` target that were given. Call `model_source` first."""
    names = {
        "lower": "lower",
        "allow_host": "on_host",
        "calibration": "calibration",
        "engine": "engine",
    }
    given: dict[str, Any] = {option: getattr(args, flag, None) for flag, option in names.items()}
    if given["calibration"] and given["calibration"].is_dir():
        given["calibration"] /= "calibration.json"
    return {option: value for option, value in given.items() if value is not None}
