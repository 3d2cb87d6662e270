"""Draws a network's populations from left to right, each with its error."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from typing import Any

from spikeport.calibration.records import (
    MATCH,
    MISMATCH,
    Diagnosis,
)
from spikeport.calibration.report.text import number

_MOST_POPULATIONS = 30
_FILLS = {MATCH: "#cdebd8", MISMATCH: "#f8cfcb"}


def draw_network(figure: Any, diagnosis: Diagnosis) -> None:
    populations, first = diagnosis.populations, diagnosis.population
    links = [tuple(link) for link in diagnosis.links]
    near = {name for link in links if first in link for name in link}
    ranked = sorted(populations, key=lambda name: (name != first, name not in near))
    columns = defaultdict(list)
    for name in (name for name in populations if name in ranked[:_MOST_POPULATIONS]):
        columns[populations[name].depth].append(name)
    tallest = max(map(len, columns.values()))
    figure.set_size_inches(max(6, 1.75 * len(columns)), 0.4 + 0.85 * tallest)
    panel = figure.subplots()
    panel.set(xlim=(-0.55, len(columns) - 0.45), ylim=(tallest / 2, -tallest / 2))
    panel.set_axis_off()
    boxes = {}
    for x, depth in enumerate(sorted(columns)):
        for row, name in enumerate(columns[depth]):
            facts = populations[name]
            short = "\n".join(textwrap.wrap(name, 18)[-2:])
            style: dict[str, object] = {
                "boxstyle": "round,pad=0.35",
                "fc": _FILLS.get(facts.verdict, "#e8eaed"),
            }
            style |= {"ec": "#ad2020", "lw": 2.5} if name == first else {"ec": "#8a939e"}
            figures = (number(value, "{:.2f}") for value in (facts.error, facts.tolerance))
            label = f"{short}\n{' / '.join(figures)}"
            y = row - (len(columns[depth]) - 1) / 2
            boxes[name] = panel.text(x, y, label, ha="center", va="center", size=8, bbox=style)
    for pre, post in links:
        if pre in boxes and post in boxes and pre != post:
            start, end = boxes[pre], boxes[post]
            bend = 0.0 if end.get_position()[0] - start.get_position()[0] == 1 else 0.3
            arrow = {"arrowstyle": "-|>", "color": "#6b7580", "connectionstyle": f"arc3,rad={bend}"}
            arrow |= {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch()}
            panel.annotate("", end.get_position(), start.get_position(), arrowprops=arrow, zorder=1)
    for box in boxes.values():  # Arrows stop at the boxes, whose sizes they need beforehand.
        box.set_zorder(0.5)
