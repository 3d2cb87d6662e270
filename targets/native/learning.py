"""Nengo's learning rules, without the matrix of changes that it makes in every step.

Each rule changes a matrix W by `decay[:, None] * W + outer(left, right)`. One operator finds
those three vectors. In the next step another applies them while it multiplies by W.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from nengo.builder import Signal
from nengo.builder.learning_rules import SimBCM, SimOja, SimPES, SimRLS, SimVoja
from nengo.builder.operator import Copy, DotInc
from nengo.builder.probe import SimProbe
from nengo.builder.processes import SimProcess

from spikeport.targets.native.assembler import PIECE_WORK, Assembler, KernelOperator, Record
from spikeport.targets.native.machine import ABSENT, DOUBLES, Kernel, Rule
from spikeport.targets.native.memory import padded
from spikeport.targets.native.usage import Usage, is_packed

# Each rule, with the names of the signals along the columns and along the rows of its matrix.
_RULES = {
    SimPES: (Rule.PES, "pre_filtered", "error"),
    SimBCM: (Rule.BCM, "pre_filtered", "post_filtered"),
    SimOja: (Rule.OJA, "pre_filtered", "post_filtered"),
    SimVoja: (Rule.VOJA, "pre_decoded", "post_filtered"),
    SimRLS: (Rule.RLS, "pre_filtered", "error"),
}
_WEIGHT_WORK = 4
_FEWEST_TO_DEFER, _DEFERRED_BAND = 48, 256


def fuse_learning(operators: list[Any], usage: Usage) -> dict[Any, list[Any]]:
    replaced: dict[Any, list[Any]] = {}
    for operator in operators:
        if _is_changing_product(operator, usage):
            replaced.setdefault(operator, [LearnedMatrix(operator.A, (), operator)])
        if type(operator) not in _RULES or not _fits(operator):
            continue
        readers = usage.of(operator.delta)[2]
        adding = next((each for each in readers if _alone_adds(each, operator, usage)), None)
        shows_delta = any(each is not adding for each in readers)
        change = Change(operator, usage, shows_delta)
        replaced[operator] = [change]
        if adding is not None:
            product = _only_user(adding.dst, usage)
            others = set(usage.of(adding.dst)[2]) - {product, None if shows_delta else operator}
            defers = (
                product is not None and not others and min(adding.dst.shape) >= _FEWEST_TO_DEFER
            )
            kind = DeferredMatrix if defers else LearnedMatrix
            replaced[adding] = [kind(adding.dst, change.factors, product)]
            if product is not None:
                replaced[product] = []
    return replaced


class Change(KernelOperator):
    kernel = Kernel.RULES

    def __init__(self, operator: Any, usage: Usage, shows_delta: bool) -> None:
        self._operator, (rows, columns) = operator, operator.delta.shape
        self.factors = self.in_vectors = [Signal(np.zeros(n)) for n in (rows, rows, columns)]
        self._shown = [each for each in operator.updates[1:] if each in usage.reads]
        self._shown += [operator.delta] * shows_delta
        self.reads, self.updates = operator.reads, [*self.factors, *self._shown]

    def records(self, assembler: Assembler) -> Iterator[Record]:
        operator, start = self._operator, assembler.layout.start
        rule, *ends = _RULES[type(operator)]
        rate = getattr(operator, "learning_rate", 0) * assembler.dt
        extras, shows_delta = [ABSENT, ABSENT], operator.delta in self._shown
        if rule == Rule.PES:
            rate /= -operator.pre_filtered.size
        elif rule == Rule.BCM:
            extras[0] = start(operator.theta)
        elif rule == Rule.VOJA:
            extras = [start(operator.learning_signal), assembler.parameters.append(operator.scale)]
        elif rule == Rule.RLS:
            inverse = operator.inv_gamma
            assembler.need_scratch(2 * inverse.shape[0])
            extras[0] = start(Signal(_lower_vectors(inverse.initial_value)))
            extras[1] = start(inverse) if inverse in self._shown else ABSENT
        record = (
            rule,
            *operator.delta.shape,
            *map(start, self.factors),
            *(start(getattr(operator, name)) for name in ends),
            *extras,
            assembler.add_constants(rate, getattr(operator, "beta", 0)),
            start(operator.weights) if shows_delta and rule in (Rule.OJA, Rule.VOJA) else ABSENT,
            start(operator.delta) if shows_delta else ABSENT,
        )
        yield record, 0


class LearnedMatrix(KernelOperator):
    """Applies the `factors` of a change, if any, and then does the `product`, if any."""

    kernel = Kernel.LEARNED

    def __init__(self, matrix: Signal, factors: Sequence[Signal], product: DotInc | None) -> None:
        self._matrix, self._factors, self._product = matrix, factors, product
        self.has_product = product is not None
        self.reads = [*(factors or [matrix]), *([product.X] if product else [])]
        self.incs = [*([matrix] if factors else []), *([product.Y] if product else [])]

    def records(self, assembler: Assembler) -> Iterator[Record]:
        start, (rows, columns) = assembler.layout.start, self._matrix.shape
        band = padded(max(1, PIECE_WORK // (_WEIGHT_WORK * columns)), DOUBLES)
        for row in range(0, rows, band):
            factors, ends = [ABSENT] * 3, [ABSENT] * 2
            if self._factors:
                decay, left, right = map(start, self._factors)
                factors = [decay + row, left + row, right]
            if self._product:
                ends = [start(self._product.X), start(self._product.Y) + row]
            count = min(band, rows - row)
            record = (start(self._matrix) + row * columns, count, columns, *factors, *ends)
            yield record, _WEIGHT_WORK * count * columns


class DeferredMatrix(LearnedMatrix):
    kernel = Kernel.DEFERRED

    def records(self, assembler: Assembler) -> Iterator[Record]:
        start, matrix = assembler.layout.start, self._matrix.initial_value
        decay, left, right, source, target = map(start, (*self.reads, self.incs[1]))
        columns = matrix.shape[1]
        assembler.need_scratch(columns)
        for row in range(0, len(matrix), _DEFERRED_BAND):
            part = matrix[row : row + _DEFERRED_BAND]
            rows = np.zeros((padded(len(part), DOUBLES), 1 + DOUBLES + columns))
            rows[:, 0], rows[: len(part), 1 + DOUBLES :] = 1, part
            blocks = rows.reshape(-1, DOUBLES, rows.shape[1]).swapaxes(1, 2)
            state = start(Signal(np.append(np.zeros(columns * DOUBLES), blocks)))
            yield (
                (state, *part.shape, decay + row, left + row, right, source, target + row),
                part.size,
            )


def _lower_vectors(symmetric: np.ndarray) -> np.ndarray:
    """One vector of zeros, then each row up to the vector that holds its diagonal."""
    size = len(symmetric)
    rows = np.pad(symmetric, [(0, 0), (0, -size % DOUBLES)])
    kept = np.arange(rows.shape[1]) // DOUBLES <= np.arange(size)[:, None] // DOUBLES
    return np.concatenate([np.zeros(DOUBLES), rows[kept]])


def _fits(rule: Any) -> bool:
    pre, post = (getattr(rule, name) for name in _RULES[type(rule)][1:])
    return is_packed(*rule.all_signals) and rule.delta.shape == (*post.shape, *pre.shape)


def _alone_adds(copy: Any, rule: Any, usage: Usage) -> bool:
    if type(copy) is not Copy or copy.src is not rule.delta or copy.dst.is_view:
        return False
    sets, incs, _, updates = usage.of(copy.dst)
    return (
        (sets, incs, updates) == ([], [copy], [])
        and copy.src_slice is None
        and copy.dst_slice is None
        and is_packed(copy.dst)
        and copy.dst.shape == rule.delta.shape
        and getattr(rule, "weights", copy.dst) is copy.dst
    )


def _is_changing_product(operator: Any, usage: Usage) -> bool:
    return (
        type(operator) is DotInc
        and not usage.is_constant(operator.A)
        and is_packed(*operator.all_signals)
        and operator.X.ndim == operator.Y.ndim == 1
        and operator.A.shape == (operator.Y.size, operator.X.size)
    )


def _only_user(matrix: Signal, usage: Usage) -> DotInc | None:
    """The product with `matrix`, if nothing else that reads it bears on the same step."""
    users = [
        reader
        for reader in usage.of(matrix)[2]
        if type(reader) not in (SimProbe, *_RULES)
        and not (type(reader) is SimProcess and reader.mode == "update")
    ]
    fits = len(users) == 1 and _is_changing_product(users[0], usage) and users[0].A is matrix
    return users[0] if fits else None
