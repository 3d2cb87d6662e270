"""A reproduction as one offline HTML page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from spikeport.calibration.pages import image, render_page
from spikeport.calibration.reproduction import tables
from spikeport.core.claims import Figure

if TYPE_CHECKING:
    from spikeport.calibration.reproduction.record import Record


def render(result: Record, figures: Sequence[Figure]) -> str:
    drawn = [(figure, image(figure.draw)) for figure in figures]
    return render_page(
        "reproduction/reproduction.html", result=result, tables=tables, figures=drawn
    )
