"""Gives each unseeded process the random numbers that it would get on `nengo.Simulator`.

Nengo deals seeds to all processes, synapses included, in the order in which it steps them. Its
optimiser can change that order from one build to the next, so we follow `optimize=False`.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import nengo
import numpy as np
from nengo.builder import Model
from nengo.builder.processes import SimProcess
from nengo.utils.graphs import toposort
from nengo.utils.numpy import maxint
from nengo.utils.simulator import operator_dependency_graph

from spikeport.targets.native.machine import GENERATOR_WORDS, TWISTER_WORDS

MOST_OPERATORS = 20_000
"""Above this, Nengo's quadratic ordering is too slow, and seeds follow the order of building."""

_NEVER_RANDOM = (
    nengo.Lowpass,
    nengo.Alpha,
    nengo.LinearFilter,
    nengo.synapses.Triangle,
    nengo.processes.Piecewise,
    nengo.processes.PresentInput,
)


class NoiseSeeds:
    def __init__(self, model: Model, python_operators: Sequence[Any]) -> None:
        self._dealt = [operator for operator in model.operators if _is_dealt_a_seed(operator)]
        needed = any(
            _is_dealt_a_seed(operator) and type(operator.process) not in _NEVER_RANDOM
            for operator in python_operators
        )
        self.as_reference = not needed or len(model.operators) <= MOST_OPERATORS
        if not needed:
            self._dealt = []
        elif self.as_reference and len(self._dealt) > 1:
            order = toposort(operator_dependency_graph(model.operators))
            self._dealt = [each for each in order if _is_dealt_a_seed(each)]

    def generators(self, seed: int, operators: Sequence[Any]) -> list[np.random.RandomState]:
        """For each of `operators`, the generator to hand to its `make_step`."""
        wanted, own = set(operators), {}
        rng = np.random.RandomState(seed)
        for operator in self._dealt:
            if operator in wanted:
                own[operator] = copy.deepcopy(rng)
            rng.randint(maxint)
        return [own.get(operator, rng) for operator in operators]


def generator_words(rng: np.random.RandomState) -> np.ndarray:
    """The kernels' form of a generator that goes on from where `rng` is, at any word."""
    state: Any = rng.get_state()
    key, used = state[1:3]
    following = np.random.MT19937(0)
    following.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": TWISTER_WORDS}}
    following.random_raw()
    words = np.zeros(GENERATOR_WORDS, dtype=np.uint32)
    both = np.concatenate([key, following.state["state"]["key"]])
    words[:TWISTER_WORDS] = both[used : used + TWISTER_WORDS]
    return words


def _is_dealt_a_seed(operator: Any) -> bool:
    return isinstance(operator, SimProcess) and operator.process.seed is None
