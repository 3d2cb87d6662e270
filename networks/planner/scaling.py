"""The paper's scaling analysis (Figs. 3 and 4): retrieval from large memories, without neurons.

A key is a sum of bound features, so its inner product with a query is the sum of theirs. That
gives the exact scores without the keys of 25,000 objects ever being written out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from spikeport.networks.planner.pointers import random_pointers, unitary_binding

OBJECTS, ACTIONS, LOCATIONS, GOALS, EFFECTS = 25_000, 10_000, 250, 1_000, 2_500
QUERIES = 500
RECALL = 0.9
_SAMPLE = 400
DIMENSIONS = (250, 500, 1000)
SCORE_EDGES = np.linspace(-1.5, 3.5, 101)


@dataclass(frozen=True)
class _Space:
    """Features as they appear in keys and queries: bound to their roles."""

    locations: np.ndarray
    goals: np.ndarray
    effects: np.ndarray
    objects: np.ndarray


@dataclass(frozen=True)
class Retrieval:
    """At one mean number of locations and goals. Scores are by the features shared: 0, 1 or 2."""

    matches: float
    histograms: np.ndarray
    score_means: np.ndarray
    score_ranges: np.ndarray
    precision: dict[str, float]
    """Of the queries for an "object", an "action" and a "located" action; and for an action if
    the sum of objects were "exact", with no crosstalk."""


def analyse(simulate: Any, dimensions: int, means: list[int], seed: int) -> list[Retrieval]:
    """Precision for each mean number of locations and goals. No simulator is needed."""
    rng = np.random.RandomState(seed)
    space = _Space(
        *(
            random_pointers(count, dimensions, rng).astype(np.float32)
            @ unitary_binding(dimensions, rng).T.astype(np.float32)
            for count in (LOCATIONS, GOALS, EFFECTS, OBJECTS)
        )
    )
    # The same knowledge and queries at every dimension, so that only the pointers differ.
    return [_condition(space, mean, np.random.RandomState([seed, mean])) for mean in means]


def precision(
    scores: np.ndarray, correct: np.ndarray, findable: np.ndarray | bool = True
) -> tuple[float, float]:
    """The share of retrieved entries that are correct, and the threshold that was used.

    The threshold keeps RECALL of the entries that are both correct and findable.
    """
    ranked = np.sort(scores[correct & findable])
    threshold = float(ranked[-math.ceil(RECALL * len(ranked))])
    retrieved = scores >= threshold
    return np.count_nonzero(retrieved & correct) / np.count_nonzero(retrieved), threshold


def _condition(space: _Space, mean: int, rng: np.random.RandomState) -> Retrieval:
    places, uses = _lists(OBJECTS, LOCATIONS, mean, rng), _lists(OBJECTS, GOALS, mean, rng)

    locations, goals = (rng.randint(count, size=QUERIES) for count in (LOCATIONS, GOALS))
    queries = (space.locations[locations] + space.goals[goals]).T
    scores = places @ (space.locations @ queries)
    scores += uses @ (space.goals @ queries)
    shared = _has(places, locations) + _has(uses, goals)
    object_precision, threshold = precision(scores, shared == 2)
    kinds = [scores[shared == count] for count in range(3)]

    tools, effects = rng.randint(OBJECTS, size=ACTIONS), rng.randint(EFFECTS, size=ACTIONS)
    keys = space.effects[effects] + space.objects[tools]
    retrieved = scores >= threshold
    summed = sparse.csr_array(retrieved).T.astype(np.float32) @ space.objects
    by_objects = partial(
        _over_all_effects, space, keys, effects, shared[tools] == 2, retrieved[tools]
    )
    return Retrieval(
        matches=len(kinds[2]) / QUERIES,
        histograms=np.array([np.histogram(kind, SCORE_EDGES)[0] for kind in kinds]),
        score_means=np.array([kind.mean() for kind in kinds]),
        score_ranges=np.array([(kind.min(), kind.max()) for kind in kinds]),
        precision={
            "object": object_precision,
            "action": by_objects(keys @ summed.T),
            "exact": by_objects(retrieved[tools].astype(np.float32)),
            "located": _by_effect_and_location(space, effects, mean, rng),
        },
    )


def _over_all_effects(
    space: _Space,
    keys: np.ndarray,
    effects: np.ndarray,
    correct: np.ndarray,
    findable: np.ndarray,
    for_objects: np.ndarray,
) -> float:
    """Precision when each object query goes with each of the effects in turn.

    500 random effects would hardly ever have an answer. `for_objects` is what each action scores
    for each query's objects. An action whose object was missed does not lower the threshold.
    """
    scores = for_objects + np.sum(keys * space.effects[effects], axis=1, keepdims=True)
    share, threshold = precision(scores, correct, findable)
    kept = np.count_nonzero(scores >= threshold)
    # The other effects are too many to score. Their false alarms are counted from a sample.
    others = effects[:_SAMPLE, None] != np.arange(EFFECTS)
    crosstalk = np.sort((keys[:_SAMPLE] @ space.effects.T)[others])
    lacking = threshold - for_objects[for_objects >= threshold - crosstalk[-1]]
    passing = len(crosstalk) - np.searchsorted(crosstalk, np.sort(lacking))
    return float(share * kept / (kept + (EFFECTS - 1) * passing.sum() / len(crosstalk)))


def _by_effect_and_location(
    space: _Space, effects: np.ndarray, mean: int, rng: np.random.RandomState
) -> float:
    places = _lists(ACTIONS, LOCATIONS, mean, rng)
    wanted = rng.choice(np.flatnonzero(np.diff(places.indptr)), QUERIES)
    locations = _first(places, wanted)
    queries = (space.effects[effects[wanted]] + space.locations[locations]).T
    scores = (space.effects @ queries)[effects] + places @ (space.locations @ queries)
    correct = (effects[:, None] == effects[wanted]) & (_has(places, locations) > 0)
    return precision(scores, correct)[0]


def _lists(count: int, stock: int, mean: int, rng: np.random.RandomState) -> sparse.csr_array:
    """For each of `count` entries, a Poisson number of features, as a matrix of ones."""
    owners = np.repeat(np.arange(count), rng.poisson(mean, count))
    chosen = (np.ones(len(owners), bool), (owners, rng.randint(stock, size=len(owners))))
    return sparse.csr_array(chosen, shape=(count, stock)).astype(np.float32)


def _has(lists: sparse.csr_array, features: np.ndarray) -> np.ndarray:
    return lists[:, features].astype(np.int8).toarray()


def _first(lists: sparse.csr_array, entries: np.ndarray) -> np.ndarray:
    return lists.indices[lists.indptr[entries]]
