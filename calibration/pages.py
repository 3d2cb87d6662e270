"""What all HTML pages share: escaped templates, and figures that are part of the file."""

from __future__ import annotations

import base64
import functools
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A label with dollar signs stays text.
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
}


def render_page(template: str, **values: Any) -> str:
    """`template` is a path within this package."""
    return _templates().get_template(template).render(**values)


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def image(draw: Callable[..., None], *arguments: Any) -> str:
    """The data URL of what `draw(figure, *arguments)` draws."""
    return "data:image/png;base64," + base64.b64encode(png(draw, *arguments)).decode()


def png(draw: Callable[..., None], *arguments: Any) -> bytes:
    import matplotlib.figure  # Slow, and many a page needs none.

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Missing glyphs, and traces that are not finite.
        figure = matplotlib.figure.Figure(figsize=(9, 4.5), layout="constrained")
        draw(figure, *arguments)
        figure.savefig(content := io.BytesIO(), format="png", dpi=115)
    return content.getvalue()
