"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable

from tqdm import tqdm

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 15.0
_FORMAT = "{desc}: {n} of {total} done {bar:20} {elapsed}{postfix}"


class Progress:
    def __init__(self, title: str, total: int, shown: bool) -> None:
        self._title, self._total, self._shown = title, total, shown
        self._bar: tqdm | None = None
        self._start = time.monotonic()
        self._due = self._start + _QUIET_SECONDS

    def update(self, done: int, running: Iterable[str]) -> None:
        now = time.monotonic()
        if not self._shown or now < self._due:
            return
        labels = list(dict.fromkeys(running))
        doing = ", ".join(labels[:3]) + ", ..." * (len(labels) > 3)
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            if self._bar is None:
                self._bar = tqdm(
                    desc=self._title, total=self._total, leave=False, bar_format=_FORMAT
                )
                self._bar.start_t -= now - self._start
            self._bar.n = done
            self._bar.set_postfix_str(doing)
            self._due = now + 0.25
        else:
            self.say(
                f"{self._title}: {done} of {self._total} done" + f"; running {doing}" * bool(doing)
            )
            self._due = now + _SECONDS_BETWEEN_LINES

    def say(self, line: str) -> None:
        if self._shown:
            tqdm.write(line, file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
