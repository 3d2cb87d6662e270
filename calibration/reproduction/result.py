"""The result of reproducing one paper on one target."""

from __future__ import annotations

import html
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from spikeport.calibration.reproduction.terminal import as_text
from spikeport.core.archives import plain, stamp
from spikeport.core.claims import Claim, Discrepancy, Findings
from spikeport.core.files import write_together

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Reproduction:
    """Print it for a table, or leave it at the end of a notebook cell for the report."""

    name: str
    citation: str
    target: str
    devices: tuple[str, ...]
    quick: bool
    seeds: tuple[int, ...]
    command: str
    versions: dict[str, str]
    seconds: float
    jobs: int
    reused_jobs: int
    notices: tuple[str, ...]
    """What the target had to say about the networks that it ran."""
    _findings: Findings

    @property
    def claims(self) -> list[Claim]:
        return list(self._findings.claims)

    @property
    def discrepancies(self) -> list[Discrepancy]:
        """Published numbers that are known not to reproduce. They do not count towards `holds`."""
        return list(self._findings.discrepancies)

    @property
    def notes(self) -> list[str]:
        return list(self._findings.notes)

    @property
    def holds(self) -> bool:
        """Whether there are claims, and all of them hold."""
        return bool(self.claims) and all(claim.holds for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        """The contents of `result.json`."""
        return plain(
            {
                **stamp("reproduction", FORMAT_VERSION),
                **{name: value for name, value in vars(self).items() if name[0] != "_"},
                "holds": self.holds,
                "claims": [asdict(claim) | {"holds": bool(claim.holds)} for claim in self.claims],
                "discrepancies": [asdict(each) for each in self.discrepancies],
                "notes": self.notes,
            }
        )

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `result.json` and `report.html`, and return the report's path."""
        report = Path(folder, "report.html")
        data = json.dumps(self.to_dict(), indent=2) + "\n"
        write_together({Path(folder, "result.json"): data.encode(), report: self._page().encode()})
        return report

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        style = "width:100%;height:40rem;border:0"
        return f'<iframe srcdoc="{html.escape(self._page())}" style="{style}"></iframe>'

    def _page(self) -> str:
        from spikeport.calibration.reproduction.page import render

        return render(self, self._findings.figures)
