"""The arguments that say which model to take, how to drive it, and for which target."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from spikeport.cli._nir_flags import add_nir_arguments, with_nir_options
from spikeport.core.errors import InputError
from spikeport.targets.registry import DEFAULT_CHIP, installed_targets

if TYPE_CHECKING:
    from spikeport.core.source import Source


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="file.py, file.ipynb, either with :NAME or :NUMBER, file.keras, or a built-in",
    )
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
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FILE.npz",
        help="labelled examples, as arrays x and y; --time is then that of one example",
    )
    parser.add_argument(
        "--learn", type=float, metavar="S", help="learn on native for S seconds, then run frozen"
    )
    parser.add_argument("--settings", type=Path, metavar="FILE", help="a TOML file of settings")
    add_nir_arguments(parser)


def add_chip_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--target", dest="chip", metavar="T", help=f"default: {DEFAULT_CHIP}")


def chosen_chip(args: argparse.Namespace, protocol: type) -> str:
    """A settings file's `target` may be meant for `run`, so it counts only if it is able."""
    preset = args.from_settings.get("target")
    is_able = preset and isinstance(installed_targets()[0].get(preset), protocol)
    return str(args.chip or (preset if is_able else DEFAULT_CHIP))


def add_memory_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-memory", type=float, metavar="GB", help="refuse larger jobs (default: what is free)"
    )


def default_folder(model: str, *suffixes: str) -> Path:
    name = re.sub(r"\.[A-Za-z]+(?=:|$)", "", Path(model).name).replace(":", "-")
    return Path("spikeport-out", "-".join([name, *suffixes]))


def model_source(args: argparse.Namespace, model: str | None = None) -> Source:
    """The model that the arguments name. Settings from the file fill in what they leave open."""
    from spikeport._sources import source_of
    from spikeport.core.settings import KINDS, read_settings

    settings = read_settings(args.settings, args.target_flags.settings) if args.settings else {}
    args.from_settings = settings
    for name, value in settings.items():
        if name in KINDS and getattr(args, name, None) is None:
            setattr(args, name, value)
    inputs = dict(getattr(args, "inputs", {}))
    for entry in args.input or ():
        node, _, file = entry.partition("=")
        if not (node and file):
            raise InputError(f"--input is {entry!r}.", "Write it as NODE=FILE.")
        inputs[node] = file
    model = with_nir_options(model or args.model, args)
    driving = (bool(args.stimulate), inputs, args.data, args.learn)
    return source_of(model, args.time, args.seed or 0, *driving)
