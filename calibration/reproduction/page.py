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
    here = Path(__file__).parent
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = environment.from_string((here / "reproduction.html").read_text(encoding="utf-8"))
    return template.render(
        result=result,
        tables=tables,
        style=(here.parent / "page.css").read_text(encoding="utf-8"),
        figures=[(figure, _png(figure)) for figure in figures],
    )


def _png(figure: Figure) -> str:
    canvas = matplotlib.figure.Figure(figsize=(9, 4.5), layout="constrained")
    figure.draw(canvas)
    canvas.savefig(image := io.BytesIO(), format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
