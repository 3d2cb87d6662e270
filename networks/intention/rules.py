"""Transition rules: what one area's pattern calls up in another."""

from __future__ import annotations

import keyword
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

import nengo_spa as spa
import numpy as np

from spikeport.core.errors import InputError, unknown_name

PATHWAY_GAINS = {
    "sensory->pfc": 0.3,
    "sensory->acc": 1.0,
    "sensory->amygdala": 0.55,
    "pfc->pfc": 0.65,
    "pfc->acc": 0.75,
    "pfc->amygdala": 0.95,
}
"""What a rule of strength 1 delivers. Thought outweighs sight in the PFC and in the amygdala."""

DELIBERATION = "pfc->pfc"
VALUES = ("GOOD", "BAD")
_RESERVED = {"AbsorbingElement", "Identity", "Zero"}
_RIDGE = 0.02


@dataclass(frozen=True)
class Rule:
    """Along `pathway`, the pattern `when` calls up the pattern `then`.

    Rules on "pfc->pfc" pass through the basal ganglia, which lets one act at a time.
    """

    pathway: str
    when: str
    then: str
    strength: float = 1.0

    def __post_init__(self) -> None:
        if self.pathway not in PATHWAY_GAINS:
            raise unknown_name("pathway", str(self.pathway), PATHWAY_GAINS)
        for word in (self.when, self.then):
            _require_word(word)
        if not (isinstance(self.strength, Real) and math.isfinite(self.strength)):
            raise InputError(f"A rule's strength is {self.strength!r}.", "Give a finite number.")

    @property
    def source(self) -> str:
        return self.pathway.partition("->")[0]

    @property
    def destination(self) -> str:
        return self.pathway.partition("->")[2]


def _require_word(word: object) -> None:
    valid = isinstance(word, str) and re.fullmatch(r"[A-Z][_a-zA-Z0-9]*", word)
    if not valid or word in _RESERVED or keyword.iskeyword(str(word)):
        raise InputError(
            f"{word!r} cannot name a semantic pointer.",
            "Give one word that starts with a capital letter, such as 'CAKE'.",
        )


PAPER_RULES = (
    # Simulation 1: copy a gesture, or choose one.
    Rule("sensory->acc", "SEE_A", "MAKE_A"),
    Rule("sensory->acc", "SEE_B", "MAKE_B"),
    Rule("sensory->pfc", "CHOOSE", "CHOOSE"),
    Rule("pfc->pfc", "CHOOSE", "MAKE_A"),
    Rule("pfc->pfc", "CHOOSE", "MAKE_B"),
    Rule("pfc->acc", "MAKE_A", "MAKE_A"),
    Rule("pfc->acc", "MAKE_B", "MAKE_B"),
    # Simulation 2: take what is offered, and like a drink.
    Rule("sensory->acc", "OFFER", "TAKE"),
    Rule("sensory->pfc", "DRINK", "DRINK"),
    Rule("sensory->amygdala", "DRINK", "GOOD"),
    Rule("pfc->amygdala", "DRINK", "GOOD"),
    # Simulation 3: like a cigarette, but know better.
    Rule("sensory->amygdala", "SMOKE", "GOOD"),
    Rule("sensory->pfc", "SMOKE", "SMOKE"),
    Rule("pfc->pfc", "SMOKE", "UNHEALTHY"),
    Rule("pfc->amygdala", "UNHEALTHY", "BAD"),
    # Simulations 4 and 5: keep thinking about work.
    Rule("sensory->pfc", "WORK", "WORK"),
    Rule("pfc->pfc", "WORK", "WORK"),
)


def words_of(rules: Iterable[Rule]) -> list[str]:
    """GOOD, BAD and every word of the rules, once each, in order of appearance."""
    return list(dict.fromkeys([*VALUES, *(w for rule in rules for w in (rule.when, rule.then))]))


def words_in(area: str, rules: Sequence[Rule]) -> list[str]:
    """The words that the rules read from or write to `area`."""
    read = [rule.when for rule in rules if rule.source == area]
    written = [rule.then for rule in rules if rule.destination == area]
    return list(dict.fromkeys(read + written))


def vectors_of(words: Sequence[str], vocab: spa.Vocabulary) -> np.ndarray:
    """The words' vectors as rows."""
    return np.array([vocab[word].v for word in words]).reshape(len(words), vocab.dimensions)


def detectors(patterns: np.ndarray) -> np.ndarray:
    """One row for each row of `patterns`, whose dot product is 1 with it and near 0 with the rest.

    Random pointers overlap by chance, so a plain dot product would set off unrelated rules.
    The ridge keeps the rows short when patterns are alike or outnumber the dimensions.
    """
    overlaps = patterns @ patterns.T
    rows = np.linalg.solve(overlaps + _RIDGE * np.eye(len(patterns)), patterns)
    return rows / np.sum(rows * patterns, axis=1, keepdims=True)


def conditions(pathway: str, rules: Sequence[Rule], vocab: spa.Vocabulary) -> np.ndarray:
    """The matrix from an area's vector to how far each of the pathway's rules applies."""
    known = words_in(pathway.partition("->")[0], rules)
    rows = detectors(vectors_of(known, vocab))
    return rows[[known.index(rule.when) for rule in rules if rule.pathway == pathway]]


def effects(pathway: str, rules: Sequence[Rule], vocab: spa.Vocabulary) -> np.ndarray:
    """The matrix from how far each of the pathway's rules applies to the vector it delivers."""
    columns = [rule.strength * vocab[rule.then].v for rule in rules if rule.pathway == pathway]
    return PATHWAY_GAINS[pathway] * np.array(columns).T
