"""The conditions that the study compares, and the lesions that are its controls."""

from __future__ import annotations

from dataclasses import replace

from spikeport.networks.change_of_mind.description import (
    PUBLISHED,
    Layout,
    Parameters,
    in_condition,
)

STRENGTHS = (10.0, 30.0, PUBLISHED.intention, 70.0)
WEAK, STRONG = STRENGTHS[0], STRENGTHS[-1]

INTACT = ""
NO_COHERENCE = "Coherence 0"
NO_INTENTION = "Intention 0"
NO_NOISE_CONTROL = "No noise control"
NO_INTENTION_PATHS = "Intentions neither drive nor quieten actions"
FIXED_COSTS = "Costs do not follow the cursor"

_AT_ZERO = {
    INTACT: (),
    NO_COHERENCE: ("coherence",),
    NO_INTENTION: ("intention",),
    NO_NOISE_CONTROL: ("noise_control",),
    # Either path alone lets a strong intention suppress changes of colour.
    NO_INTENTION_PATHS: ("intention_to_action", "noise_control"),
    FIXED_COSTS: (),
}
# A cost is the share of the distance that is left, so the cursor cannot move that of such targets.
_OUT_OF_REACH = 1e9

Key = tuple[str, float]
"""One of the paper's conditions, and the strength of the intention."""

TEST, EASY, CONFLICT, FAR, CLOSE = (
    (name, PUBLISHED.intention) for name in ("test", "easy", "conflict", "far", "close")
)
WEAK_TEST, STRONG_TEST = ("test", WEAK), ("test", STRONG)


def setting(key: Key, lesion: str = INTACT) -> tuple[Parameters, Layout]:
    condition, strength = key
    parameters, layout = in_condition(replace(PUBLISHED, intention=strength), condition)
    if lesion == FIXED_COSTS:
        layout = replace(layout, x=_OUT_OF_REACH * layout.x, y=_OUT_OF_REACH * layout.y)
    return replace(parameters, **dict.fromkeys(_AT_ZERO[lesion], 0.0)), layout
