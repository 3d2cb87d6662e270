"""A comparison as a short table for the terminal."""

from __future__ import annotations

import re
import shutil
import textwrap

from spikeport.calibration.records import (
    ERROR,
    MATCH,
    MISMATCH,
    Accuracy,
    ProbeVerdict,
    Result,
    TargetResult,
    severity,
)

COLUMNS = (
    "target",
    "probe",
    "judged as",
    "error",
    "tolerance",
    "delay",
    "gain",
    "worst",
    "verdict",
)
ACCURACY_COLUMNS = ("target", "reference", "accuracy", "lost", "agreement", "energy", "verdict")
_MOST_PROBES = 8
_MOST_NOTICES = 4
_LONGEST_NAME = 36


def as_text(result: Result) -> str:
    width = max(60, shutil.get_terminal_size((110, 24)).columns - 1)
    lines = [
        printable(title(result)),
        "",
        *aligned(table_of(result, _MOST_PROBES)),
        "",
    ]
    remarks = [*result.notices]
    for name, target in result.targets.items():
        notices = target.details.get("notices", [])
        remarks += [f"{name}: {notice}" for notice in notices[:_MOST_NOTICES]]
        if len(notices) > _MOST_NOTICES:
            remarks.append(
                f"{name}: {len(notices) - _MOST_NOTICES} more notices are in the report."
            )
    for paragraph in [*(f"Note: {remark}" for remark in remarks), *findings(result)]:
        lines += textwrap.wrap(
            printable(paragraph), width, subsequent_indent="  ", break_on_hyphens=False
        )
    return "\n".join([*lines, "", f"Verdict: {result.verdict}"])


def title(result: Result) -> str:
    seeds = f", {result.seeds} seeds (the worst is shown)" * (result.seeds > 1)
    run = f"{result.seconds:g} s"
    if result.examples:
        run = f"{result.examples.count:,} examples of {result.examples.times[-1]:g} s"
    return f"{result.model}: {result.neurons:,} neurons, {run}{seeds}"


def table_of(result: Result, most: int | None = None) -> list[list[str]]:
    """With its heading."""
    if not result.examples:
        return [list(COLUMNS), *rows(result, most)]
    heading = [result.examples.source or c if c == "reference" else c for c in ACCURACY_COLUMNS]
    targets = result.targets.items()
    return [heading, *([name, *accuracy_cells(t.accuracy), t.verdict] for name, t in targets)]


def accuracy_cells(accuracy: Accuracy | None) -> list[str]:
    if accuracy is None:
        return ["-"] * (len(ACCURACY_COLUMNS) - 2)
    lost, low, high = (f"{100 * share:.1f}" for share in (accuracy.lost, *accuracy.interval))
    return [
        f"{accuracy.reference:.1%}",
        f"{accuracy.target:.1%}",
        f"{lost} ({low} to {high})",
        f"{accuracy.agreement:.1%}",
        number(accuracy.energy_joules and 1e6 * accuracy.energy_joules, "{:.3g}")
        + " µJ" * (accuracy.energy_joules is not None),
    ]


def rows(result: Result, most: int | None = None) -> list[list[str]]:
    """A row of `COLUMNS` for each target and probe, or for the `most` worst probes."""
    table = []
    for name, target in result.targets.items():
        ranked = sorted(target.probes, key=lambda p: severity(target.probes[p].verdict))
        shown = ranked[:most]
        for probe, facts in target.probes.items():
            if probe in shown:
                table.append([name, probe, *cells(facts).values()])
        if len(shown) < len(ranked):
            table.append([name, f"({len(ranked) - len(shown)} more)", *[""] * (len(COLUMNS) - 2)])
        if not ranked:
            table.append([name, *["-"] * (len(COLUMNS) - 2), target.verdict])
    return table


def cells(probe: ProbeVerdict) -> dict[str, str]:
    delay = None if probe.delay is None else 1000 * probe.delay
    remark = " (not counted)" * (not probe.counts and probe.error is not None)
    if probe.over_seeds:
        remark = f" (over {probe.over_seeds} seeds)"
    moment = probe.worst
    return {
        "judged as": probe.judged_as or "-",
        "error": number(probe.error),
        "tolerance": number(probe.tolerance),
        "delay": number(delay, "{:.0f} ms"),
        "gain": number(probe.gain, "{:.2f}"),
        "worst": f"{number(moment.share, '{:.1f}x')} at {moment.time:.2f} s" if moment else "-",
        "verdict": probe.verdict + remark,
    }


def findings(result: Result) -> list[str]:
    """What came of each target, and for a mismatch where it starts and what to change."""
    sentences = []
    for name, target in result.targets.items():
        device = f" ({target.device})" if target.device else ""
        sentences.append(f"{name}{device}: {summary(target)}")
        if target.diagnosis:
            sentences.append(f"{name} diagnosis: {target.diagnosis.summary}")
    return sentences


def summary(target: TargetResult) -> str:
    if target.verdict == ERROR:
        return f"could not run. {target.reason}"
    failing = [p for p in target.probes.values() if p.counts and p.verdict != MATCH]
    passing = [p.passing_tolerance or 0.0 for p in failing if p.verdict == MISMATCH]
    would_pass = failing and len(passing) == len(failing) and all(passing)
    hint = f" A tolerance of {max(passing):g} would have passed." if would_pass else ""
    return f"{target.verdict}; {target.reason}.{hint}"


def number(value: float | None, form: str = "{:.3f}") -> str:
    return "-" if value is None else form.format(value) if abs(value) < 1e4 else f"{value:.1e}"


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey and XML forbids."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def aligned(table: list[list[str]]) -> list[str]:
    table = [[_shortened(printable(cell)) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_NAME else "..." + text[3 - _LONGEST_NAME :]
