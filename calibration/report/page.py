"""A comparison as one offline HTML page."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spikeport.calibration.judge.run import badness
from spikeport.calibration.judge.setting import Setting
from spikeport.calibration.pages import image, render_page
from spikeport.calibration.records import (
    ERROR,
    MATCH,
    MISMATCH,
    Result,
    TargetResult,
    raster_key,
    trace_key,
    vocabulary_key,
)
from spikeport.calibration.report import plots, text
from spikeport.calibration.report.network_map import draw_network
from spikeport.targets.answers import Section
from spikeport.targets.registry import REFERENCE, ability

# Probes are drawn worst first until this is spent, which keeps any page under 5 MB.
_IMAGE_BYTES = 3_000_000
_MOST_DRAWN = 16
_TONES = {MATCH: "good", MISMATCH: "bad", ERROR: "bad"}


@dataclass(frozen=True)
class _Figures:
    seed: int
    size: int
    traces: str
    pointers: str


def render(result: Result, arrays: Mapping[str, np.ndarray]) -> str:
    targets = result.targets
    figures: dict[str, _Figures] = {}
    spent = 0
    ranked = sorted(enumerate(result.probes), key=lambda pair: _rank(pair[1].name, result))
    for index, probe in ranked:
        has_room = spent < _IMAGE_BYTES and len(figures) < _MOST_DRAWN
        if has_room and (drawn := _probe_figures(result, arrays, index)):
            figures[probe.name] = drawn
            spent += len(drawn.traces) + len(drawn.pointers)
    rasters = {}
    for index, name in enumerate(result.rasters):
        keys = {target: raster_key(target, index) for target in (REFERENCE, *targets)}
        spikes = {target: arrays[key] for target, key in keys.items() if key in arrays}
        rasters[name] = image(plots.draw_rasters, result.dt, result.seconds, spikes)
    return render_page(
        "report/comparison.html",
        result=result,
        probes=[probe for _, probe in ranked],
        text=text,
        tone=lambda verdict: _TONES.get(verdict, "unsure"),
        figures=figures,
        rasters=rasters,
        sections={name: _section(name, target) for name, target in targets.items()},
        network_map=lambda diagnosis: image(draw_network, diagnosis),
    )


def _section(name: str, target: TargetResult) -> str:
    """The target's own part, as HTML. A fault in it must not cost the results."""
    describe = ability(name.removesuffix(" (recorded)"), "report_section")
    try:
        section = describe and not target.failure and describe(target.details, target.estimates)
        return render_page("report/section.html", section=section, image=image) if section else ""
    except Exception as error:
        note = f"The target could not describe its run: {type(error).__name__}: {error}."
        return render_page("report/section.html", section=Section(note=note))


def _rank(name: str, result: Result) -> tuple[int, float]:
    judged = (target.probes[name] for target in result.targets.values() if target.probes)
    return min(map(badness, judged), default=(0, 0.0))


def _probe_figures(result: Result, arrays: Mapping[str, np.ndarray], index: int) -> _Figures | None:
    probe = result.probes[index]
    setting = Setting(probe, result.dt)
    # The seed, and the moment, at which any target does worst on this probe.
    seeds = [seed for target in result.targets.values() for seed in target.seeds]
    worst = min(seeds, key=lambda seed: badness(seed.probes[probe.name]), default=None)
    seed, moment = (worst.seed, worst.probes[probe.name].worst) if worst else (0, None)
    shape = arrays[trace_key(REFERENCE, seed, index)].shape
    if not shape[0]:
        return None
    found = {
        name: arrays.get(trace_key(name, seed, index)) for name in (REFERENCE, *result.targets)
    }
    traces = {
        n: setting.prepared(x) for n, x in found.items() if x is not None and x.shape == shape
    }
    others = [draw for draw in range(result.copies) if draw != seed][-3:]
    copies = [setting.prepared(arrays[trace_key(REFERENCE, draw, index)]) for draw in others]
    if probe.per_neuron:  # Redrawn neurons are other neurons, and make no band.
        copies = [traces[REFERENCE]]
    similarities = ""
    if probe.pointers:
        vectors = arrays[vocabulary_key(index)]
        similarities = image(
            plots.draw_similarities, setting.period, traces, probe.pointers, vectors, moment
        )
    drawn = image(plots.draw_traces, setting.period, traces, copies, moment)
    return _Figures(seed, traces[REFERENCE].shape[1], drawn, similarities)
