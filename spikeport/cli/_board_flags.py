"""The flags that say which hardware a model must fit."""

from __future__ import annotations

import argparse
from typing import Any

from spikeport.core.errors import InputError


def add_board_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--board", metavar="NAME", help="such as kapoho-bay or nahuku-32 (default: any that fits)"
    )
    parser.add_argument(
        "--max-input-spikes",
        type=int,
        metavar="N",
        help="the most spikes that the host may send to a chip in one step (default: no limit)",
    )


def board_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those flags as keywords for `fit_report`."""
    from spikeport.targets.loihi.fit import find_board

    if (args.max_input_spikes or 0) < 0:
        raise InputError(f"--max-input-spikes is {args.max_input_spikes}.", "Give 0 or more.")
    board = None if args.board is None else find_board(args.board)
    return {"board": board, "max_input_spikes": args.max_input_spikes}
