"""The flags of `embedded`, and the checks of its options."""

from __future__ import annotations

import re
from pathlib import Path

from spikeport.core.errors import InputError
from spikeport.targets.options import Flag, reject_unknown_options
from spikeport.targets.protocol import Options

_PLACING = ("inspect", "deploy")
_WIDEST = 1e30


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
    stated_ranges(options)
    if options.get("calibration") is not None:
        from spikeport.targets.corrections import read_calibration

        read_calibration(options["calibration"])


def stated_ranges(options: Options) -> dict[str, float]:
    """By label. The option is a mapping, or the flag's text."""
    given = options.get("ranges") or {}
    try:
        if isinstance(given, str):
            # A label may itself hold commas and equals signs.
            pieces = re.split(r"=\s*([\d.eE+-]+)\s*(?:,|$)", given)
            pairs = dict(zip(filter(None, pieces[::2]), pieces[1::2], strict=True))
        else:
            pairs = given
        ranges = {label.strip(): float(size) for label, size in pairs.items()}
        if all(1 / _WIDEST < size < _WIDEST for size in ranges.values()):
            return ranges
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(
        f"The ranges are {given!r}.", "Give each label a positive size, as in speed=300,force=1e5."
    )
