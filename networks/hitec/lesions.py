"""The controls: each takes one mechanism out of a simulation."""

from __future__ import annotations

from dataclasses import replace

from spikeport.networks.hitec.design import Design, Percept
from spikeport.networks.hitec.design_file import load_design
from spikeport.networks.hitec.parameters import PRINTED, Parameters

INTACT = ""
NO_TONES = "Presses make no tone"
NO_COMMON_CODES = "The distractor has feature codes of its own"
NO_TOP_DOWN = "No feedback to the senses"
NO_SENSING = "No path from senses to features"
NO_DECAY = "No weight decay"

_AT_ZERO = {
    NO_TOP_DOWN: "feature_to_sensory",
    NO_SENSING: "sensory_to_feature",
    NO_DECAY: "weight_decay",
}
_DISTRACTORS = {"simon": "ear", "stroop": "letters", "inverted-simon": "ear"}


def lesioned(name: str, lesion: str) -> tuple[Design, Parameters]:
    """One of the paper's designs, and the parameters to run it with."""
    design = load_design(name)
    if lesion == INTACT:
        return design, PRINTED
    if lesion == NO_TONES:
        return _without_effect(design, "tone"), PRINTED
    if lesion == NO_COMMON_CODES:
        return _coded_apart(design, _DISTRACTORS[name]), PRINTED
    return design, replace(PRINTED, **{_AT_ZERO[lesion]: 0})


def _without_effect(design: Design, sense: str) -> Design:
    def rest(effects: Percept) -> Percept:
        return {name: feature for name, feature in effects.items() if name != sense}

    groups = {
        name: replace(group, actions={a: rest(effects) for a, effects in group.actions.items()})
        for name, group in design.groups.items()
    }
    return replace(design, groups=groups)


def _coded_apart(design: Design, sense: str) -> Design:
    """`sense` is stimulated as before, but reports a dimension that no action's effects share."""
    own = {f: f"{f} by {sense}" for f in design.dimensions[design.senses[sense].dimension]}

    def recoded(stimulus: Percept) -> Percept:
        return {name: own[f] if name == sense else f for name, f in stimulus.items()}

    groups = {
        name: replace(
            group, trials=tuple(replace(t, stimulus=recoded(t.stimulus)) for t in group.trials)
        )
        for name, group in design.groups.items()
    }
    return replace(
        design,
        dimensions={**design.dimensions, sense: tuple(own.values())},
        senses={**design.senses, sense: replace(design.senses[sense], dimension=sense)},
        groups=groups,
    )
