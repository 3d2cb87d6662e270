"""Silences TensorFlow, which Keras and nengo-dl both start."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

_LOG_LEVEL = "TF_CPP_MIN_LOG_LEVEL"


@contextlib.contextmanager
def quiet_tensorflow() -> Iterator[None]:
    """Keep TensorFlow's start-up off the terminal, unless the user has chosen a log level."""
    chosen = os.environ.get(_LOG_LEVEL)
    with contextlib.ExitStack() as undo:
        # Importing nengo-dl overwrites the level.
        if chosen is not None:
            undo.callback(os.environ.__setitem__, _LOG_LEVEL, chosen)
        else:
            os.environ[_LOG_LEVEL] = "3"
            undo.callback(os.environ.pop, _LOG_LEVEL, None)
            # The first messages are written to the descriptor whatever the level.
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                terminal = os.dup(2)
                undo.callback(os.close, terminal)
                undo.callback(os.dup2, terminal, 2)
                os.dup2(nowhere.fileno(), 2)
        yield
