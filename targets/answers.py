"""What a target hands back for `inspect`, `deploy` and the report. Text is never markup."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from spikeport.core.claims import Figure


@dataclass(frozen=True)
class Fit:
    fits: bool
    text: str
    facts: Mapping[str, object] = field(default_factory=dict)
    """Further keys of `inspect --json`."""
    notices: Sequence[str] = ()


@dataclass(frozen=True)
class Written:
    """A finished bundle."""

    text: str
    facts: Mapping[str, object] = field(default_factory=dict)
    """Further keys of `deploy --json`."""


@dataclass(frozen=True)
class Playback:
    """A file that a device wrote."""

    options: Mapping[str, object]
    """With these, the target runs the model's host nodes on the device's outputs."""
    seconds: float
    seed: int


@dataclass(frozen=True)
class Row:
    name: str
    cells: Sequence[str | int]
    remark: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    """The first is that of the rows' names."""
    rows: Sequence[Row]


@dataclass(frozen=True)
class Section:
    """A target's part of `report.html`."""

    facts: Sequence[tuple[str, str]] = ()
    note: str = ""
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
