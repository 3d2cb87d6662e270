"""What one run of one model on one target gave."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spikeport.core.archives import damaged, read_archive, stamp, write_archive

_KIND, _VERSION = "recording", 1
_REQUIRED = {"model": str, "target": str, "device": str, "dt": float, "steps": int}
_OPTIONAL = {
    **dict.fromkeys(("seed", "draw"), int),
    **dict.fromkeys(("timings", "details", "outcomes", "versions"), dict),
}


@dataclass
class Recording:
    model: str
    target: str
    device: str
    """What really did the work."""
    dt: float
    steps: int
    data: dict[str, np.ndarray]
    """By probe name, with one row for each sample."""
    seed: int = 0
    draw: int = 0
    timings: dict[str, float] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    outcomes: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    def header(self) -> dict[str, Any]:
        """All but the data, as JSON values."""
        facts = {name: getattr(self, name) for name in (*_REQUIRED, *_OPTIONAL)}
        return {**stamp(_KIND, _VERSION), **facts, "probes": list(self.data)}

    def save(self, path: str | os.PathLike[str]) -> None:
        arrays = {f"probe{index}": values for index, values in enumerate(self.data.values())}
        write_archive(path, self.header(), arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Recording:
        header, arrays = read_archive(path, _KIND, _VERSION)
        try:
            fields: dict[str, Any] = {name: kind(header[name]) for name, kind in _REQUIRED.items()}
            fields |= {
                name: kind(header[name]) for name, kind in _OPTIONAL.items() if name in header
            }
            names = enumerate(header["probes"])
            return cls(data={n: arrays[f"probe{i}"].astype(float) for i, n in names}, **fields)
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(path, _KIND) from error
