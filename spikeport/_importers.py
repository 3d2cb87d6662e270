"""Which importer reads which kind of file.

An importer is a module with `load(path: Path, name: str | None) -> Experiment`, where `name` is
what follows the colon in `FILE:NAME`. It is imported only by the jobs that load such a file.
"""

from __future__ import annotations

import importlib
from pathlib import Path

from spikeport.core.experiment import Experiment

IMPORTERS = {
    ".nir": "spikeport._nir",
    ".py": "spikeport._script",
    ".ipynb": "spikeport._notebook",
}
KERAS = ".keras"
"""Such a file is converted once, before any job, and for its data: see `_sources`."""


def import_model(path: Path, name: str | None, seed: int) -> Experiment:
    """A file whose suffix is not listed is taken for a script."""
    importer = importlib.import_module(IMPORTERS.get(path.suffix.lower(), IMPORTERS[".py"]))
    return importer.load(path, name)
