"""A reproduction as users get it: to print, to show in a notebook and to save."""

from __future__ import annotations

import html
import json
import os
from pathlib import Path

from spikeport.calibration.reproduction.record import Record
from spikeport.calibration.reproduction.spreadsheet import as_csv
from spikeport.calibration.reproduction.stored import read_record
from spikeport.calibration.reproduction.terminal import as_text
from spikeport.core.files import write_together


class Reproduction(Record):
    """Print it for a table, or leave it at the end of a notebook cell for the report."""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Reproduction:
        """Open a saved `result.json`, or its folder. Figures are kept in `report.html` alone."""
        file = Path(path, "result.json") if Path(path).is_dir() else Path(path)
        return cls(**vars(read_record(file)))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `result.json`, `claims.csv` and `report.html`, and return the report's path."""
        report = Path(folder, "report.html")
        data = json.dumps(self.to_dict(), indent=2) + "\n"
        write_together(
            {
                Path(folder, "result.json"): data.encode(),
                # The mark tells spreadsheets that this is UTF-8.
                Path(folder, "claims.csv"): as_csv(self).encode("utf-8-sig"),
                report: self._page().encode(),
            }
        )
        return report

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        style = "width:100%;height:40rem;border:0"
        return f'<iframe srcdoc="{html.escape(self._page())}" style="{style}"></iframe>'

    def _page(self) -> str:
        from spikeport.calibration.reproduction.page import render

        return render(self, self._findings.figures)
