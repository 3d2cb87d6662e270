"""A reproduction as one offline HTML page."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
import matplotlib.figure

from spikeport.calibration.reproduction import tables
from spikeport.core.claims import Figure

if TYPE_CHECKING:
    from spikeport.calibration.reproduction.result import Reproduction


def render(result: Reproduction, figures: Sequence[Figure]) -> str:
    source = Path(__file__).with_name("reproduction.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True).from_string(source)
    return template.render(result=result, tables=tables, figures=[(f, _png(f)) for f in figures])


def _png(figure: Figure) -> str:
    canvas = matplotlib.figure.Figure(figsize=(9, 4.5), layout="constrained")
    figure.draw(canvas)
    canvas.savefig(image := io.BytesIO(), format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
