"""Response times, and the paper's Figs. 4b and 8."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from spikeport.core.claims import Figure
from spikeport.networks.hitec.claims import (
    EXACT,
    LEARNING,
    feature_names,
    mean_time,
    participant_times,
)
from spikeport.networks.hitec.design_file import load_design
from spikeport.networks.hitec.paper import EFFECTS
from spikeport.networks.hitec.parameters import PRINTED
from spikeport.networks.hitec.participants import DEADLINE, Cohorts

_WIDTH = 0.21


def figures(forms: Mapping[str, Cohorts]) -> list[Figure]:
    name, group = next(iter(forms[LEARNING]))
    simulation = next(effect.simulation for effect in EFFECTS if effect.design == name)
    return [
        Figure(
            "Response times",
            "Bars are means, and dots are participants whose responses were correct.",
            partial(_draw_times, forms),
        ),
        Figure(
            f"Simulation {simulation}: ideomotor learning (as in Fig. 4b)",
            "Mean weights from feature codes to each motor code. Dashed lines are the equations, "
            "and solid ones were learned in spikes. Grey ones stay at 0 in the equations.",
            partial(_draw_weights, forms, name, group),
        ),
        Figure(
            "Simulation 3: the motor codes (Fig. 8)",
            "Dashed lines are the equations, and solid ones the first network that learned. A tone "
            "on the wrong side first drives the wrong action towards the dotted threshold.",
            partial(_draw_courses, forms),
        ),
    ]


def _draw_times(forms: Mapping[str, Cohorts], figure: Any) -> None:
    panels = _panels(figure, 2, 3, height=5.5)
    legend = {}
    for axes, effect in zip(panels, EFFECTS, strict=True):
        ticks = np.arange(len(effect.cells))
        places = ticks - _WIDTH * len(forms) / 2
        legend["paper"] = axes.bar(places, [c.paper for c in effect.cells], _WIDTH, color="silver")
        for index, (form, cohorts) in enumerate(forms.items()):
            places = places + _WIDTH
            if (effect.design, effect.cells[0].group) in cohorts:
                means = [mean_time(cell, cohorts) for cell in effect.cells]
                legend[form] = axes.bar(places, means, _WIDTH, color=f"C{index}")
                times = [participant_times(cell, cohorts) for cell in effect.cells]
                axes.plot(places, times, "k.", markersize=3)
        axes.set_xticks(ticks, [cell.label for cell in effect.cells], fontsize=9)
        axes.set_title(effect.title, fontsize=10)
    for axes in panels[::3]:
        axes.set_ylabel("Cycles")
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=len(legend))


def _draw_weights(forms: Mapping[str, Cohorts], name: str, group: str, figure: Any) -> None:
    actions = load_design(name).group(group).actions
    exact, spiking = (
        np.mean([each.weights for each in forms[form][name, group]], axis=0)
        for form in (EXACT, LEARNING)
    )
    panels = _panels(figure, 1, len(actions), height=3)
    for row, (axes, action) in enumerate(zip(panels, actions, strict=True)):
        for column, feature in enumerate(feature_names(name)):
            if exact[:, row, column].any():
                axes.plot(exact[:, row, column], "--", color=f"C{column}")
                axes.plot(spiking[:, row, column], color=f"C{column}", label=feature)
            else:
                axes.plot(spiking[:, row, column], color="silver")
        axes.set(title=f"To {action}", xlabel="Learning trials")
        axes.locator_params(axis="x", integer=True)
        axes.legend(frameon=False)
    panels[0].set_ylabel("Weight")


def _draw_courses(forms: Mapping[str, Cohorts], figure: Any) -> None:
    group = load_design("simon").group()
    exact, spiking = (forms[form]["simon", "all"][0] for form in (EXACT, LEARNING))
    panels = _panels(figure, 1, len(spiking.trials), height=3)
    for axes, number, course in zip(panels, spiking.trials, spiking.courses, strict=True):
        times = np.linspace(0, DEADLINE, len(course) + 1)[1:]
        for index, action in enumerate(group.actions):
            wanted = exact.courses[number, :, index]
            axes.plot(np.arange(1, DEADLINE + 1), wanted, "--", color=f"C{index}")
            axes.plot(times, course[:, index], color=f"C{index}", label=action)
        axes.axhline(PRINTED.threshold, color="grey", linestyle=":")
        axes.set(title=group.trials[number].condition.capitalize(), xlabel="Cycles")
    panels[0].set_ylabel("Activation")
    panels[0].legend(frameon=False, loc="lower right")


def _panels(figure: Any, rows: int, columns: int, height: float) -> np.ndarray:
    figure.set_size_inches(10, height)
    figure.set_layout_engine("constrained")
    return figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
