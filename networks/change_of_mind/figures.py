"""The paper's Fig. 6, with the spiking model beside the equations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from spikeport.core.claims import Figure
from spikeport.networks.change_of_mind.claims import conflict_cost
from spikeport.networks.change_of_mind.conditions import SHOWN_TRIAL, Runs, SpikingRuns
from spikeport.networks.change_of_mind.description import (
    ACTION,
    COLOUR,
    NODES,
    PUBLISHED,
    SIDE,
    STANDARD,
    THRESHOLD,
)
from spikeport.networks.change_of_mind.equations import trace_equations
from spikeport.networks.change_of_mind.measures import Measure, frequency
from spikeport.networks.change_of_mind.settings import (
    CLOSE,
    FAR,
    INTACT,
    STRENGTHS,
    STRONG,
    TEST,
    WEAK,
)
from spikeport.networks.change_of_mind.trials import CHANGES, Trace, Trials

_TARGET_COLOURS = ("tab:blue", "tab:green")
_KIND_COLOURS = {"CoMov": "tab:purple", "CoMov+Int": "tab:orange"}
_CANDIDATES = 30


def figures(equations: Runs, spikes: SpikingRuns, same_sample: bool) -> list[Figure]:
    """Spikes share the equations' axes only if `same_sample`: their trials were not selected."""
    return [
        Figure(
            "Single trials (Fig. 6A)",
            "The equations' action nodes and the cursor, in one trial of each kind. Blue is the "
            "intended colour, and the dots move left. Dotted: the threshold, and the movement's "
            "end after the network has stopped.",
            partial(_draw_trials, [_example(equations[TEST], kind) for kind in CHANGES]),
        ),
        Figure(
            "Intention and distance (Fig. 6B to D)",
            "Bars are 95 % intervals. The dashed line is the published intention.",
            partial(_draw_effects, equations, spikes.runs[INTACT] if same_sample else {}),
        ),
        Figure(
            "One trial in spikes",
            "The equations (black) and the rates decoded from spikes (red), given the same noise.",
            partial(_draw_spikes, trace_equations(trial=SHOWN_TRIAL), spikes),
        ),
    ]


def _example(trials: Trials, kind: str) -> Trace:
    """Of the first few such trials, the one whose cursor turns nearest to half way."""
    numbers = np.flatnonzero((trials.kind == kind) & (trials.last == (3 if "+" in kind else 0)))

    def lateness(trace: Trace) -> float:
        moving = trace.cursor[trace.cursor.any(axis=1)]
        first = STANDARD.targets[trace.trial.first[0]]
        return abs(np.argmax(moving @ first) / len(moving) - 0.6)

    return min((trace_equations(trial=int(n)) for n in numbers[:_CANDIDATES]), key=lateness)


def _draw_trials(traces: Sequence[Trace], figure: Any) -> None:
    figure.set_size_inches(10, 5.5)
    figure.set_layout_engine("constrained")
    for trace, (rates, screen) in zip(traces, figure.subplots(2, len(traces)).T, strict=True):
        for action, name in enumerate(NODES[ACTION:]):
            colour, side = _TARGET_COLOURS[COLOUR[action]], SIDE[action]
            label = f"{name} ({('left', 'right')[side]})"
            rates.plot(trace.rates[:, ACTION + action], c=colour, alpha=1 - 0.6 * side, label=label)
            screen.scatter(*STANDARD.targets[action], s=250, color=colour, alpha=1 - 0.6 * side)
        rates.axhline(THRESHOLD, color="grey", linestyle=":")
        rates.set(title=trace.trial.kind[0], xlabel="Time (ms)", ylabel="Rate (Hz)", ylim=(0, 100))
        rest = np.array([trace.cursor[-1], STANDARD.targets[trace.trial.last[0]]])
        screen.plot(*trace.cursor.T, "k", *rest.T, "k:")
        screen.set(aspect="equal", xlim=(-300, 300), ylim=(-300, 300), xticks=[], yticks=[])
    figure.axes[0].legend(fontsize=8, frameon=False, loc="upper left")


def _points(axes: Any, places: Any, measures: Sequence[Measure], **style: Any) -> None:
    values = np.array([measure.value for measure in measures])
    spans = np.abs(np.array([measure.interval for measure in measures]).T - values)
    axes.errorbar(places, values, spans, capsize=2, **style)


def _draw_effects(equations: Runs, spikes: Runs, figure: Any) -> None:
    figure.set_size_inches(10, 3.6)
    figure.set_layout_engine("constrained")
    strength, conflict, distance = figure.subplots(1, 3)
    for kind, colour in _KIND_COLOURS.items():
        exact = {"color": colour, "fmt": "o-"}
        swept = [frequency(equations["test", each], kind) for each in STRENGTHS]
        _points(strength, STRENGTHS, swept, label=f"{kind}, equations", **exact)
        placed = [frequency(equations[key], kind) for key in (FAR, CLOSE)]
        _points(distance, [0, 1], placed, **exact)
        if spikes:
            spiking = {"color": colour, "fmt": "s", "markerfacecolor": "white"}
            strengths = (WEAK, PUBLISHED.intention, STRONG)
            swept = [frequency(spikes["test", each], kind) for each in strengths]
            _points(strength, np.add(strengths, 2), swept, label=f"{kind}, spikes", **spiking)
            placed = [frequency(spikes[key], kind) for key in (FAR, CLOSE)]
            _points(distance, [0.06, 1.06], placed, **spiking)
    _points(
        conflict,
        STRENGTHS,
        [conflict_cost(equations, each) for each in STRENGTHS],
        color="k",
        fmt="o-",
    )
    for axes, label in ((strength, "Trials (%)"), (conflict, "RT cost of conflict (ms)")):
        axes.axvline(PUBLISHED.intention, color="grey", linestyle="--", linewidth=0.8)
        axes.set(xlabel="Intention (%)", ylabel=label)
    distance.set(xlabel="Other colour's target", ylabel="Trials (%)", xlim=(-0.4, 1.4))
    distance.set_xticks([0, 1], ["far", "close"])
    for axes in (strength, distance):
        axes.set_ylim(bottom=0)
    figure.legend(loc="outside upper center", ncols=4, fontsize=9, frameon=False)


def _draw_spikes(trace: Trace, spikes: SpikingRuns, figure: Any) -> None:
    figure.set_size_inches(10, 5)
    figure.set_layout_engine("constrained")
    grid = figure.subplots(3, 4, sharex=True, sharey=True)
    for node, axes in enumerate(grid.flat):
        axes.plot(trace.rates[:, node], color="black", linewidth=0.8)
        axes.plot(spikes.shown_rates[: len(trace.rates), node], color="tab:red", linewidth=0.8)
        axes.set_title(NODES[node], fontsize=10)
    figure.supxlabel("Time (ms)", fontsize=10)
    figure.supylabel("Rate (Hz)", fontsize=10)
