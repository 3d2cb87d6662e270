"""The bar that `spikeport.Simulator` draws while it runs."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable

from tqdm import tqdm

_SECONDS_PER_UPDATE = 0.2
_FORMAT = "{desc}: {percentage:3.0f}% |{bar:30}| {elapsed} elapsed, {remaining} left"


def run_with_bar(run_steps: Callable[[int], None], steps: int, title: str) -> None:
    """Run in pieces that grow until they take long enough for drawing to cost nothing."""
    # A notebook shows standard error in red, as if something had gone wrong.
    stream = sys.stdout if "ipykernel" in sys.modules else sys.stderr
    with tqdm(total=steps, desc=title, file=stream, bar_format=_FORMAT) as bar:
        done, piece = 0, 1
        while piece := min(piece, steps - done):
            start = time.perf_counter()
            run_steps(piece)
            bar.update(piece)
            done += piece
            if time.perf_counter() - start < _SECONDS_PER_UPDATE / 2:
                piece *= 2
