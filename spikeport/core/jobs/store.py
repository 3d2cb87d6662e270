"""Finished jobs on disk, so that a sweep can resume."""

from __future__ import annotations

import contextlib
import hashlib
import json
from dataclasses import replace

from spikeport.core.errors import SpikeportError
from spikeport.core.files import atomic_write
from spikeport.core.jobs.encoding import read_outcome, write_outcome
from spikeport.core.jobs.inputs import FILE, digest, unchanged
from spikeport.core.jobs.installation import cache_folder, library_versions, source_digest
from spikeport.core.jobs.job import Outcome
from spikeport.core.jobs.parcel import Parcel

_MOST_BYTES = 2 * 2**30


class Store:
    """A job is found by its code, arguments and software, and is valid while its inputs last."""

    def __init__(self) -> None:
        self.folder = cache_folder() / "jobs"
        self._software = [source_digest(), sorted(library_versions().items())]

    def key(self, parcel: Parcel) -> str:
        files = [(path, digest(FILE + path)) for path in parcel.paths]
        context = json.dumps([self._software, parcel.folder, parcel.import_path, files])
        return hashlib.sha256(context.encode() + parcel.content).hexdigest()

    def find(self, key: str) -> Outcome | None:
        path = self.folder / f"{key}.npz"
        try:
            with path.open("rb") as file:
                outcome = read_outcome(file)
        except Exception:  # Missing or damaged in any way: the job is simply done again.
            return None
        if not unchanged(outcome.inputs):
            return None
        with contextlib.suppress(OSError):
            path.touch()
        return replace(outcome, reused=True)

    def keep(self, key: str, outcome: Outcome) -> bool:
        """Whether there was room for it."""
        try:
            with atomic_write(self.folder / f"{key}.npz") as file:
                write_outcome(file, outcome)
        except SpikeportError:
            return False
        return True

    def prune(self) -> None:
        """Forget the jobs that were used longest ago, down to the size limit."""
        with contextlib.suppress(OSError):
            files = [(path.stat(), path) for path in self.folder.iterdir()]
            total = 0
            for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
                total += status.st_size
                if total > _MOST_BYTES:
                    path.unlink()
