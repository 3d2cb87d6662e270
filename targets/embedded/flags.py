"""The flags of `embedded`, and the checks of its options."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path

from spikeport.core.errors import InputError
from spikeport.targets.options import Flag, reject_unknown_options
from spikeport.targets.protocol import Options

_PLACING = ("inspect", "deploy")


def _ranges(text: str) -> dict[str, float]:
    pair = r"\s*(.+?)\s*=\s*([^,=]+?)\s*(?:,|$)"
    if not re.fullmatch(f"(?:{pair})+", text):
        raise ValueError("write LABEL=SIZE, with commas between several")
    return {label: float(size) for label, size in re.findall(pair, text)}


FLAGS = (
    Flag("--allow-host", "on_host", "run on the host what the chip cannot run", True),
    Flag(
        "--calibration",
        "calibration",
        "written by calibrate",
        parse=Path,
        metavar="FILE",
        commands=("compare", "run", *_PLACING),
    ),
    Flag(
        "--range",
        "ranges",
        "the largest values of inputs and outputs (default: from the weights)",
        parse=_ranges,
        metavar="LABEL=SIZE,...",
    ),
    Flag(
        "--board",
        "board",
        "such as mps2-an385 (default) or stm32f103c8, or a board's TOML file",
        metavar="NAME",
        commands=_PLACING,
    ),
    Flag(
        "--prefix",
        "prefix",
        "of the library's C names (default: model)",
        metavar="NAME",
        commands=["deploy"],
    ),
)


def check_options(options: Options) -> None:
    """Those that begin with an underscore are spikeport's own."""
    given = {name: value for name, value in options.items() if not name.startswith("_")}
    reject_unknown_options("embedded", given, ("on_host", "calibration", "ranges"))
    check_ranges(options)
    if options.get("calibration") is not None:
        from spikeport.targets.corrections import read_calibration

        read_calibration(options["calibration"])


def check_ranges(options: Options) -> None:
    ranges = options.get("ranges") or {}
    sizes = ranges.values() if isinstance(ranges, Mapping) else [None]
    if not all(isinstance(size, Real) and 1e-30 < float(size) < math.inf for size in sizes):
        raise InputError(f"The ranges are {ranges!r}.", "Give a positive size for each label.")
