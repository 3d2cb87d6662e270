"""A comparison as one offline HTML page."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from spikeport.calibration.comparison import raster_key, trace_key, vocabulary_key
from spikeport.calibration.judging import probe_kind
from spikeport.calibration.pages import image, render_page
from spikeport.calibration.report import plots, text
from spikeport.calibration.report.network_map import draw_network
from spikeport.calibration.request import REFERENCE
from spikeport.calibration.verdicts import ERROR, MATCH, MISMATCH, severity

# Probes are drawn worst first until this is spent, which keeps any page under 5 MB.
_IMAGE_BYTES = 3_000_000
_MOST_DRAWN = 16
_TONES = {MATCH: "good", MISMATCH: "bad", ERROR: "bad"}


def render(document: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> str:
    targets = document["targets"]
    figures: dict[str, dict[str, Any]] = {}
    spent = 0
    for index, probe in sorted(enumerate(document["probes"]), key=lambda p: _rank(p[1], targets)):
        if spent < _IMAGE_BYTES and len(figures) < _MOST_DRAWN:
            figures[probe["name"]] = _probe_figures(document, arrays, index)
            spent += sum(len(str(value)) for value in figures[probe["name"]].values())
    rasters = {}
    for index, name in enumerate(document["rasters"]):
        keys = {target: raster_key(target, index) for target in (REFERENCE, *targets)}
        spikes = {target: arrays[key] for target, key in keys.items() if key in arrays}
        rasters[name] = image(plots.draw_rasters, document["dt"], document["seconds"], spikes)
    return render_page(
        "report/comparison.html",
        result=document,
        text=text,
        tone=lambda verdict: _TONES.get(verdict, "unsure"),
        figures=figures,
        rasters=rasters,
        core_map=lambda cores: image(plots.draw_cores, cores),
        network_map=lambda diagnosis: image(draw_network, diagnosis),
    )


def _rank(probe: Mapping[str, Any], targets: Mapping[str, Any]) -> int:
    judged = [t["probes"][probe["name"]] for t in targets.values() if t["probes"]]
    return min((severity(each["verdict"]) for each in judged), default=0)


def _probe_figures(
    document: Mapping[str, Any], arrays: Mapping[str, np.ndarray], index: int
) -> dict[str, Any]:
    probe, targets = document["probes"][index], document["targets"]
    kind = probe_kind(probe, document["dt"])
    worst = min(targets.values(), key=lambda t: (not t["probes"], severity(t["verdict"])))
    seed = worst["shown_seed"]
    shape = arrays[trace_key(REFERENCE, seed, index)].shape
    if not shape[0]:
        return {}
    found = {name: arrays.get(trace_key(name, seed, index)) for name in (REFERENCE, *targets)}
    traces = {n: kind.prepared(x) for n, x in found.items() if x is not None and x.shape == shape}
    others = [draw for draw in range(document["copies"]) if draw != seed][:3]
    copies = [kind.prepared(arrays[trace_key(REFERENCE, draw, index)]) for draw in others]
    if kind.per_neuron:  # Redrawn neurons are other neurons, and make no band.
        copies = [traces[REFERENCE]]
    figures = {"seed": seed, "size": traces[REFERENCE].shape[1]}
    figures["traces"] = image(plots.draw_traces, kind.period, traces, copies)
    if probe["pointers"]:
        vectors = arrays[vocabulary_key(index)]
        figures["pointers"] = image(
            plots.draw_similarities, kind.period, traces, probe["pointers"], vectors
        )
    return figures
