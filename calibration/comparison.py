"""The result of comparing targets, in memory and on disk."""

from __future__ import annotations

import copy
import hashlib
import html
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from spikeport.calibration.report.text import as_text
from spikeport.core import archives
from spikeport.core.errors import InputError, unknown_name
from spikeport.core.files import write_together

_VERSION = 1
_RESULT, _TRACES, _REPORT = "result.json", "traces.npz", "report.html"
_REQUIRED = ("verdict", "model", "dt", "seconds", "probes", "rasters", "reference", "targets")


def trace_key(target: str, seed: int, probe: int) -> str:
    return f"{_slug(target)}/seed{seed}/probe{probe}"


def raster_key(target: str, raster: int) -> str:
    return f"{_slug(target)}/raster{raster}"


def vocabulary_key(probe: int) -> str:
    return f"vocabulary/probe{probe}"


class Comparison:
    """Print it for a table, or leave it at the end of a notebook cell for the report."""

    def __init__(self, document: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        self._document = archives.plain({**archives.stamp("comparison", _VERSION), **document})
        self._arrays = arrays

    @property
    def verdict(self) -> str:
        """The worst of the targets': "mismatch", "error", "inconclusive" or "match"."""
        return str(self._document["verdict"])

    @property
    def verdicts(self) -> dict[str, str]:
        return {name: target["verdict"] for name, target in self._document["targets"].items()}

    def to_dict(self) -> dict[str, Any]:
        """The contents of `result.json`."""
        return copy.deepcopy(self._document)

    def trace(self, target: str, probe: str, seed: int = 0) -> np.ndarray:
        """The data of the probe with this name, as it was recorded."""
        names = [entry["name"] for entry in self._document["probes"]]
        if probe not in names:
            raise unknown_name("probe", probe, names)
        if (key := trace_key(target, seed, names.index(probe))) not in self._arrays:
            raise InputError(f"There is no run of {target!r} with seed {seed}.", "See `verdicts`.")
        return self._arrays[key]

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        junit: str | os.PathLike[str] | None = None,
        markdown: str | os.PathLike[str] | None = None,
        csv: str | os.PathLike[str] | None = None,
    ) -> Path:
        """Write `report.html`, `result.json`, `traces.npz` and any exports. Gives the report."""
        from spikeport.calibration.report import exports

        folder = Path(folder)
        header = {**archives.stamp("traces", _VERSION), "result": self._digest()}
        header |= {
            "dt": self._document["dt"],
            "probes": [p["name"] for p in self._document["probes"]],
        }
        contents = {
            folder / _TRACES: archives.archive_bytes(header, self._arrays),
            folder / _RESULT: (json.dumps(self._document, indent=1) + "\n").encode(),
            folder / _REPORT: self._page().encode(errors="replace"),
        }
        for path, export in ((junit, exports.as_junit), (markdown, exports.as_markdown)):
            if path is not None:
                contents[Path(path)] = export(self._document).encode(errors="replace")
        if csv is not None:
            contents[Path(csv)] = exports.as_csv(self._document, self._arrays)
        write_together(contents)
        return folder / _REPORT

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Comparison:
        """Open what `save` wrote."""
        folder = Path(folder).parent if Path(folder).is_file() else Path(folder)
        document = archives.read_document(folder / _RESULT, "comparison", _VERSION)
        header, arrays = archives.read_archive(folder / _TRACES, "traces", _VERSION)
        comparison = cls(document, arrays)
        if (
            any(key not in document for key in _REQUIRED)
            or header.get("result") != comparison._digest()
        ):
            raise InputError(
                f"{folder / _RESULT} was changed, or {_TRACES} is from another comparison.",
                "Run the comparison again.",
            )
        return comparison

    def __repr__(self) -> str:
        return as_text(self._document)

    def _repr_html_(self) -> str:
        style = "width:100%;height:40rem;border:0"
        return f'<iframe srcdoc="{html.escape(self._page())}" style="{style}"></iframe>'

    def _page(self) -> str:
        from spikeport.calibration.report.page import render

        return render(self._document, self._arrays)

    def _digest(self) -> str:
        return hashlib.sha256(json.dumps(self._document, sort_keys=True).encode()).hexdigest()


def _slug(target: str) -> str:
    return re.sub(r"[^\w-]+", "_", target, flags=re.ASCII).strip("_")
