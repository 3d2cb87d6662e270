"""What each deliberative rule is worth to the basal ganglia, given the thought in the PFC."""

from __future__ import annotations

from collections.abc import Sequence

import nengo_spa as spa
import numpy as np

from spikeport.networks.intention.rules import DELIBERATION, Rule, detectors, vectors_of, words_in

RULE_UTILITY = 0.3
IDLE_UTILITY = 0.54
CONDITION = 0.72
COMMITMENT = 0.25
"""Lost to a rival or a later thought already in mind, so that thinking does not turn back."""
PREMISE = 0.35
CONCLUSION = 0.1
"""A later step of a chain uses up its own condition. It stays chosen on these two together: the
sight that began the chain, and its own result. So a conclusion lasts as long as its scene."""


def deliberative(rules: Sequence[Rule]) -> list[Rule]:
    """The rules that pass through the basal ganglia, in the order of their channels."""
    return [rule for rule in rules if rule.pathway == DELIBERATION]


def _consequences(word: str, steps: Sequence[Rule]) -> set[str]:
    """Every thought that `word` leads to. It is among them only if it is part of a circle."""
    found: set[str] = set()
    while new := {step.then for step in steps if step.when in found | {word}} - found:
        found |= new
    return found


def utilities(rules: Sequence[Rule], vocab: spa.Vocabulary) -> np.ndarray:
    """The matrix from the PFC's vector to what each deliberative rule gains or loses."""
    known, steps = words_in("pfc", rules), deliberative(rules)
    seen = {rule.then for rule in rules if rule.pathway == "sensory->pfc"}
    after = {word: _consequences(word, steps) for word in known}
    rows = []
    for step in steps:
        earlier = {word for word in known if step.when in after[word]} - after[step.when]
        premises = earlier & seen if step.when not in after[step.when] else set()
        others = after[step.when].union(*(after[word] for word in premises)) - earlier
        worth = dict.fromkeys(others, -COMMITMENT) | dict.fromkeys(premises, PREMISE)
        worth[step.then] = CONCLUSION if premises else 0.0
        worth[step.when] = CONDITION
        rows.append([worth.get(word, 0.0) for word in known])
    return np.array(rows) @ detectors(vectors_of(known, vocab))


def unfinished(rules: Sequence[Rule]) -> list[bool]:
    """For each deliberative rule, whether its result leads on, other than round a circle."""
    steps = deliberative(rules)
    after = [_consequences(step.then, steps) for step in steps]
    return [
        bool(later) and step.then not in later for step, later in zip(steps, after, strict=True)
    ]
