"""Chooses what the last bit of each signal is worth, from the model alone.

An ensemble's radius says how large its input is. What neurons put out follows from their rates and
weights, and what comes in is as large as the weights that read it expect.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import nengo
import numpy as np

from spikeport.core.errors import unknown_name
from spikeport.targets.embedded.lowering.border import Border, End
from spikeport.targets.embedded.lowering.filters import chain_gain
from spikeport.targets.embedded.lowering.probes import Tap
from spikeport.targets.embedded.lowering.scales import Scales, choose_scales
from spikeport.targets.embedded.lowering.wiring import entries_into, in_order, port
from spikeport.targets.embedded.program import LIMIT, UNIT
from spikeport.targets.graph.graph import Convolution, Kind, Population
from spikeport.targets.graph.passes import Log

_WIDEST_SPREAD = 2**10
"""Dimensions of one input or output share their format, unless they differ by more than this."""
_UNKNOWN_SIZE = 16.0
"""Of a value that no radius describes. It leaves 14 bits above 1, and 16 below."""


@dataclass(frozen=True, eq=False)
class Ranges:
    border: Border
    scales: Mapping[nengo.Ensemble, Scales]
    steps: np.ndarray
    """For each signal but those that populations put out."""


def choose_ranges(
    border: Border, log: Log, stated: Mapping[str, float] | None = None, widening: float = 1.0
) -> Ranges:
    """Give each signal 20 bits below its expected size, and room for 1,024 times that size."""
    known = list(dict.fromkeys(end.label for end in (*border.inputs, *border.outputs)))
    for label in stated or ():
        if label not in known:
            raise unknown_name("input or output", label, known)
    chooser = _Chooser(border, stated or {}, widening, log)
    return Ranges(border, chooser.scales, chooser.steps)


class _Chooser:
    def __init__(
        self, border: Border, stated: Mapping[str, float], widening: float, log: Log
    ) -> None:
        self._graph = graph = border.graph
        self._widening, self._log = widening, log
        self.scales: dict[nengo.Ensemble, Scales] = {}
        self.steps, self._usual = np.full(graph.size, np.nan), np.ones(graph.size)
        self._taps = [item for _, item in graph.ports if isinstance(item, Tap)]
        for end in (*border.inputs, *border.constants):
            if end.label in stated:
                self._usual[end.signals] = stated[end.label]
            elif graph.constant[end.signals].all() and (
                end in border.constants or end.node.output.any()
            ):
                self._usual[end.signals] = np.abs(end.node.output)
        for end in border.constants:
            self.steps[end.signals] = (self._usual[end.signals].max() or 1) / UNIT
        for each in graph.learned:
            size = (
                max([_UNKNOWN_SIZE, *stated.values()])
                if isinstance(each.connection.post_obj, nengo.Node)
                else each.scale
            )
            self._usual[port(graph, Kind.HOST_OUTPUT, each.output)] = size
        for part in in_order(graph, at_once=False):
            if isinstance(part, Population):
                self._scale(part)
            else:
                heard = self._expected(port(graph, Kind.CONVOLUTION_INPUT, part)).max()
                spread = np.linalg.norm(part.kernel) / part.kernel.shape[-1] ** 0.5
                self._usual[port(graph, Kind.CONVOLUTION_OUTPUT, part)] = heard * spread
        for each in graph.learned:
            error, output = (
                port(graph, Kind.HOST_INPUT, each.error),
                port(graph, Kind.HOST_OUTPUT, each.output),
            )
            size = max(self._usual[output].max(initial=0), self._expected(error).max(initial=0))
            self.steps[error] = self.steps[output] = _power(widening * size / UNIT)
        for end in border.outputs:
            if np.isnan(self.steps[end.signals]).all():
                self._set_output(end, stated.get(end.label))
        self._readers = [(chain_gain(c, graph.dt), w.tocsc()) for c, w in graph.links.items()]
        for convolution in graph.convolutions:
            self._set_convolution(convolution)
        for end in border.inputs:
            self._set_input(end, stated.get(end.label))

    def _expected(self, signals: np.ndarray) -> np.ndarray:
        """Of sums whose terms are independent."""
        squares = np.zeros(len(signals))
        for chain, entries in entries_into(self._graph, signals):
            terms = (
                entries.weights * self._usual[entries.columns] * chain_gain(chain, self._graph.dt)
            )
            squares += np.bincount(entries.rows, terms**2, len(signals))
        return np.sqrt(squares)

    def _scale(self, population: Population) -> None:
        graph, ensemble = self._graph, population.ensemble
        state, direct = (
            port(graph, Kind.STATE_INPUT, ensemble),
            port(graph, Kind.NEURON_INPUT, ensemble),
        )
        reach = max(
            1.0,
            population.reach if len(state) else 0,
            getattr(graph.corrections.get(ensemble), "range", 0),
        )
        heard = float(np.sqrt(np.mean(self._expected(direct) ** 2))) if len(direct) else 0.0
        scales = choose_scales(population, graph.dt, reach * self._widening, heard * self._widening)
        if eased := np.count_nonzero(scales.gain != population.built.gain):
            self._log.changed(
                f"{eased} neuron(s) of {population.label!r} rise less steeply from their threshold"
            )
        self.scales[ensemble] = scales
        self.steps[direct] = scales.drive_step
        self.steps[state] = scales.drive_step * ensemble.radius * encoder_scale(population) / 2**15
        self._usual[population.decoded] = (
            np.abs(population.decoders).sum(axis=1) * scales.usual_output / 2
        )
        self._usual[port(graph, Kind.SPIKES, ensemble)] = scales.usual_output
        for tap in (tap for tap in self._taps if tap.ensemble is ensemble):
            sizes = {
                "output": scales.usual_output,
                "rate_out": scales.rate_step * UNIT,
                "voltage": 16,
            }
            self._usual[port(graph, Kind.SPIKES, tap)] = sizes.get(
                tap.variable, scales.current_step * UNIT
            )

    def _set_output(self, end: End, stated: float | None) -> None:
        sizes = self._expected(end.signals) * self._widening
        largest = sizes.max() or 1.0
        is_apart = (sizes < largest / _WIDEST_SPREAD) & (sizes > largest / _WIDEST_SPREAD**4)
        steps = np.where(is_apart, sizes, largest) / UNIT
        self.steps[end.signals] = _power(steps if stated is None else 2 * stated / LIMIT)

    def _finest_steps(self, signals: np.ndarray) -> np.ndarray:
        """For each source, the step that moves its most sensitive sum by one step."""
        finest = np.full(len(signals), np.inf)
        for gain, weights in self._readers:
            starts = weights.indptr[signals[0] : signals[-1] + 2]
            own = slice(*starts[[0, -1]])
            for convolution in self._convolutions_among(weights.indices[own]):
                self._set_convolution(convolution)
            steps = self.steps[weights.indices[own]] / np.abs(gain * weights.data[own])
            np.minimum.at(finest, np.repeat(np.arange(len(signals)), np.diff(starts)), steps)
        return finest

    def _convolutions_among(self, sinks: np.ndarray) -> Iterator[Convolution]:
        unset = np.unique(self._graph.port_numbers[sinks[np.isnan(self.steps[sinks])]])
        ports = list(self._graph.ports) if len(unset) else []
        yield from (ports[number][1] for number in unset)

    def _set_convolution(self, convolution: Convolution) -> None:
        into = port(self._graph, Kind.CONVOLUTION_INPUT, convolution)
        out = port(self._graph, Kind.CONVOLUTION_OUTPUT, convolution)
        if np.isnan(self.steps[into[0]]):
            step = self._finest_steps(out).min()
            self.steps[out] = step if np.isfinite(step) else (self._usual[out[0]] or 1) / UNIT
            self.steps[into] = self.steps[out[0]] / (np.abs(convolution.kernel).max() or 1)

    def _set_input(self, end: End, stated: float | None) -> None:
        steps = self._finest_steps(end.signals)
        steps = np.where(
            np.isfinite(steps) & (steps > steps.min() * _WIDEST_SPREAD), steps, steps.min()
        )
        # A large weight may be meant for a small signal, or to silence neurons with a plain one.
        steps = np.maximum(steps, np.minimum(_UNKNOWN_SIZE / LIMIT, 16 * steps))
        if self._graph.constant[end.signals].all():
            steps = np.maximum(steps, 2 * np.abs(end.node.output[end.used]).max() / LIMIT)
        self.steps[end.signals] = _power(steps if stated is None else 2 * stated / LIMIT)


def encoder_scale(population: Population) -> float:
    """What makes its encoders 16-bit integers."""
    return (2**15 - 1) / (float(np.abs(population.built.encoders).max()) or 1.0)


def _power(steps: np.ndarray | float) -> np.ndarray:
    return 2.0 ** np.round(np.log2(steps))
