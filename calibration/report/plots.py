"""The figures of a comparison. Each draws on an empty Matplotlib figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spikeport.calibration.request import REFERENCE

_MOST_DIMENSIONS = 4
_MOST_POINTERS = 8
_MOST_POINTS = 2000
_COLOURS = {REFERENCE: "#222222", "native": "#009e73", "dl": "#0072b2", "loihi": "#d55e00"}
_OTHER_COLOURS = ("#cc79a7", "#e69f00", "#56b4e9")


def draw_traces(
    figure: Any, period: float, traces: Mapping[str, np.ndarray], copies: Sequence[np.ndarray]
) -> None:
    """The strongest dimensions and the one that differs most, over the distance in all of them."""
    reference = traces[REFERENCE]
    gaps = {name: np.nan_to_num(x - reference) for name, x in traces.items() if name != REFERENCE}
    order = np.argsort(-np.square(reference).sum(axis=0)).tolist()
    misses = np.sum([np.square(gap).sum(axis=0) for gap in gaps.values()], axis=0)
    furthest = [int(misses.argmax())] if gaps else []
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
            label="redrawn references",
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
    _legend(figure, panels[0])


def draw_similarities(
    figure: Any, period: float, traces: Mapping[str, np.ndarray], names: Sequence[str], vectors: Any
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
    _legend(figure, panels[0])


def draw_rasters(figure: Any, dt: float, seconds: float, rasters: Mapping[str, np.ndarray]) -> None:
    figure.set_size_inches(9, 0.6 + 1.0 * len(rasters))
    panels = figure.subplots(len(rasters), sharex=True, sharey=True, squeeze=False)[:, 0]
    for index, (panel, (target, spikes)) in enumerate(zip(panels, rasters.items(), strict=True)):
        times = (spikes[:, 0] + 1) * dt
        panel.plot(times, spikes[:, 1], "|", ms=1.5, mew=0.5, color=_colour(target, index))
        panel.set_ylabel(_stacked(target))
    panels[-1].set(xlabel="time (s)", xlim=(0, seconds))


def draw_cores(figure: Any, cores: Sequence[Mapping[str, Any]]) -> None:
    """A square for each core, shaded by its fullest resource, in rows of 16."""
    per_chip = [
        sum(core["chip"] == chip for core in cores) for chip in range(cores[-1]["chip"] + 1)
    ]
    grid = np.full((len(per_chip), 128), np.nan)
    fullness = iter(100 * max(core["fractions"].values()) for core in cores)
    for chip, count in enumerate(per_chip):
        grid[chip, :count] = [next(fullness) for _ in range(count)]
    across = min(len(per_chip), 4)
    down = -(-len(per_chip) // across)
    figure.set_size_inches(9 if across > 1 else 6, 2.7 if across == 1 else 0.7 + 5 / across * down)
    panels = figure.subplots(down, across, squeeze=False).ravel()
    for chip, panel in enumerate(panels):
        panel.set_axis_off()
        if chip < len(grid):
            square = {"edgecolors": "white", "linewidth": 1.0, "vmin": 0, "vmax": 100}
            panel.pcolormesh(np.full((8, 16), 12), cmap="Greys", **square)
            mesh = panel.pcolormesh(grid[chip].reshape(8, 16), cmap="viridis", **square)
            panel.set(aspect="equal", ylim=(8, 0))
            panel.set_title(f"chip {chip}", fontsize=9)
    figure.colorbar(mesh, ax=list(panels), label="fullest resource (%)", shrink=0.8)


def _legend(figure: Any, panel: Any) -> None:
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside upper center", ncols=min(5, len(labels)), frameon=False
    )


def _colour(target: str, index: int) -> str:
    return _COLOURS.get(target, _OTHER_COLOURS[index % len(_OTHER_COLOURS)])


def _stacked(target: str) -> str:
    return target.replace(" ", "\n")
