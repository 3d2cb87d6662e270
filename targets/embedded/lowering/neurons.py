"""The calls that take one population from its input to its events and decoded signals."""

from __future__ import annotations

from collections.abc import Mapping

import nengo
import numpy as np

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.embedded.lowering.ranges import encoder_scale
from spikeport.targets.embedded.lowering.somas import (
    MOST_CURRENT,
    Scales,
    leak,
    lif_waits,
    rates_at,
    white_noise,
)
from spikeport.targets.embedded.lowering.weights import SHORT, dot_work
from spikeport.targets.embedded.lowering.writer import (
    Events,
    Vector,
    Writer,
    factor,
    require_indexable,
)
from spikeport.targets.embedded.program import LIMIT, UNIT
from spikeport.targets.graph.graph import Graph, Population

_KNOTS = np.concatenate(
    [np.arange(16), *(np.arange(16, 32) << octave for octave in range(26)), [2**30]]
)
"""The currents at which `sp_look_up` has a rate."""


class Neurons:
    """`is_heard` keeps the events until the end of the step, for weights from single neurons."""

    def __init__(
        self, writer: Writer, graph: Graph, population: Population, scales: Scales, is_heard: bool
    ) -> None:
        self.population, self.scales = population, scales
        self._writer, self._dt, self._label, self._size = (
            writer,
            graph.dt,
            population.label,
            population.size,
        )
        self._state = graph.reference.sig[population.ensemble.neurons]
        require_indexable(self._label, self._size)
        is_kept = is_heard and not scales.soma.is_lif
        self._kept = writer.member(self._label, "events", self._size) if is_kept else ""
        if is_heard:
            fired = writer.member(self._label, "fired", self._size + 1, np.uint16)
        else:
            fired = writer.shared("fired", self._size + 1, np.uint16)
        sizes = "0" if scales.soma.is_lif else self.currents
        self.events = Events(self._label, fired, sizes, self._size, scales.event_step)

    @property
    def currents(self) -> str:
        """Holds in turn each neuron's own input, its current, its rate and its event's size."""
        return self._kept or self._writer.shared("values", self._size)

    def tap_step(self, variable: str) -> float:
        scales = self.scales
        if variable == "voltage":
            return 1 / self._threshold
        steps = {"output": scales.event_step, "rate_out": scales.rate_step}
        return steps.get(variable, scales.current_step)

    def run(self, heard: str, dimensions: int, direct: str, taps: Mapping[str, Vector]) -> None:
        """`direct` is "own", "shared" or "", for what the neurons get beside their encoders."""
        writer, soma, size, label = self._writer, self.scales.soma, self._size, self._label
        counter, fired = writer.saturations(label), self.events.fired
        noise = white_noise(self.population.ensemble.noise, self._dt)
        is_scalar = dimensions <= 1 and not direct
        record = self._tuning(dimensions, direct, is_scalar, noise[1] if noise else 0.0)
        voltage = self._voltage() if "voltage" in self._state else ""
        is_plain = soma.is_lif and soma.core.min_voltage == 0 and not (noise or soma.adapts)
        if is_scalar and is_plain and "input" not in taps:
            arguments = record, self._lif(), heard, voltage, fired, counter
            writer.call("sp_run_lif_1d", *arguments, most={"lif_spike": size}, lif_1d=size)
        else:
            self._encode(record, heard, 0 if is_scalar else dimensions, is_scalar)
            if noise:
                width, random = round(noise[2] / self.scales.current_step), self._random()
                writer.call(noise[0], width, random, self.currents, size, noise=size)
            self._tap(taps, "input", self.currents)
            self._fire(voltage, taps)
        if "output" in taps:
            writer.call(
                "sp_unpack",
                fired,
                self.events.sizes,
                taps["output"].pointer,
                size,
                cleared=size,
                most={"packed_event": size},
            )
        if "voltage" in taps and soma.is_lif:
            writer.call(
                "sp_read_voltage", self._lif(), voltage, taps["voltage"].pointer, copied=2 * size
            )
        else:
            self._tap(taps, "voltage", voltage)

    def decoders(self, rows: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
        """These rows as integers, their shift, and the steps of what they decode."""
        decoders = self.population.decoders[rows]
        steps = np.abs(decoders).max(axis=1) / SHORT
        integers = decoders / steps[:, None]
        usual = np.abs(integers).sum(axis=1).max() * self.scales.usual_output / self.events.step / 2
        shift = max(0, round(np.log2(usual / UNIT)))
        return integers, shift, steps * self.events.step * 2.0**shift

    def decode(self, rows: np.ndarray, to: str) -> None:
        writer, label, (integers, shift, _) = self._writer, self._label, self.decoders(rows)
        table = writer.table(label, "decoders", integers, np.int16)
        record = writer.record(
            label,
            "decoding",
            "sp_decoders",
            weight=table,
            neurons=self._size,
            rows=len(rows),
            shift=shift,
        )
        arguments = record, self.events.fired, self.events.sizes, to, writer.saturations(label)
        writer.call(
            "sp_decode", *arguments, most={"decoded_event": integers.size}, decoded=len(rows)
        )

    @property
    def _threshold(self) -> int:
        scales = self.scales
        if scales.soma.is_lif:
            return round(1 / (scales.current_step * leak(scales.soma.core, self._dt)))
        return 2**scales.bits

    def _tuning(self, dimensions: int, direct: str, is_scalar: bool, least_noise: float) -> str:
        writer, scales, label = self._writer, self.scales, self._label
        encoders = self.population.built.encoders * encoder_scale(self.population)
        gain = scales.gain * scales.drive_step * 2.0 ** (32 - scales.shift) / scales.current_step
        # A LIF step rounds down twice, by half a step on average.
        bias = (scales.bias + least_noise) / scales.current_step + scales.soma.is_lif
        fields: dict[str, object] = {}
        if is_scalar:
            gain = gain * encoders[:, 0] / 2**15
        else:
            is_silent = bias - gain / 4 < 0
            rectifies = not isinstance(scales.soma.core, nengo.Tanh) and np.all(
                is_silent | (gain == 0)
            )
            rectifies = rectifies and getattr(scales.soma.core, "min_voltage", 0) == 0
            fields = {
                "dimensions": dimensions,
                "own_direct": int(direct == "own"),
                "rectifies": int(rectifies),
            }
            if dimensions:
                fields["encoder"] = writer.table(label, "encoders", encoders, np.int16)
        tuning = writer.table(label, "tuning", np.column_stack([gain, bias]), np.int32, "sp_tuning")
        return writer.record(
            label,
            "population",
            "sp_population",
            tuning=tuning,
            neurons=self._size,
            shift=scales.shift,
            **fields,
        )

    def _encode(self, record: str, heard: str, dimensions: int, is_scalar: bool) -> None:
        size = self._size
        work: dict[str, float] = {
            "encoded_scalar"
            if is_scalar
            else ("encoded_0d", "encoded_1d", "encoded")[min(dimensions, 2)]: size
        }
        work |= dot_work(size, dimensions) if dimensions > 1 else {}
        arguments = record, heard, self.currents, self._writer.saturations(self._label)
        most = {} if is_scalar else {"clipped": size}
        self._writer.call(
            "sp_encode_1d" if is_scalar else "sp_encode", *arguments, most=most, **work
        )

    def _fire(self, voltage: str, taps: Mapping[str, Vector]) -> None:
        writer, soma, size = self._writer, self.scales.soma, self._size
        currents, fired = self.currents, self.events.fired
        if soma.adapts:
            record, levels = (
                self._adaptation(),
                writer.member(self._label, "adaptation", size, np.int64),
            )
            self._require_rest("adaptation")
            writer.call("sp_subtract_adaptation", record, levels, currents, adapted=size)
        if soma.is_lif:
            kernel = "sp_fire_lif" if soma.core.min_voltage == 0 else "sp_fire_floored_lif"
            work = {"lif" if soma.core.min_voltage == 0 else "floored_lif": size}
            writer.call(
                kernel, self._lif(), currents, voltage, fired, most={"lif_spike": size}, **work
            )
        else:
            if not soma.is_linear:
                writer.call(
                    "sp_look_up", self._curve(), currents, most={"looked_up": size}, on_curve=size
                )
            elif not soma.timing or "rate_out" in taps:
                writer.call("sp_rectify", currents, size, rectified=size)
            self._tap(taps, "rate_out", currents)
            self._spike(voltage)
        if soma.adapts:
            arguments = record, fired, self.events.sizes, levels, writer.saturations(self._label)
            writer.call("sp_adapt", *arguments, most={"traced_event": size})
            if "adaptation" in taps:
                writer.call(
                    "sp_read_adaptation",
                    record,
                    levels,
                    taps["adaptation"].pointer,
                    copied=2 * size,
                )

    def _spike(self, voltage: str) -> None:
        writer, scales, size = self._writer, self.scales, self._size
        timing, currents, fired = scales.soma.timing, self.currents, self.events.fired
        most = {"packed_event": size}
        if timing is None:
            writer.call("sp_pack", currents, fired, size, most=most, packed=size)
            return
        least = 0 if scales.soma.is_linear else -LIMIT
        record = writer.record(
            self._label,
            "spiking",
            "sp_spiking",
            least=least,
            spike=scales.spike,
            neurons=size,
            bits=scales.bits,
            timing=timing,
        )
        if timing == "SP_REGULAR":
            writer.call(
                "sp_fire_regularly", record, currents, voltage, fired, most=most, regular=size
            )
        else:
            most["poisson_draw"] = size * (MOST_CURRENT >> scales.bits) * (timing == "SP_POISSON")
            writer.call(
                "sp_fire_randomly",
                record,
                currents,
                self._random(),
                fired,
                most=most,
                random=size,
                packed=size,
            )

    def _voltage(self) -> str:
        writer, label, size = self._writer, self._label, self._size
        voltage, start = writer.member(label, "voltage", size), self._state["voltage"].initial_value
        self._require_rest("refractory_time")
        if start.min() < 0 or start.max() > 1:
            highest = self._threshold if self.scales.soma.is_lif else MOST_CURRENT
            lowest = self._floor() if self.scales.soma.is_lif else -MOST_CURRENT
            table = writer.table(
                label, "start", np.clip(start * self._threshold, lowest, highest), np.int32
            )
            writer.at_start("sp_copy", table, voltage, size)
        elif start.any():
            table = writer.table(label, "start", np.minimum(start * 2**16, 2**16 - 1), np.uint16)
            writer.at_start("sp_start", table, self._threshold, voltage, size)
        return voltage

    def _require_rest(self, variable: str) -> None:
        if variable in self._state and self._state[variable].initial_value.any():
            raise UnsupportedModelError(
                f"embedded starts {variable!r} at zero, and {self._label!r} does not.",
                "Leave it out of the neurons' initial_state.",
            )

    def _floor(self) -> int:
        return round(max(self.scales.soma.core.min_voltage * self._threshold, -MOST_CURRENT))

    def _lif(self) -> str:
        core = self.scales.soma.core
        wait, credit = map(round, lif_waits(core, self._dt))
        return self._writer.record(
            self._label,
            "lif",
            "sp_lif",
            threshold=self._threshold,
            floor=self._floor(),
            decay=f"{min(round((1 - leak(core, self._dt)) * 2**32), 2**32 - 1)}u",
            wait=wait,
            credit=credit,
            neurons=self._size,
        )

    def _curve(self) -> str:
        scales, fields = self.scales, {}
        origin = 1.0 if isinstance(scales.soma.core, nengo.LIFRate) else 0.0
        for side, sign in (("above", 1), ("below", -1)):
            rates = rates_at(scales.soma, origin + sign * _KNOTS * scales.current_step)
            rates = np.clip(rates / scales.rate_step, -MOST_CURRENT, MOST_CURRENT)
            if rates.any():
                fields[side] = self._writer.table(self._label, f"rates_{side}", rates, np.int32)
        start = round(origin / scales.current_step)
        return self._writer.record(
            self._label, "curve", "sp_curve", **fields, origin=start, neurons=self._size
        )

    def _adaptation(self) -> str:
        core, scales = self.scales.soma.core, self.scales
        share = self._dt / core.tau_n
        weight, shift = factor(share * core.inc_n * scales.event_step / scales.current_step * 2**16)
        return self._writer.record(
            self._label,
            "adapting",
            "sp_adaptation",
            leak=round(share * 2**30),
            weight=weight,
            neurons=self._size,
            shift=shift,
        )

    def _random(self) -> str:
        return self._writer.shared("random", 1, np.uint32)

    def _tap(self, taps: Mapping[str, Vector], variable: str, source: str) -> None:
        if variable in taps:
            self._writer.call(
                "sp_copy", source, taps[variable].pointer, self._size, copied=self._size
            )
