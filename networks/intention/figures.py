"""The paper's Figs. 4 to 9: each area's firing beside the pointers decoded from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import nengo
import numpy as np

from spikeport.core.claims import Figure
from spikeport.networks.intention.rules import words_of
from spikeport.networks.intention.task import AREAS, CLEARING, DT, THRESHOLD, TRIALS, Session, steps

RASTER_NEURONS = 128
BIN = 0.01
SHOWN_ABOVE = 0.33
NAMES = {"sensory": "Sensory", "pfc": "PFC", "amygdala": "Amygdala", "acc": "ACC", "sma": "SMA"}
COLOURS = {
    "SEE_A": "tab:blue",
    "MAKE_A": "tab:blue",
    "SEE_B": "tab:orange",
    "MAKE_B": "tab:orange",
    "CHOOSE": "tab:purple",
    "OFFER": "tab:cyan",
    "TAKE": "black",
    "DRINK": "tab:olive",
    "SMOKE": "tab:brown",
    "WORK": "tab:purple",
    "UNHEALTHY": "tab:pink",
    "GOOD": "tab:green",
    "BAD": "tab:red",
}
_PANELS = (
    (
        "Simulation 1: forced and free choice (Figs. 4 and 5)",
        "Two shown gestures are copied without the PFC. Three free choices pass through it.",
        ("forced A", "forced B", "free 1", "free 2", "free 3"),
        ("sensory", "pfc", "acc"),
    ),
    (
        "Simulation 2: an offered drink (Fig. 6)",
        "Habit and deliberation both call the drink GOOD, which lets TAKE into the SMA.",
        ("drink",),
        AREAS,
    ),
    (
        "Simulation 3: an offered cigarette (Fig. 7)",
        "The basal ganglia call up UNHEALTHY, and the amygdala turns BAD before the SMA commits.",
        ("smoke",),
        AREAS,
    ),
    (
        "Simulation 4: the same offer under load (Fig. 8)",
        "WORK keeps the basal ganglia, so UNHEALTHY never comes to mind.",
        ("smoke under load",),
        AREAS,
    ),
    (
        "Simulation 5: an implementation intention (Fig. 9)",
        "The offer is the cue of the state stored in simulation 3, whose replay displaces WORK.",
        ("smoke with intention",),
        AREAS,
    ),
)


@dataclass(frozen=True)
class Portrait:
    """What the figures need of one run, in bins of 10 ms."""

    words: list[str]
    bins: dict[str, list[int]]
    """Where each trial starts and ends."""
    similarities: dict[str, np.ndarray]
    rates: dict[str, np.ndarray]


def portrait(
    session: Session, data: Mapping[nengo.Probe, np.ndarray], spikes: Mapping[str, np.ndarray]
) -> Portrait:
    def binned(values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, steps(BIN), values.shape[1]).mean(axis=1).astype(np.float32)

    words = words_of(session.brain.rules)
    pointers = np.array([session.vocab[word].v for word in words])
    return Portrait(
        list(words),
        {
            name: [int(span.start) // steps(BIN), int(span.stop) // steps(BIN)]
            for name, span in session.spans.items()
        },
        {area: binned(data[session.probes[area]] @ pointers.T) for area in AREAS},
        {area: binned(spikes[area][:, :RASTER_NEURONS]) / DT for area in AREAS},
    )


def figures(result: Portrait) -> list[Figure]:
    """One figure for each simulation."""
    legend = (
        f" Left: {RASTER_NEURONS} neurons of each area, darker for faster firing. Right: the"
        " pointers that they hold; the dotted line is where an answer counts."
    )
    return [
        Figure(title, caption + legend, partial(_draw, result, trials, areas))
        for title, caption, trials, areas in _PANELS
    ]


def _draw(result: Portrait, trials: Sequence[str], areas: Sequence[str], figure: Any) -> None:
    # Until the clearing ends, the areas still hold the trial before.
    first = result.bins[trials[0]][0] + round(CLEARING / BIN)
    shown = slice(first, result.bins[trials[-1]][1])
    times = CLEARING + BIN * (np.arange(shown.stop - shown.start) + 0.5)
    figure.set_size_inches(10, 0.6 + 1.15 * len(areas))
    figure.set_layout_engine("constrained")
    rows = figure.subplots(len(areas), 2, sharex=True)
    for area, (raster, lines) in zip(areas, rows, strict=True):
        raster.imshow(
            result.rates[area][shown].T,
            aspect="auto",
            cmap="Greys",
            extent=(CLEARING, CLEARING + BIN * len(times), 0, RASTER_NEURONS),
            interpolation="nearest",
            vmin=0,
            vmax=400,
        )
        raster.set(ylabel=NAMES[area], yticks=[])
        similarities = result.similarities[area][shown].T
        for word, values in zip(result.words, similarities, strict=True):
            if values.max() > SHOWN_ABOVE or (area, word) == ("sma", "TAKE"):
                lines.plot(times, values, color=COLOURS[word], label=word)
        if area == ("sma" if TRIALS[trials[0]].is_offer else "acc"):
            lines.axhline(THRESHOLD, color="grey", linestyle=":")
        lines.set(ylim=(-0.45, 2.0 if area in ("pfc", "amygdala") else 1.3))
        if lines.get_legend_handles_labels()[0]:
            lines.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, frameon=False)
    rows[0][1].set_title("Similarity", fontsize=10)
    rows[0][0].set_title("Firing", fontsize=10)
    for axes in rows[-1]:
        axes.set_xlabel("Time (s)")
