"""Runs a host without feedback in two halves, so that the chip can take many steps between."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from nengo.builder.operator import TimeUpdate

from spikeport.targets.loihi.host.operators import written
from spikeport.targets.loihi.host.simulator import Handover, HostSimulator, step_order
from spikeport.targets.loihi.program import Program

# Bounds the memory held between the halves.
_MOST_VALUES = 2**23


class PrecomputedHost:
    """Gives the data of a `HostSimulator` that takes turns with the chip, bit for bit.

    What the second half reads of the first is kept for each step, as its first reader finds it.
    """

    def __init__(self, program: Program) -> None:
        model, ahead = program.model, program.ahead
        assert ahead is not None
        host = model.host
        made = {signal.base for op in ahead for signal in written(op)}
        first: list[Any] = []
        second: list[Any] = []

        def hand_over(signals: Iterable[Any]) -> None:
            for signal in signals:
                first.append(Handover(signal, arrives=False))
                second.append(Handover(signal, arrives=True))

        order, handed = step_order(host), set[Any]()
        for op in order:
            if op not in ahead:
                new = [s for s in dict.fromkeys(op.reads) if s.base in made and s not in handed]
                hand_over(new)
                handed.update(new)
                second.append(op)
            if op in ahead or isinstance(op, TimeUpdate):
                first.append(op)
        # Probes sample after a step's updates, and so see other values than operators do.
        hand_over(s for probe in host.probes if (s := host.sig[probe]["in"]).base in made)

        senders, receivers = list(model.host2chip_senders), list(model.chip2host_receivers.values())
        self._first = HostSimulator(host, senders, [], order, first, records=False)
        self._second = HostSimulator(host, [], receivers, order, second)
        self._n_sent = sum(node.size_in for node in senders)
        self._n_read = sum(node.size_out for node in receivers)

    @property
    def n_steps(self) -> int:
        return self._second.n_steps

    def reset(self, seed: int) -> None:
        self._first.reset(seed)
        self._second.reset(seed)

    def run_steps(self, steps: int, run_chip: Callable[[np.ndarray], np.ndarray]) -> None:
        """`run_chip` takes a row of input spikes for each step, and gives a row of values read."""
        width = self._n_sent // 8 + len(self._second.inbox)
        most = max(_MOST_VALUES // max(width, 1), 1)
        for start in range(0, steps, most):
            self._run_batch(min(most, steps - start), run_chip)

    def _run_batch(self, steps: int, run_chip: Callable[[np.ndarray], np.ndarray]) -> None:
        first, n_sent = self._first, self._n_sent
        spikes = np.zeros((steps, n_sent), bool)
        kept, done = np.zeros((steps, len(first.outbox) - n_sent)), 0
        try:
            while done < steps:
                first.step()
                spikes[done], kept[done] = first.outbox[:n_sent], first.outbox[n_sent:]
                done += 1
        finally:
            if done:  # If a node fails, the steps before it are still recorded.
                self._finish(kept[:done], run_chip(spikes[:done]))

    def _finish(self, kept: np.ndarray, outputs: np.ndarray) -> None:
        second = self._second
        for values, output in zip(kept, outputs, strict=True):
            second.inbox[self._n_read :] = values
            second.step()
            second.inbox[: self._n_read] = output
