"""Loihi's flags. Some say how to compile a model, and the others where it must fit."""

from __future__ import annotations

from pathlib import Path

from spikeport.core.errors import InputError
from spikeport.targets.options import Flag
from spikeport.targets.protocol import Options

_RUNNING, _PLACING = ("compare", "run"), ("inspect", "deploy")

FLAGS = (
    Flag(
        "--no-lower",
        "lower",
        "hand the network to nengo-loihi's builder as it is",
        False,
        commands=_RUNNING + _PLACING,
    ),
    Flag("--allow-host", "on_host", "run on the host what the chip cannot run", True),
    Flag(
        "--calibration",
        "calibration",
        "written by calibrate",
        parse=Path,
        metavar="FILE",
        commands=_RUNNING + _PLACING,
    ),
    Flag("--engine", "engine", "compiled (default) or stock", metavar="E", commands=_RUNNING),
    Flag(
        "--board",
        "board",
        "such as kapoho-bay or nahuku-32 (default: any that fits)",
        metavar="NAME",
        commands=_PLACING,
    ),
    Flag(
        "--max-input-spikes",
        "max_input_spikes",
        "the most spikes that the host may send to a chip in one step (default: no limit)",
        parse=int,
        metavar="N",
        commands=_PLACING,
    ),
    Flag("--all", "all", "list every core, not only the fullest", True, commands=["inspect"]),
    Flag(
        "--live-inputs",
        "live_inputs",
        "run input nodes' code beside the chip, in place of their recorded output",
        True,
        commands=["deploy"],
    ),
)


def build_options(options: Options) -> Options:
    names = {flag.option for flag in FLAGS if "compare" in flag.commands}
    return {name: value for name, value in options.items() if name in names}


def hardware(options: Options) -> tuple[str | None, int | None]:
    """The board and the limit on input spikes, checked."""
    from spikeport.targets.loihi.fit.boards import find_board

    board, most_spikes = options.get("board"), options.get("max_input_spikes")
    if (most_spikes or 0) < 0:
        raise InputError(f"--max-input-spikes is {most_spikes}.", "Give 0 or more.")
    return None if board is None else find_board(board), most_spikes
