"""A reproduction as plain text."""

from __future__ import annotations

import shutil
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

from spikeport.calibration.reproduction import tables
from spikeport.core.claims import Claim

if TYPE_CHECKING:
    from spikeport.calibration.reproduction.record import Record

_NARROWEST_COLUMN = 14
_GAP = "  "


def as_text(result: Record) -> str:
    width = max(60, shutil.get_terminal_size((140, 24)).columns - 1)
    lines = textwrap.wrap(f"{result.name}: {tables.conditions(result)}", width)
    for table in tables.claim_tables(result.claims):
        lines += ["", *_columns(_cells(table), width)]
    unmet = [
        f"{tables.full_name(claim)}. {tables.shortfall(claim)}"
        for claim in result.claims
        if not claim.holds
    ]
    controls = [
        f"{tables.full_name(claim)}. {tables.control_result(claim, control)}"
        for claim in result.claims
        for control in claim.controls
    ]
    fitted = Counter(claim.fitted for claim in result.claims if claim.fitted)
    known = [
        f"{each.name}: {tables.quantity(each.paper)} in the paper, "
        f"{tables.quantity(each.measured)} here. {each.reason}"
        for each in result.discrepancies
    ]
    for title, items in (
        ("Controls:", controls),
        ("Fitted:", [f"{what}, to {tables.counted(n, 'claim')}" for what, n in fitted.items()]),
        ("Not holding:", unmet),
        ("Known discrepancies, which are not counted as claims:", known),
        ("Not attempted:", [f"{each.name}. {each.reason}" for each in result.not_attempted]),
        ("Notes:", [*result.notes, *result.notices]),
    ):
        lines += ["", title] * bool(items)
        for item in items:
            lines += textwrap.wrap(item, width, initial_indent="- ", subsequent_indent="  ")
    return "\n".join([*lines, "", *tables.tally(result), f"{tables.headline(result)}."])


def _cells(table: tables.Table) -> list[list[str]]:
    alone = len(table.groups) == 1
    header = [table.groups[0] if alone and table.groups[0] else "claim", "paper"]
    for group in table.groups:
        header += [
            f"{group if group and not alone else 'measured'} [95 % interval]",
            "holds (ran on)",
        ]
    return [header] + [
        [row.name, row.paper, *(text for claim in row.cells for text in _measured(claim))]
        for row in table.rows
    ]


def _measured(claim: Claim | None) -> tuple[str, str]:
    if claim is None:
        return "-", ""
    verdict = f"{'yes' if claim.holds else 'NO'} ({tables.basis(claim)})"
    return tables.with_interval(claim, claim.unit), verdict


def _columns(rows: Sequence[Sequence[str]], width: int) -> Iterator[str]:
    """Aligned columns, the widest of which wrap until the table fits."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    while sum(widths) + len(_GAP) * (len(widths) - 1) > width and max(widths) > _NARROWEST_COLUMN:
        widths[widths.index(max(widths))] -= 1
    for row in [rows[0], ["-" * each for each in widths], *rows[1:]]:
        wrapped = [textwrap.wrap(text, each) for text, each in zip(row, widths, strict=True)]
        for parts in zip_longest(*wrapped, fillvalue=""):
            yield _GAP.join(map(str.ljust, parts, widths)).rstrip()
