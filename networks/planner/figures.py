"""Plots of a run (the paper's Fig. 2), of Table 1, and of the scaling analysis (Figs. 3, 4)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spikeport.core.intervals import proportion_interval
from spikeport.networks.planner.scaling import SCORE_EDGES, Retrieval
from spikeport.networks.planner.trials import Panel

_VISIBLE = 0.3
_BESIDE = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False, "fontsize": 8}


def draw_run(figure: Any, panels: Sequence[Panel]) -> None:
    times = panels[0].times
    figure.set_size_inches(10, 1.9 * len(panels) + 0.5)
    figure.set_layout_engine("constrained")
    grid = figure.subplots(2 * len(panels), sharex=True, height_ratios=[3, 1] * len(panels))
    for index, panel in enumerate(panels):
        plot, raster = grid[2 * index], grid[2 * index + 1]
        for column, (name, trace) in enumerate(zip(panel.names, panel.similarities.T, strict=True)):
            label = name.replace("_", " ") if trace.max() > _VISIBLE else None
            plot.plot(times, trace, color=f"C{column}", linewidth=1.2, label=label)
        plot.set(ylim=(-0.3, 1.5), yticks=[0, 1], ylabel="Similarity")
        plot.set_title(panel.title, loc="left", fontsize=10)
        if plot.get_legend_handles_labels()[0]:
            plot.legend(**_BESIDE)
        steps, neurons = np.nonzero(panel.spikes)
        raster.plot(times[steps], neurons, "|", color="0.2", markersize=1.2, markeredgewidth=0.5)
        raster.set(yticks=[], ylabel="Spikes")
    grid[-1].set(xlabel="Time (s)", xlim=(0, times[-1]))


def draw_times(
    figure: Any,
    times: Mapping[str, Mapping[int, Sequence[float]]],
    paper: Mapping[int, float],
    spread: Mapping[int, float],
) -> None:
    axes = figure.subplots()
    lengths, style = list(paper), {"fmt": "s--", "color": "0.4", "capsize": 3}
    axes.errorbar(
        lengths, list(paper.values()), list(spread.values()), label="Paper, mean and SD", **style
    )
    for index, (form, by_length) in enumerate(times.items()):
        places = [np.linspace(0.05, 0.25, len(each)) + length for length, each in by_length.items()]
        seconds = np.concatenate(list(by_length.values()))
        label = f"{form.capitalize()}, successful trials"
        axes.plot(
            np.concatenate(places), seconds, "o", color=f"C{index}", markersize=2, label=label
        )
    axes.set(xticks=lengths, xlabel="Actions needed", ylabel="Time to the goal (s)", ylim=(0, None))
    axes.legend(frameon=False)


def draw_dimensions(figure: Any, successes: Mapping[int, Mapping[int, Sequence[bool]]]) -> None:
    """`successes` is by length, and then by dimensions."""
    axes = figure.subplots()
    for index, (length, by_size) in enumerate(successes.items()):
        shares = np.array([np.mean(each) for each in by_size.values()])
        bounds = np.array([proportion_interval(sum(each), len(each)) for each in by_size.values()])
        sizes = np.array(list(by_size)) * 1.04**index
        errors = 100 * np.abs(bounds.T - shares)
        axes.errorbar(sizes, 100 * shares, errors, fmt="o-", capsize=3, label=f"Length {length}")
    axes.set(xscale="log", xlabel="Dimensions", ylabel="Reached the goal (%)", ylim=(-3, 103))
    axes.set_xticks(list(by_size), map(str, by_size))
    axes.minorticks_off()
    axes.legend(frameon=False, loc="lower right")


def draw_overlap(figure: Any, histograms: np.ndarray) -> None:
    axes = figure.subplots()
    axes.stairs(histograms[0], SCORE_EDGES, color="0.6", linestyle=":", label="Neither matches")
    axes.stairs(histograms[1], SCORE_EDGES, color="C0", label="Goal or location matches")
    axes.stairs(histograms[2], SCORE_EDGES, color="C1", fill=True, alpha=0.7, label="Both match")
    axes.set(yscale="log", ylim=(0.5, None), xlabel="Inner product with the query", ylabel="Count")
    axes.yaxis.set_major_formatter("{x:,.0f}")  # Reports do not typeset the default's powers.
    axes.legend(frameon=False)


def draw_precision(
    figure: Any, means: Sequence[int], results: Mapping[int, Sequence[Retrieval]]
) -> None:
    figure.set_size_inches(9, 6.5)
    figure.set_layout_engine("constrained")
    counts, *plots = figure.subplots(2, 2, sharex=True).ravel()
    counts.plot(means, [row.matches for row in next(iter(results.values()))], "o-", color="0.3")
    counts.set(title="Objects that match a query", ylabel="Mean number")
    titles = {
        "object": "Objects by location and goal",
        "action": "Actions by effect and objects",
        "located": "Actions by effect and location",
    }
    for plot, (name, title) in zip(plots, titles.items(), strict=True):
        for dimensions, rows in results.items():
            plot.plot(
                means,
                [row.precision[name] for row in rows],
                "o-",
                label=f"{dimensions:,} dimensions",
            )
        plot.set(title=title, ylabel="Precision", ylim=(-0.05, 1.05))
    plots[0].legend(frameon=False)
    figure.supxlabel("Mean number of locations, and of goals, for each entry", fontsize=10)
