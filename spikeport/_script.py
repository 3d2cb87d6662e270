"""The importer of Python scripts."""

from __future__ import annotations

import contextlib
import importlib
import re
from pathlib import Path

from spikeport.core.experiment import Experiment
from spikeport.core.reading import read_text
from spikeport.core.script import load_script


def load(path: Path, name: str | None) -> Experiment:
    patch_imports(read_text(path))
    return load_script(path, name)


def patch_imports(code: str) -> None:
    """These two import only through our patches, which are too slow to load for every script."""
    for package in re.findall(r"^\s*(?:import|from) .*?\bnengo_(dl|loihi)\b", code, re.M):
        with contextlib.suppress(ImportError):
            importlib.import_module(f"spikeport.targets.compat.{package}")
