"""Keeps solved decoders on disk, so that an edit to a model solves only what it changed.

An entry is named after the numbers of its problem: the neurons, the points and the values that
the function gave at them. Labels, seeds and places in the network play no part, so an entry
cannot go stale. It holds arrays and JSON, and a checksum.
"""

from __future__ import annotations

import hashlib
import json
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import nengo
import numpy as np
import scipy
from nengo.cache import Fingerprint, NoDecoderCache
from nengo.exceptions import FingerprintError
from nengo.utils.cache import human2bytes

from spikeport.core.jobs.installation import cache_folder
from spikeport.targets.native.library import cache_path

_FORMAT = 1
_FEWEST_NEURONS = 500
"""A smaller network is solved in about the time that the file takes."""
_CHECKSUM_BYTES = 32
_SECONDS_TO_WAIT = 2
_DROP_THE_OLDEST_QUARTER = """
    DELETE FROM entries WHERE key IN
    (SELECT key FROM entries ORDER BY used LIMIT (SELECT 1 + count() / 4 FROM entries))
"""


class DecoderCache(NoDecoderCache):
    """Follows the `decoder_cache` settings of Nengo's rc. No fault of the file stops a build."""

    def __init__(self, network: nengo.Network) -> None:
        self._settings = nengo.rc["decoder_cache"]
        self._wanted = self._settings.getboolean("enabled") and network.n_neurons >= _FEWEST_NEURONS
        self._path = cache_folder() / f"decoders-{_FORMAT}.sqlite"
        self._file: sqlite3.Connection | None = None
        self._used: list[bytes] = []
        self._new: dict[bytes, bytes] = {}

    def __enter__(self) -> DecoderCache:
        if self._wanted:
            self._attempt(self._open)
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None and not self._settings.getboolean("readonly"):
            self._attempt(self._save)
        self._close()

    def solved(self, problem: tuple[Any, ...], solve: Callable[[], Any]) -> Any:
        """What `solve` returns, which must follow from the arrays and numbers in `problem`."""
        if self._file is None:
            return solve()
        key = _key(problem)
        entry = self._new.get(key) or self._attempt(lambda file: _find(file, key))
        if entry and _checksum(key, entry[_CHECKSUM_BYTES:]) == entry[:_CHECKSUM_BYTES]:
            self._used.append(key)
            return _unpack(entry[_CHECKSUM_BYTES:])
        solution = solve()
        with suppress(TypeError):  # A solver may report what JSON cannot hold.
            packed = _pack(solution)
            self._new[key] = _checksum(key, packed) + packed
        return solution

    def wrap_solver(self, solver_fn: Any) -> Any:
        """Nengo's hook, for every problem that its own code solves."""

        def cached(conn: Any, gain: Any, bias: Any, x: Any, targets: Any, rng: Any) -> Any:
            def solve() -> Any:
                return [*solver_fn(conn, gain, bias, x, targets, rng=rng), rng.get_state()]

            try:
                kinds = [str(Fingerprint(each)) for each in (conn.solver, conn.pre_obj.neuron_type)]
            except FingerprintError:  # The user's own code, which may have been edited.
                return solve()[:2]
            problem = (*kinds, gain, bias, x, targets, *rng.get_state())
            decoders, report, state = self.solved(problem, solve)
            rng.set_state(tuple(state))  # The connection's transform is drawn next.
            return decoders, report

        return solver_fn if self._file is None else cached

    def _attempt(self, action: Callable[[Any], Any]) -> Any:
        try:
            return action(self._file)
        except (OSError, sqlite3.Error) as error:
            self._close()
            if type(error) is sqlite3.DatabaseError:  # Damaged, as opposed to busy or read-only.
                with suppress(OSError):
                    self._path.unlink()
            return None

    def _open(self, _: None) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._file = sqlite3.connect(self._path, timeout=_SECONDS_TO_WAIT)
        self._file.executescript(
            "PRAGMA auto_vacuum = FULL; PRAGMA synchronous = OFF;"
            "CREATE TABLE IF NOT EXISTS entries (key BLOB PRIMARY KEY, used REAL, entry BLOB);"
        )

    def _save(self, file: sqlite3.Connection) -> None:
        now, limit = time.time(), human2bytes(self._settings["size"])
        with file:
            used = ((now, key) for key in self._used)
            file.executemany("UPDATE entries SET used = ? WHERE key = ?", used)
            new = ((key, now, entry) for key, entry in self._new.items())
            file.executemany("REPLACE INTO entries VALUES (?, ?, ?)", new)
        while self._path.stat().st_size > limit:
            with file:
                if file.execute(_DROP_THE_OLDEST_QUARTER).rowcount == 0:
                    break

    def _close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file = None


def _find(file: sqlite3.Connection, key: bytes) -> bytes | None:
    rows = file.execute("SELECT entry FROM entries WHERE key = ?", (key,)).fetchall()
    return rows[0][0] if rows and isinstance(rows[0][0], bytes) else None


@cache
def _solving_code() -> bytes:
    versions = (nengo.__version__, np.__version__, scipy.__version__, cache_path().name)
    sources = (Path(__file__).with_name(name) for name in ("decoders.py", "decoder_cache.py"))
    return hashlib.sha256(
        repr(versions).encode() + b"".join(map(Path.read_bytes, sources))
    ).digest()


def _key(problem: tuple[Any, ...]) -> bytes:
    digest = hashlib.sha256(_solving_code())
    for part in map(np.ascontiguousarray, problem):
        digest.update(f"{part.dtype.str}{part.shape}".encode())
        digest.update(part.tobytes())
    return digest.digest()


def _checksum(key: bytes, packed: bytes) -> bytes:
    return hashlib.sha256(key + packed).digest()


def _pack(solution: Any) -> bytes:
    data = bytearray()

    def describe(value: Any) -> Any:
        if not isinstance(value, np.ndarray | np.generic) or value.dtype.kind not in "biuf":
            raise TypeError(value)
        # The order is kept, since the rounding of a later product depends on it.
        order: Any = "F" if np.isfortran(value) else "C"
        layout = [value.shape, value.dtype.str, len(data), order]
        data.extend(value.tobytes(order))
        return {"__array__": layout}

    return json.dumps(solution, default=describe).encode() + b"\n" + data


def _unpack(packed: bytes) -> Any:
    header, _, data = packed.partition(b"\n")

    def restore(value: dict[str, Any]) -> Any:
        if "__array__" not in value:
            return value
        shape, dtype, offset, order = value["__array__"]
        return np.ndarray(shape, dtype, data, offset, order=order).copy(order)[()]

    return json.loads(header, object_hook=restore)
