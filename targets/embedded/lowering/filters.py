"""Linear synapses as calls of the three filter kernels."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import nengo
import numpy as np

from spikeport.targets.embedded.lowering.writer import Vector, Writer, fixed, shifts_for
from spikeport.targets.graph.describing import chain_name
from spikeport.targets.graph.synapses import Chain
from spikeport.targets.native.filters import state_space

_DOUBLINGS = 14
"""An impulse response is followed for 2 to this power steps."""
_GAIN_WITHIN_ROOM = 16
"""The sum of an impulse response's sizes is a gain that few signals meet."""


@dataclass(frozen=True, eq=False)
class Design:
    kernel: str
    weights: np.ndarray
    gain: float
    """The step of the output over that of the input."""


@functools.lru_cache(maxsize=1024)
def design(synapse: nengo.synapses.Synapse, dt: float) -> Design:
    if isinstance(synapse, nengo.synapses.Triangle):
        taps = np.arange(round(synapse.t / dt) + 1, 0, -1)
        return _taps(taps / taps.sum())
    a, b, c, d = state_space(synapse, dt)
    if not len(a):
        return _taps(np.array([d]))
    if len(a) == 1 and d == 0 and 0.5 < a.item() < 1:
        rate = 1 - a.item()
        return Design("lowpass", np.array(rate), float(b[0] * c[0] / rate) or 1.0)
    if d == 0:  # Nengo then puts out the state after its update.
        c, d = c @ a, float(c @ b)
    responses, leap = b[:, None], a
    for _ in range(_DOUBLINGS):
        if np.abs(leap).max(initial=0) < 1e30:  # An unstable filter saturates in any case.
            responses, leap = np.hstack([responses, leap @ responses]), leap @ leap
    output = np.append(d, c @ responses)
    if not responses[:, len(a) :].any():
        return _taps(output[: max(1, len(np.trim_zeros(output, "b")))])
    if np.abs(np.linalg.eigvals(a)).max() > 1 + 1e-9:
        responses, output = responses[:, : len(a) + 100], output[: len(a) + 100]
    sizes = np.abs(responses).sum(axis=1)
    sizes, total = np.where(sizes > 0, sizes, 1), float(np.abs(output).sum()) or 1.0
    gain = min(total, max(1.0, total / _GAIN_WITHIN_ROOM))
    changes = np.column_stack([(a - np.eye(len(a))) * sizes, b]) / sizes[:, None]
    return Design("linear", np.vstack([changes, np.append(c * sizes, d) / gain]), gain)


def _taps(weights: np.ndarray) -> Design:
    total = float(np.abs(weights).sum()) or 1.0
    return Design("taps", weights / total, total)


def chain_gain(chain: Chain, dt: float) -> float:
    return math.prod(abs(design(synapse, dt).gain) for synapse in chain)


class Filter:
    """One synapse on some elements of a vector. Its output is read before it is updated, which
    is the step of delay that a synapse has in Nengo."""

    def __init__(
        self,
        writer: Writer,
        synapse: nengo.synapses.Synapse,
        dt: float,
        source: Vector,
        pick: np.ndarray,
    ) -> None:
        self._writer, self._design, self._source, self._pick = (
            writer,
            design(synapse, dt),
            source,
            pick,
        )
        self.name = chain_name((synapse,))
        steps = source.steps[pick] * self._design.gain
        self.output = writer.vector(f"{source.label} {self.name}", "", steps)

    def update(self) -> None:
        writer, label, pick = self._writer, self.output.label, self._pick
        kernel, weights, size = self._design.kernel, self._design.weights, len(pick)
        source, fields = self._source.at(int(pick[0])), {"size": size}
        if pick[-1] - pick[0] + 1 != size:
            source = self._source.pointer
            fields |= {"pick": writer.table(label, "pick", pick, np.uint16)}  # type: ignore[dict-item]
        counter: list[str] = []
        own: dict[str, object]
        if kernel == "lowpass":
            own, memory, work = {"rate": int(weights * 2**32)}, 1, {"lowpassed": size}
        elif kernel == "taps":
            table = writer.table(label, "taps", np.trunc(weights * 2**30), np.int32)
            own, memory = {"weight": table, "taps": len(weights)}, len(weights)
            work = {"tapped": size, "tap": size * memory}
        else:
            order, largest = len(weights) - 1, 2**31 - 1
            shifts = shifts_for(np.abs(weights).sum(axis=1), largest, 31)
            table = writer.table(
                label, "weights", fixed(weights, shifts[:, None], largest), np.int32
            )
            own = {"weight": table, "order": order}
            own["shift"] = writer.table(label, "shifts", shifts, np.uint8)
            memory, counter = 3 * order, [writer.saturations(label)]
            work = {"filter_row": size * (order + 1), "filter_weight": size * weights.size}
        record = writer.record(label, "filter", f"sp_{kernel}", **fields, **own)
        kept = writer.member(label, "memory", size * memory)
        writer.call(
            f"sp_step_{kernel}",
            record,
            source,
            kept,
            self.output.pointer,
            *counter,
            most=None,
            **work,
        )
