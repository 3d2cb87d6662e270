"""The result of comparing targets, in memory and on disk."""

from __future__ import annotations

import copy
import hashlib
import html
import json
import os
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from spikeport.calibration.records import Result, trace_key
from spikeport.calibration.report.text import as_text
from spikeport.core import archives
from spikeport.core.errors import InputError, unknown_name
from spikeport.core.files import write_together

_VERSION, _TRACES_VERSION = 2, 1
_RESULT, _TRACES, _REPORT = "result.json", "traces.npz", "report.html"


class Comparison:
    """Print it for a table, or leave it at the end of a notebook cell for the report."""

    def __init__(self, document: Result | dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        # The JSON is kept as it was stored, so a result of any version is saved again whole.
        self._document = {**archives.stamp("comparison", _VERSION), **archives.plain(document)}
        self._result = msgspec.convert(self._document, Result)
        self._arrays = arrays

    @property
    def verdict(self) -> str:
        """The worst of the targets': "mismatch", "error", "inconclusive" or "match"."""
        return self._result.verdict

    @property
    def verdicts(self) -> dict[str, str]:
        return {name: target.verdict for name, target in self._result.targets.items()}

    def to_dict(self) -> dict[str, Any]:
        """The contents of `result.json`."""
        return copy.deepcopy(self._document)

    def trace(self, target: str, probe: str, seed: int = 0) -> np.ndarray:
        """The data of the probe with this name, as it was recorded."""
        names = [entry.name for entry in self._result.probes]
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
        header = {**archives.stamp("traces", _TRACES_VERSION), "result": _digest(self._document)}
        header |= {"dt": self._result.dt, "probes": [probe.name for probe in self._result.probes]}
        contents = {
            folder / _TRACES: archives.archive_bytes(header, self._arrays),
            folder / _RESULT: (json.dumps(self._document, indent=1) + "\n").encode(),
            folder / _REPORT: self._page().encode(errors="replace"),
        }
        for path, export in ((junit, exports.as_junit), (markdown, exports.as_markdown)):
            if path is not None:
                contents[Path(path)] = export(self._result).encode(errors="replace")
        if csv is not None:
            contents[Path(csv)] = exports.as_csv(self._result, self._arrays)
        write_together(contents)
        return folder / _REPORT

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Comparison:
        """Open what `save` wrote."""
        folder = Path(folder).parent if Path(folder).is_file() else Path(folder)
        document = archives.read_document(folder / _RESULT, "comparison", _VERSION)
        header, arrays = archives.read_archive(folder / _TRACES, "traces", _TRACES_VERSION)
        if header.get("result") != _digest(document):
            raise InputError(
                f"{folder / _RESULT} was changed, or {_TRACES} is from another comparison.",
                "Run the comparison again.",
            )
        try:
            return cls(document, arrays)
        except msgspec.ValidationError as error:
            raise archives.damaged(folder / _RESULT, "comparison") from error

    def __repr__(self) -> str:
        return as_text(self._result)

    def _repr_html_(self) -> str:
        style = "width:100%;height:40rem;border:0"
        return f'<iframe srcdoc="{html.escape(self._page())}" style="{style}"></iframe>'

    def _page(self) -> str:
        from spikeport.calibration.report.page import render

        return render(self._result, self._arrays)


def _digest(document: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
