"""Lays claims out in tables, and words their values, for the terminal and the page alike."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from spikeport.core.claims import EQUATIONS, SPIKES, UNSTATED, Claim, Control

if TYPE_CHECKING:
    from spikeport.calibration.reproduction.record import Record

_RAN_ON = {SPIKES: "spikes", EQUATIONS: "equations only", UNSTATED: "not stated"}
_APART = {
    EQUATIONS: "Equations only, which no target ran",
    "fitted": "Fitted to, and so not a test",
    UNSTATED: "Not saying what they ran on",
}


@dataclass(frozen=True)
class Row:
    """One statement of the paper, with a cell for each group of its table."""

    name: str
    paper: str
    cells: list[Claim | None]

    @property
    def criteria(self) -> list[str]:
        """One for all cells, or else one for each."""
        claims = [claim for claim in self.cells if claim]
        if len({claim.criterion for claim in claims}) == 1:
            return [claims[0].criterion]
        return [f"{claim.group}: {claim.criterion}" for claim in claims]


@dataclass(frozen=True)
class Table:
    groups: list[str]
    rows: list[Row]


def claim_tables(claims: Sequence[Claim]) -> list[Table]:
    """Groups that measure the same statement share a table, in which they stand side by side."""
    order = list(dict.fromkeys(claim.group for claim in claims))
    family = {group: {group} for group in order}
    first_group: dict[tuple[str, str], str] = {}
    for claim in claims:
        joined = family[claim.group] | family[first_group.setdefault(_key(claim), claim.group)]
        family.update(dict.fromkeys(joined, joined))
    families = dict.fromkeys(tuple(sorted(family[group], key=order.index)) for group in order)
    return [_table(list(groups), claims) for groups in families]


def headline(result: Record) -> str:
    total, held = len(result.claims), sum(bool(claim.holds) for claim in result.claims)
    if not total:
        return "No claim was measured"
    if held < total:
        return f"{total - held} of {total} claims {'does' if total - held == 1 else 'do'} not hold"
    reproduced = result.counts[SPIKES].held
    if not reproduced:
        return f"No claim fails, but none counts as reproduced by spikes on {result.target}"
    return f"Spikes on {result.target} reproduce {counted(reproduced, 'claim')}, and no claim fails"


def tally(result: Record) -> list[str]:
    """A line for each kind of evidence. They are never added up."""
    labels = {SPIKES: f"In spikes on {result.target}", **_APART}
    lines = [
        f"{labels[kind]}: {count.held} of {count.total} hold"
        for kind, count in result.counts.items()
        if count.total
    ]
    for label, items in (
        ("Known discrepancies", result.discrepancies),
        ("Not attempted", result.not_attempted),
    ):
        lines += [f"{label}: {len(items)}"] * bool(items)
    return lines


def basis(claim: Claim) -> str:
    return _RAN_ON[claim.ran_on] + ", fitted" * bool(claim.fitted)


def control_result(claim: Claim, control: Control) -> str:
    outcome = "meets the criterion too" if control.holds else "fails, as it should"
    return f"{control.name}: {with_interval(control, claim.unit)}; {outcome}"


def shortfall(claim: Claim) -> str:
    """Why a claim does not hold."""
    if met := [control.name for control in claim.controls if control.holds]:
        return f"Its criterion is met under its control ({'; '.join(met)}): {claim.criterion}"
    return f"Needed: {claim.criterion}"


def conditions(result: Record) -> str:
    device = f" ({', '.join(result.devices)})" if result.devices else ""
    seeds = f", {counted(len(result.seeds), 'seed')}" if result.seeds else ""
    quick = " This was a quick run, with fewer seeds and trials." * result.quick
    return f"{result.citation}, on {result.target}{device}{seeds}.{quick}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def heading(group: str) -> str:
    return group[:1].upper() + group[1:]


def full_name(claim: Claim) -> str:
    return f"{claim.name} ({claim.group})" if claim.group else claim.name


def quantity(value: float | str, unit: str = "") -> str:
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return "not measurable"
    if abs(value) >= 1000:
        return f"{value:,.0f} {unit}".strip()
    # A fourth digit keeps a published 570.5 as it was printed.
    digits = 4 if float(f"{value:.4g}") == value else 3
    return f"{float(f'{value:.{digits}g}'):g} {unit}".strip()


def with_interval(result: Claim | Control, unit: str) -> str:
    value, spread = quantity(result.measured, unit), interval(result)
    return f"{value} [{spread}]" if spread else value


def interval(claim: Claim | Control) -> str:
    if claim.interval is None or not all(map(math.isfinite, claim.interval)):
        return ""
    return "{} to {}".format(*map(quantity, claim.interval))


def _key(claim: Claim) -> tuple[str, str]:
    return claim.name, quantity(claim.paper, claim.unit)


def _table(groups: list[str], claims: Sequence[Claim]) -> Table:
    rows: list[Row] = []
    for claim in claims:
        if claim.group in groups:
            column = groups.index(claim.group)
            free = (r for r in rows if (r.name, r.paper) == _key(claim) and not r.cells[column])
            if (row := next(free, None)) is None:
                rows.append(row := Row(*_key(claim), [None] * len(groups)))
            row.cells[column] = claim
    return Table(groups, rows)
