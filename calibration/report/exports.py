"""A comparison for other tools: JUnit XML, Markdown and CSV."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from spikeport.calibration.records import (
    ERROR,
    LABELS_KEY,
    MATCH,
    Result,
    TargetResult,
    answers_key,
    trace_key,
)
from spikeport.calibration.report import text
from spikeport.core.tables import as_text_cell
from spikeport.targets.registry import REFERENCE


@dataclass(frozen=True)
class Unjudged:
    """One of a file's several models, which could not be run."""

    model: str
    reason: str

    @property
    def targets(self) -> dict[str, TargetResult]:
        return {REFERENCE: TargetResult(ERROR, self.reason)}


def as_junit(*results: Result | Unjudged) -> str:
    """A suite for each target: a case for each probe, and one for the verdict, which alone
    makes an inconclusive run fail."""
    root = ElementTree.Element("testsuites", name="spikeport")
    targets = [(f"{r.model}.{name}", target) for r in results for name, target in r.targets.items()]
    for name, target in targets:
        group = text.printable(name)
        suite = ElementTree.SubElement(root, "testsuite", name=group)
        cases = [("verdict", target.verdict, True, text.summary(target))]
        for probe, facts in target.probes.items():
            figures = ", ".join(f"{key} {value}" for key, value in text.cells(facts).items())
            cases.append((probe, facts.verdict, facts.counts, f"{facts.reason}: {figures}"))
        for case, verdict, counts, message in cases:
            element = ElementTree.SubElement(
                suite, "testcase", classname=group, name=text.printable(case)
            )
            if verdict != MATCH or not counts:
                tag = "error" if verdict == ERROR else "failure" if counts else "skipped"
                ElementTree.SubElement(element, tag, message=text.printable(message))
        suite.set("time", f"{sum((target.timings or {}).values()):.3f}")
    totals = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for element in (root, *root):
        for total, tag in totals.items():
            element.set(total, str(len(element.findall(f".//{tag}"))))
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def as_markdown(*results: Result | Unjudged) -> str:
    return "\n".join(map(_section, results))


def _section(result: Result | Unjudged) -> str:
    if isinstance(result, Unjudged):
        return f"## spikeport: {ERROR}\n\nModel {_escaped(f'{result.model}: {result.reason}')}\n"
    table = [[_escaped(cell) for cell in row] for row in text.table_of(result)]
    table.insert(1, ["---"] * len(table[0]))
    remarks = [*text.findings(result), *result.notices]
    lines = [
        f"## spikeport: {result.verdict}",
        "",
        f"Model {_escaped(text.title(result))}",
        "",
    ]
    lines += [f"| {' | '.join(row)} |" for row in table]
    return "\n".join([*lines, "", *(f"- {_escaped(remark)}" for remark in remarks), ""])


def as_csv(result: Result, arrays: Mapping[str, np.ndarray]) -> bytes:
    """A row for each step of seed 0, and a column for each probe, dimension and target."""
    if result.examples:
        return _answers_as_csv(result, arrays)
    steps = np.arange(1, round(result.seconds / result.dt) + 1)
    header, columns = ["time"], [steps[:, None] * result.dt]
    for index, probe in enumerate(result.probes):
        sampled = np.flatnonzero(steps % ((probe.sample_every or result.dt) / result.dt) < 1)
        for target in (REFERENCE, *result.targets):
            data = arrays.get(trace_key(target, 0, index))
            if data is not None and len(data) == len(sampled) > 0:
                columns.append(np.full((len(steps), data[0].size), np.nan))
                columns[-1][sampled] = data.reshape(len(data), -1)
                header += [f"{probe.name}[{d}] {target}" for d in range(data[0].size)]
    content = io.StringIO()
    writer = csv.writer(content)
    writer.writerow(as_text_cell(text.printable(name)) for name in header)
    for row in np.hstack(columns):
        writer.writerow(["" if value != value else f"{value:.9g}" for value in row.tolist()])
    return content.getvalue().encode()


def _answers_as_csv(result: Result, arrays: Mapping[str, np.ndarray]) -> bytes:
    names = [name for name in (REFERENCE, *result.targets) if answers_key(name) in arrays]
    columns = [arrays[LABELS_KEY], *(arrays[answers_key(name)] for name in names)]
    content = io.StringIO()
    writer = csv.writer(content)
    writer.writerow(["example", "label", *(as_text_cell(text.printable(name)) for name in names)])
    writer.writerows(zip(range(len(columns[0])), *columns, strict=True))
    return content.getvalue().encode()


def _escaped(words: str) -> str:
    words = text.printable(words).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", words)
