"""Intel's boards, by the number of chips that the press reports for them."""

from __future__ import annotations

import re

from spikeport.core.errors import unknown_name

CORES_PER_CHIP = 128
BOARDS = {"kapoho-bay-1": 1, "kapoho-bay": 2, "nahuku-8": 8, "nahuku-32": 32, "pohoiki-beach": 64}
"""Chips on each board, smallest first."""

_ALIASES = {"kapoho-bay-2": "kapoho-bay", "nahuku-08": "nahuku-8", "nahuku": "nahuku-32"}


def find_board(name: str) -> str:
    """The key in `BOARDS` for a name in any usual spelling, such as `Nahuku32`."""
    for spelling in [*BOARDS, *_ALIASES]:
        if _bare(spelling) == _bare(name):
            return _ALIASES.get(spelling, spelling)
    raise unknown_name("board", name, BOARDS)


def _bare(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()
