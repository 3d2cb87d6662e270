"""A comparison as one offline HTML page."""

from __future__ import annotations

import base64
import hashlib
import importlib.util
import itertools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spikeport.calibration.judge.run import badness
from spikeport.calibration.pages import image, render_page
from spikeport.calibration.records import ERROR, MATCH, MISMATCH, Result, TargetResult
from spikeport.calibration.report import text
from spikeport.calibration.report.accuracy import accuracy_figures
from spikeport.calibration.report.network_map import draw_network
from spikeport.calibration.report.traces import pack_probe, pack_rasters
from spikeport.core.errors import SpikeportError
from spikeport.targets.answers import Section
from spikeport.targets.registry import DEFAULT_TARGETS, REFERENCE, ability

_PAGE_BYTES = 4_800_000
_LEAST_PER_PROBE = 20_000
_TONES = {MATCH: "good", MISMATCH: "bad", ERROR: "bad"}
_COLOURS = dict(
    zip((REFERENCE, *DEFAULT_TARGETS), ("#222222", "#009e73", "#0072b2", "#d55e00"), strict=False)
)
_OTHER_COLOURS = ("#cc79a7", "#e69f00", "#56b4e9")


def render(result: Result, arrays: Mapping[str, np.ndarray]) -> str:
    targets, scripts = result.targets, _scripts()
    ranked = sorted(enumerate(result.probes), key=lambda pair: _rank(pair[1].name, result))
    others = itertools.cycle(_OTHER_COLOURS)
    packed: dict[str, Any] = {
        "seconds": result.seconds,
        "dt": result.dt,
        "colours": [[name, _COLOURS.get(name) or next(others)] for name in (REFERENCE, *targets)],
        "rasters": pack_rasters(result, arrays),
        "probes": [],
    }
    diagnoses = {name: each.diagnosis for name, each in targets.items() if each.diagnosis}
    values = {
        "result": result,
        "accuracy": result.examples and accuracy_figures(result, arrays),
        "probes": [probe for _, probe in ranked],
        "text": text,
        "tone": lambda verdict: _TONES.get(verdict, "unsure"),
        "sections": {name: _section(name, target) for name, target in targets.items()},
        "maps": {n: image(draw_network, it) for n, it in diagnoses.items() if it.populations},
        "scripts": scripts,
        "allowed_scripts": " ".join(map(_allowance, scripts)),
        "packed": packed,
    }
    # The traces get what the rest leaves, and the worse a probe is, the larger its share.
    room = _PAGE_BYTES - len(
        render_page("report/comparison.html", **values).encode(errors="replace")
    )
    for place, (index, _) in enumerate(ranked):
        share = max(_LEAST_PER_PROBE, 2 * room // (len(ranked) - place + 1))
        if (share <= room or not place) and (probe := pack_probe(result, arrays, index, share)):
            packed["probes"].append(probe)
            room -= len(json.dumps(probe))
    return render_page("report/comparison.html", **values)


def _scripts() -> list[str]:
    """BokehJS, from Bokeh's package, which need not be imported for it; and then our own."""
    if not (spec := importlib.util.find_spec("bokeh")) or not spec.origin:
        raise SpikeportError("The report needs Bokeh.", "Run: pip install bokeh")
    folder = Path(spec.origin).parent / "server" / "static" / "js"
    files = [folder / "bokeh.min.js", folder / "bokeh-api.min.js"]
    return [path.read_text("utf-8") for path in (*files, Path(__file__).with_name("explorer.js"))]


def _allowance(script: str) -> str:
    """For the page's security policy, by which no other script runs."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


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
