"""The page and the figures of a comparison on labelled examples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from spikeport.calibration.pages import image
from spikeport.calibration.records import (
    LABELS_KEY,
    PICTURED_KEY,
    PICTURES_KEY,
    ExampleFacts,
    Result,
    answers_key,
    layer_key,
)
from spikeport.targets.registry import REFERENCE

_MOST_LISTED, _PICTURES_IN_A_ROW = 100, 8
_MOST_CLASSES, _MOST_NUMBERED = 50, 15


def accuracy_figures(result: Result, arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """What `accuracy.html` shows beside the result itself."""
    facts, labels, wanted = result.examples, arrays[LABELS_KEY], arrays[answers_key(REFERENCE)]
    assert facts
    curves = {n: t.accuracy.by_time for n, t in result.targets.items() if t.accuracy}
    by_target = {}
    for name in curves:
        answers = arrays[answers_key(name)]
        differing = np.flatnonzero(answers != wanted)
        rows = [(i, labels[i], wanted[i], answers[i]) for i in differing[:_MOST_LISTED]]
        pictures = dict(zip(arrays[PICTURED_KEY], arrays[PICTURES_KEY], strict=True))
        shown = [(pictures[row[0]], *row) for row in rows if row[0] in pictures]
        layers = {
            layer: (arrays[layer_key(REFERENCE, index)], arrays[layer_key(name, index)])
            for index, layer in enumerate(facts.layers)
            if layer_key(name, index) in arrays
        }
        sides = {facts.source or REFERENCE: wanted, name: answers}
        by_target[name] = {
            "confusion": image(draw_confusion, labels, sides, facts.classes),
            "differing": len(differing),
            "rows": rows,
            "pictures": shown and image(draw_examples, shown[: 2 * _PICTURES_IN_A_ROW]),
            "layers": layers and image(draw_layers, layers, facts.source, name),
        }
    return {"by_time": image(draw_accuracy, facts, curves), "by_target": by_target}


def draw_accuracy(figure: Any, facts: ExampleFacts, curves: Mapping[str, list[float]]) -> None:
    figure.set_size_inches(9, 3.2)
    whole, close = figure.subplots(1, 2)
    times = 1000 * np.array(facts.times)
    for panel in (whole, close):
        panel.plot(times, 100 * np.array(facts.by_time), "k--", label=facts.source or REFERENCE)
        for name, curve in curves.items():
            panel.plot(times, 100 * np.array(curve), "o-", ms=3, label=name)
        panel.set(
            xlabel="presentation time (ms)", ylabel="accuracy (%)", xlim=(0, 1.02 * times[-1])
        )
    ends = [100 * curve[-1] for curve in (facts.by_time, *curves.values())]
    whole.set_ylim(0, 101)
    close.set_ylim(max(min(ends) - 5, 0), min(max(ends) + 2, 100.2))
    figure.legend(
        *whole.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )


def draw_confusion(
    figure: Any, labels: np.ndarray, sides: Mapping[str, np.ndarray], classes: int
) -> None:
    """Of many classes, those with most errors."""
    errors = sum(np.bincount(labels[x != labels], minlength=classes) for x in sides.values())
    kept = np.sort(np.argsort(-errors, kind="stable")[:_MOST_CLASSES])
    figure.set_size_inches(9, 4.2)
    for panel, (name, answers) in zip(figure.subplots(1, 2), sides.items(), strict=True):
        counts = np.array(
            [np.bincount(answers[labels == c], minlength=classes)[kept] for c in kept]
        )
        panel.imshow(np.sqrt(counts), cmap="Blues")
        for row, column in np.argwhere(counts) if len(kept) <= _MOST_NUMBERED else ():
            ink = "white" if counts[row, column] > counts.max() / 3 else "black"
            panel.text(column, row, counts[row, column], ha="center", va="center", color=ink)
        ticks = np.arange(len(kept))[:: -(-len(kept) // _MOST_NUMBERED)]
        panel.set_xticks(ticks, kept[ticks])
        panel.set_yticks(ticks, kept[ticks])
        panel.set(title=name, xlabel="answer", ylabel="label")


def draw_examples(figure: Any, examples: list[tuple[Any, ...]]) -> None:
    rows = -(-len(examples) // _PICTURES_IN_A_ROW)
    figure.set_size_inches(9, 1.5 * rows)
    panels = figure.subplots(rows, _PICTURES_IN_A_ROW, squeeze=False).ravel()
    for panel in panels:
        panel.set_axis_off()
    for panel, (x, index, label, wanted, answer) in zip(panels, examples, strict=False):
        if (picture := _as_picture(x)).ndim == 1:
            panel.plot(picture, lw=0.8)
        else:
            panel.imshow(picture, cmap="gray_r", aspect="auto")
        panel.set_title(f"x[{index}] is {label}\n{wanted} → {answer}", fontsize=8)


def _as_picture(x: np.ndarray) -> np.ndarray:
    x = np.atleast_1d(np.squeeze((x - x.min()) / (np.ptp(x) or 1)))
    side = round(x.size**0.5)
    if x.ndim == 1:
        return x.reshape(side, side) if side**2 == x.size and side >= 8 else x
    if x.ndim == 3 and 3 in (x.shape[0], x.shape[2]):
        return x if x.shape[2] == 3 else np.moveaxis(x, 0, -1)
    return x.reshape(len(x), -1)


def draw_layers(
    figure: Any, layers: Mapping[str, tuple[np.ndarray, np.ndarray]], source: str | None, name: str
) -> None:
    rows = -(-len(layers) // 4)
    figure.set_size_inches(9, 0.4 + 2.0 * rows)
    panels = figure.subplots(rows, 4, squeeze=False).ravel()
    for panel in panels[len(layers) :]:
        panel.set_axis_off()
    for panel, (layer, (wanted, rates)) in zip(panels, layers.items(), strict=False):
        panel.plot(wanted.ravel(), rates.ravel(), ".", ms=2.5, alpha=0.5)
        panel.set_title(layer[-30:], fontsize=9)
    figure.supxlabel(
        f"activation in {source}" if source else "rate on the reference (Hz)", fontsize=9
    )
    figure.supylabel(f"rate on {name} (Hz)", fontsize=9)
