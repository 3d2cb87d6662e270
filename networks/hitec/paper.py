"""The paper's five simulations, and the mean times that it gives for them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple


class Cell(NamedTuple):
    """One condition of one group, with the paper's time in cycles."""

    design: str
    group: str
    condition: str
    label: str
    paper: float


class Effect(NamedTuple):
    """Cells that the paper finds in this order, fastest first."""

    simulation: int
    name: str
    cells: tuple[Cell, ...]

    @property
    def title(self) -> str:
        return f"{self.simulation}. {self.name}"

    @property
    def design(self) -> str:
        return self.cells[0].design


def _between(design: str, condition: str, groups: Mapping[str, float]) -> tuple[Cell, ...]:
    return tuple(Cell(design, name, condition, name, time) for name, time in groups.items())


def _within(design: str, group: str, **conditions: float) -> tuple[Cell, ...]:
    return tuple(Cell(design, group, name, name, time) for name, time in conditions.items())


ACTION_EFFECT = Effect(
    1,
    "Action-effect learning",
    _between("action-effect", "tones", {"non-reversal": 29.3, "reversal": 38.5}),
)
RESPONSE_EFFECT = Effect(
    2,
    "Response-effect compatibility",
    _between("response-effect", "colours", {"consistent": 24.0, "inconsistent": 26.0}),
)
SIMON = Effect(
    3, "Simon effect", _within("simon", "all", compatible=19, neutral=24.5, incompatible=38.5)
)
EFFECTS = (
    ACTION_EFFECT,
    RESPONSE_EFFECT,
    SIMON,
    Effect(
        4, "Stroop effect", _within("stroop", "all", compatible=19, neutral=24.5, incompatible=38.5)
    ),
    Effect(
        5,
        "Key instruction",
        _within("inverted-simon", "key", congruent=21.5, neutral=25.7, incongruent=39.4),
    ),
    Effect(
        5,
        "Light instruction",
        _within("inverted-simon", "light", incongruent=21.0, neutral=25.7, congruent=38.3),
    ),
)
DESIGNS = tuple(dict.fromkeys(effect.design for effect in EFFECTS))
