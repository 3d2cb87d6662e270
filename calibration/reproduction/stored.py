"""Reads a reproduction's `result.json`, of any version."""

from __future__ import annotations

import math
from dataclasses import fields
from pathlib import Path
from typing import Any

from spikeport.calibration.reproduction.record import FORMAT_VERSION, Record
from spikeport.core.archives import damaged, read_document
from spikeport.core.claims import UNSTATED, Claim, Control, Discrepancy, Findings, NotAttempted


def read_record(path: Path) -> Record:
    document = read_document(path, "reproduction", FORMAT_VERSION)
    try:
        return _record(_from_version_1(document) if document["format_version"] == 1 else document)
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path, "reproduction") from error


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """A group's name hints at what ran, but not at what was fitted, so nothing is guessed."""
    added = {"ran_on": UNSTATED, "fitted": "", "controls": []}
    claims = [claim | added for claim in document["claims"]]
    return document | {"claims": claims, "not_attempted": []}


def _record(document: dict[str, Any]) -> Record:
    findings = Findings(
        claims=[Claim(**_values(Claim, each)) for each in document["claims"]],
        discrepancies=[Discrepancy(**_values(Discrepancy, d)) for d in document["discrepancies"]],
        notes=list(document["notes"]),
        not_attempted=[NotAttempted(**_values(NotAttempted, n)) for n in document["not_attempted"]],
    )
    return Record(**_values(Record, document | {"_findings": findings}))


def _values(kind: Any, stored: dict[str, Any]) -> dict[str, Any]:
    return {field.name: _value(field.name, stored[field.name]) for field in fields(kind)}


def _value(name: str, stored: Any) -> Any:
    if name == "controls":
        return tuple(Control(**_values(Control, each)) for each in stored)
    if name == "interval" and stored is not None:
        low, high = (math.nan if end is None else float(end) for end in stored)
        return low, high
    if name in ("paper", "measured") and not isinstance(stored, str | int):
        return math.nan if stored is None else float(stored)
    if name in ("holds", "quick") and not isinstance(stored, bool):
        raise TypeError(f"{name} is neither true nor false")
    return tuple(stored) if name in ("devices", "seeds", "notices") else stored
