"""Intel's boards, by the number of chips that the press reports for them."""

from __future__ import annotations

import re

from spikeport.core.errors import unknown_name
from spikeport.targets.loihi.cores.accounting import CORES_PER_CHIP

BOARDS = {"kapoho-bay-1": 1, "kapoho-bay": 2, "nahuku-8": 8, "nahuku-32": 32, "pohoiki-beach": 64}
"""Chips on each board, smallest first."""

_ALIASES = {"kapoho-bay-2": "kapoho-bay", "nahuku-08": "nahuku-8", "nahuku": "nahuku-32"}

# nengo-loihi's own tests run snips on several chips only on these.
_TAKE_SNIPS_ON_SEVERAL_CHIPS = ("nahuku-32", "pohoiki-beach")


def cores_on(board: str) -> int:
    return BOARDS[board] * CORES_PER_CHIP


def may_hang(board: str, chips: int, precomputed: bool) -> bool:
    return chips > 1 and not precomputed and board not in _TAKE_SNIPS_ON_SEVERAL_CHIPS


def hang_warnings(boards: list[str], chips: int, precomputed: bool) -> list[str]:
    """A warning, if the model is expected to hang on any of `boards`."""
    if not (risky := [board for board in boards if may_hang(board, chips, precomputed)]):
        return []
    return [
        f"This model trades with the host in every step, on {chips} chips. nengo-loihi expects "
        f"such runs to hang on {' and '.join(risky)}. Use "
        f"{' or '.join(_TAKE_SNIPS_ON_SEVERAL_CHIPS)}, or remove the feedback through the host."
    ]


def find_board(name: str) -> str:
    """The key in `BOARDS` for a name in any usual spelling, such as `Nahuku32`."""
    for spelling in [*BOARDS, *_ALIASES]:
        if _bare(spelling) == _bare(name):
            return _ALIASES.get(spelling, spelling)
    raise unknown_name("board", name, BOARDS)


def _bare(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()
