"""Response times, and the paper's Figs. 4b and 8."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from spikeport.core.claims import Figure
from spikeport.networks.hitec.claims import mean_time, participant_times
from spikeport.networks.hitec.design import Trial
from spikeport.networks.hitec.paper import EFFECTS, Measured
from spikeport.networks.hitec.parameters import PRINTED
from spikeport.networks.hitec.simulation import GroupResult

_WIDTH = 0.27


def times_figure(forms: Mapping[str, Measured]) -> Figure:
    return Figure(
        "Response times",
        "Bars are means, and dots are participants whose responses were correct.",
        partial(_draw_times, forms),
    )


def weights_figure(result: GroupResult) -> Figure:
    return Figure(
        "Simulation 1: ideomotor learning (Fig. 4b)",
        "The equations' weights from feature codes to each motor code. Those left out stay at 0.",
        partial(_draw_weights, result),
    )


def courses_figure(
    result: GroupResult, trials: Sequence[Trial], spiking: Mapping[int, np.ndarray], deadline: int
) -> Figure:
    """`spiking` holds the motor activations of some of `trials`, by number."""
    return Figure(
        "Simulation 3: the motor codes (Fig. 8)",
        "Dashed lines are the equations, and solid ones the first spiking network. A tone on the "
        "wrong side first drives the wrong action towards the dotted threshold.",
        partial(_draw_courses, result, trials, spiking, deadline),
    )


def _draw_times(forms: Mapping[str, Measured], figure: Any) -> None:
    panels = _panels(figure, 2, 3, height=5.5)
    for axes, effect in zip(panels, EFFECTS, strict=True):
        places = np.arange(len(effect.cells))
        paper = [cell.paper for cell in effect.cells]
        axes.bar(places - _WIDTH, paper, _WIDTH, color="silver", label="paper")
        for index, (form, measured) in enumerate(forms.items()):
            means = [mean_time(cell, measured) for cell in effect.cells]
            axes.bar(places + index * _WIDTH, means, _WIDTH, color=f"C{index}", label=form)
            times = [participant_times(cell, measured) for cell in effect.cells]
            axes.plot(places + index * _WIDTH, times, "k.", markersize=3)
        axes.set_xticks(places, [cell.label for cell in effect.cells], fontsize=9)
        axes.set_title(effect.title, fontsize=10)
    for axes in panels[::3]:
        axes.set_ylabel("Cycles")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _draw_weights(result: GroupResult, figure: Any) -> None:
    panels = _panels(figure, 1, len(result.actions), height=3)
    history = result.weights.mean(axis=0).transpose(1, 2, 0)
    for axes, action, weights in zip(panels, result.actions, history, strict=True):
        for index, (feature, course) in enumerate(zip(result.features, weights, strict=True)):
            if course.any():
                axes.plot(course, color=f"C{index}", label=feature)
        axes.set(title=f"To {action}", xlabel="Learning trials")
        axes.locator_params(axis="x", integer=True)
        axes.legend(frameon=False)
    panels[0].set_ylabel("Weight")


def _draw_courses(
    result: GroupResult,
    trials: Sequence[Trial],
    spiking: Mapping[int, np.ndarray],
    deadline: int,
    figure: Any,
) -> None:
    panels = _panels(figure, 1, len(spiking), height=3)
    for axes, (number, course) in zip(panels, spiking.items(), strict=True):
        exact = result.activations[0, number, :deadline, -len(result.actions) :]
        times = np.linspace(0, deadline, len(course) + 1)[1:]
        for index, action in enumerate(result.actions):
            axes.plot(np.arange(1, deadline + 1), exact[:, index], "--", color=f"C{index}")
            axes.plot(times, course[:, index], color=f"C{index}", label=action)
        axes.axhline(PRINTED.threshold, color="grey", linestyle=":")
        axes.set(title=trials[number].condition.capitalize(), xlabel="Cycles")
    panels[0].set_ylabel("Activation")
    panels[0].legend(frameon=False, loc="center right")


def _panels(figure: Any, rows: int, columns: int, height: float) -> np.ndarray:
    figure.set_size_inches(10, height)
    figure.set_layout_engine("constrained")
    return figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
