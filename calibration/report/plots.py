"""The figures of a comparison. Each draws on an empty Matplotlib figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spikeport.calibration.records import Moment
from spikeport.targets.registry import DEFAULT_TARGETS, REFERENCE

_MOST_DIMENSIONS = 4
_MOST_POINTERS = 8
_MOST_POINTS = 2000
_COLOURS = dict(
    zip((REFERENCE, *DEFAULT_TARGETS), ("#222222", "#009e73", "#0072b2", "#d55e00"), strict=False)
)
_OTHER_COLOURS = ("#cc79a7", "#e69f00", "#56b4e9")


def draw_traces(
    figure: Any,
    period: float,
    traces: Mapping[str, np.ndarray],
    copies: Sequence[np.ndarray],
    moment: Moment | None,
) -> None:
    """The strongest dimensions and the one that differs most, over the distance in all of them."""
    reference = traces[REFERENCE]
    gaps = {name: np.nan_to_num(x - reference) for name, x in traces.items() if name != REFERENCE}
    order = np.argsort(-np.square(reference).sum(axis=0)).tolist()
    misses = np.sum([np.square(gap).sum(axis=0) for gap in gaps.values()], axis=0)
    furthest = [int(misses.argmax())] if gaps else []
    if moment and moment.dimension is not None:
        furthest.insert(0, moment.dimension)
    shown = sorted(list(dict.fromkeys(furthest + order))[:_MOST_DIMENSIONS])
    figure.set_size_inches(9, 1.0 + 1.2 * (len(shown) + 1))
    *panels, bottom = figure.subplots(len(shown) + 1, sharex=True)
    kept = slice(None, None, len(reference) // _MOST_POINTS + 1)
    times = period * np.arange(1, len(reference) + 1)[kept]
    for panel, dimension in zip(panels, shown, strict=True):
        band = [x[kept, dimension] for x in (reference, *copies)]
        panel.fill_between(
            times,
            np.min(band, 0),
            np.max(band, 0),
            color="#c9ced4",
            lw=0,
            label="copies of the reference",
        )
        for index, (name, trace) in enumerate(traces.items()):
            width = 2.0 if name == REFERENCE else 0.9
            panel.plot(
                times, trace[kept, dimension], color=_colour(name, index), lw=width, label=name
            )
        panel.set_ylabel(f"[{dimension}]" if reference.shape[1] > 1 else "value")
    spread = np.max([np.linalg.norm((x - reference)[kept], axis=1) for x in copies], axis=0)
    bottom.fill_between(times, 0, spread, color="#c9ced4", lw=0)
    for index, (name, gap) in enumerate(gaps.items(), 1):
        bottom.plot(times, np.linalg.norm(gap[kept], axis=1), color=_colour(name, index), lw=0.9)
    bottom.set(xlabel="time (s)", ylabel="distance", xlim=(0, times[-1]), ylim=(0, None))
    _mark([*panels, bottom], moment)
    _legend(figure, panels[0])


def draw_similarities(
    figure: Any,
    period: float,
    traces: Mapping[str, np.ndarray],
    names: Sequence[str],
    vectors: Any,
    moment: Moment | None,
) -> None:
    kept = slice(None, None, len(traces[REFERENCE]) // _MOST_POINTS + 1)
    times = period * np.arange(1, len(traces[REFERENCE]) + 1)[kept]
    similarities = {name: np.nan_to_num(trace[kept]) @ vectors.T for name, trace in traces.items()}
    strongest = np.max([each.max(axis=0) for each in similarities.values()], axis=0)
    figure.set_size_inches(9, 1.0 + 1.15 * len(traces))
    panels = figure.subplots(len(traces), sharex=True, sharey=True, squeeze=False)[:, 0]
    for panel, (target, similarity) in zip(panels, similarities.items(), strict=True):
        for pointer in np.sort(np.argsort(-strongest)[:_MOST_POINTERS]):
            panel.plot(times, similarity[:, pointer], lw=1.1, label=names[pointer][:40])
        panel.set_ylabel(_stacked(target))
    panels[-1].set(xlabel="time (s)", xlim=(0, times[-1]))
    _mark(panels, moment)
    _legend(figure, panels[0])


def draw_rasters(figure: Any, dt: float, seconds: float, rasters: Mapping[str, np.ndarray]) -> None:
    figure.set_size_inches(9, 0.6 + 1.0 * len(rasters))
    panels = figure.subplots(len(rasters), sharex=True, sharey=True, squeeze=False)[:, 0]
    for index, (panel, (target, spikes)) in enumerate(zip(panels, rasters.items(), strict=True)):
        times = (spikes[:, 0] + 1) * dt
        panel.plot(times, spikes[:, 1], "|", ms=1.5, mew=0.5, color=_colour(target, index))
        panel.set_ylabel(_stacked(target))
    panels[-1].set(xlabel="time (s)", xlim=(0, seconds))


def _mark(panels: Sequence[Any], moment: Moment | None) -> None:
    if moment:
        for panel in panels:
            span = moment.time - moment.window / 2, moment.time + moment.window / 2
            panel.axvspan(*span, color="#f2c94c", alpha=0.45, lw=1, zorder=0, label="worst moment")


def _legend(figure: Any, panel: Any) -> None:
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside upper center", ncols=min(6, len(labels)), frameon=False
    )


def _colour(target: str, index: int) -> str:
    return _COLOURS.get(target, _OTHER_COLOURS[index % len(_OTHER_COLOURS)])


def _stacked(target: str) -> str:
    return target.replace(" ", "\n")
