"""A reproduction as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from typing import Any

from spikeport.calibration.reproduction.record import Record
from spikeport.core.tables import as_text_cell

_COLUMNS = (
    *("kind", "name", "group", "control", "ran_on", "fitted", "counted_as", "paper", "measured"),
    *("low", "high", "unit", "holds", "criterion", "reason"),
)


def as_csv(result: Record) -> str:
    content = io.StringIO()
    writer = csv.DictWriter(content, _COLUMNS, extrasaction="ignore")
    writer.writeheader()
    for row in _rows(result.to_dict()):
        row["low"], row["high"] = row.get("interval") or (None, None)
        writer.writerow({k: as_text_cell(v) if isinstance(v, str) else v for k, v in row.items()})
    return content.getvalue()


def _rows(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for claim in document["claims"]:
        yield claim | {"kind": "claim"}
        shared = {key: claim[key] for key in ("name", "group", "ran_on", "unit", "criterion")}
        for control in claim["controls"]:
            yield control | shared | {"kind": "control", "control": control["name"]}
    yield from (each | {"kind": "discrepancy"} for each in document["discrepancies"])
    yield from (each | {"kind": "not attempted"} for each in document["not_attempted"])
