"""The calls that take a population's currents to its events."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import nengo
import numpy as np

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.embedded.lowering.scales import Scales
from spikeport.targets.embedded.lowering.somas import MOST_CURRENT, leak, lif_waits, rates_at
from spikeport.targets.embedded.lowering.writer import Events, Vector, Writer, factor
from spikeport.targets.embedded.program import LIMIT

_KNOTS = np.concatenate([np.arange(16), *(np.arange(16, 32) << n for n in range(26)), [2**30]])
"""The currents at which `sp_look_up` has a rate."""


class Firing:
    """`state` holds Nengo's signals for the neurons, and `taps` the variables that are probed."""

    def __init__(
        self,
        writer: Writer,
        events: Events,
        scales: Scales,
        dt: float,
        state: Mapping[str, Any],
        taps: Mapping[str, Vector],
    ) -> None:
        self._writer, self._events, self._scales, self._dt = writer, events, scales, dt
        self._label, self._size, self._soma = events.label, events.neurons, scales.soma
        self._state, self._taps = state, taps
        for variable in ("refractory_time", "adaptation"):
            if variable in state and state[variable].initial_value.any():
                raise UnsupportedModelError(
                    f"embedded starts {variable!r} at zero, and {self._label!r} does not.",
                    "Leave it out of the neurons' initial_state.",
                )

    @property
    def threshold(self) -> int:
        core, step = self._soma.core, self._scales.current_step
        if self._soma.is_stepped:
            return max(1, round(1 / (step * (1 if core.leaks else self._dt))))
        return (
            round(1 / (step * leak(core, self._dt))) if self._soma.is_lif else 2**self._scales.bits
        )

    @functools.cached_property
    def voltage(self) -> str:
        writer, label, size = self._writer, self._label, self._size
        voltage, start = writer.member(label, "voltage", size), self._state["voltage"].initial_value
        if start.min() < 0 or start.max() > 1:
            bounds = (
                (self._floor, self.threshold)
                if self._soma.is_lif
                else (-MOST_CURRENT, MOST_CURRENT)
            )
            table = writer.table(label, "start", np.clip(start * self.threshold, *bounds), np.int32)
            writer.at_start("sp_copy", table, voltage, size)
        elif start.any():
            table = writer.table(label, "start", np.minimum(start * 2**16, 2**16 - 1), np.uint16)
            writer.at_start("sp_start", table, self.threshold, voltage, size)
        return voltage

    @functools.cached_property
    def lif(self) -> str:
        wait, credit = map(round, lif_waits(self._soma.core, self._dt))
        decay = min(round((1 - leak(self._soma.core, self._dt)) * 2**32), 2**32 - 1)
        return self._writer.record(
            self._label,
            "lif",
            "sp_lif",
            threshold=self.threshold,
            floor=self._floor,
            holding=self.threshold - (self.threshold * decay >> 32),
            decay=f"{decay}u",
            wait=wait,
            credit=credit,
            neurons=self._size,
        )

    def fire(self, currents: str) -> None:
        writer, soma, size, events = self._writer, self._soma, self._size, self._events
        if soma.adapts:
            record, levels = (
                self._adaptation(),
                writer.member(self._label, "adaptation", size, np.int64),
            )
            writer.call("sp_subtract_adaptation", record, levels, currents, adapted=size)
        if soma.is_stepped:
            self._fire_stepped(currents)
        elif soma.is_lif:
            kind = "floored_lif" if self._floor else "lif"
            arguments = self.lif, currents, self.voltage, events.fired
            writer.call(f"sp_fire_{kind}", *arguments, most={"lif_spike": size}, **{kind: size})
        else:
            if not soma.is_linear:
                writer.call(
                    "sp_look_up", self._curve(), currents, most={"looked_up": size}, on_curve=size
                )
            elif not soma.timing or "rate_out" in self._taps:
                writer.call("sp_rectify", currents, size, rectified=size)
            self.tap("rate_out", currents)
            self._fire_at_rates(currents)
        if soma.adapts:
            adapting = record, events.fired, events.sizes, levels, writer.saturations(self._label)
            writer.call("sp_adapt", *adapting, most={"adapted_event": size})
            if tap := self._taps.get("adaptation"):
                writer.call("sp_read_adaptation", record, levels, tap.pointer, copied=2 * size)

    def tap(self, variable: str, source: str) -> None:
        if tap := self._taps.get(variable):
            self._writer.call("sp_copy", source, tap.pointer, self._size, copied=self._size)

    def tap_results(self) -> None:
        writer, events, size = self._writer, self._events, self._size
        if tap := self._taps.get("output"):
            arguments = events.fired, events.sizes, tap.pointer, size
            writer.call("sp_unpack", *arguments, most={"packed_event": 2 * size}, cleared=size)
        if (tap := self._taps.get("voltage")) and self._soma.is_lif:
            writer.call("sp_read_voltage", self.lif, self.voltage, tap.pointer, copied=2 * size)
        elif tap:
            self.tap("voltage", self.voltage)

    @property
    def _floor(self) -> int:
        return round(max(self._soma.core.min_voltage * self.threshold, -MOST_CURRENT))

    def _fire_at_rates(self, rates: str) -> None:
        writer, scales, size, fired = self._writer, self._scales, self._size, self._events.fired
        timing, most = self._soma.timing, {"packed_event": size}
        if timing is None:
            writer.call("sp_pack", rates, fired, size, most=most, packed=size)
            return
        record = writer.record(
            self._label,
            "spiking",
            "sp_spiking",
            least=0 if self._soma.is_linear else -LIMIT,
            spike=scales.spike,
            neurons=size,
            bits=scales.bits,
            timing=timing,
        )
        if timing == "SP_REGULAR":
            writer.call(
                "sp_fire_regularly", record, rates, self.voltage, fired, most=most, regular=size
            )
        else:
            most["poisson_draw"] = size * (MOST_CURRENT >> scales.bits) * (timing == "SP_POISSON")
            writer.call(
                "sp_fire_randomly", record, rates, writer.random(), fired, most=most, random=size
            )

    def _fire_stepped(self, currents: str) -> None:
        writer, core, label, size = self._writer, self._soma.core, self._label, self._size
        leaks = {"voltage_leak": core.leak(self._dt)} if core.leaks else {}
        filtered = currents
        if np.min(core.current_leak(self._dt)) < 1:
            leaks["current_leak"], filtered = (
                core.current_leak(self._dt),
                writer.member(label, "current", size),
            )
            start = self._state["current"].initial_value / self._scales.current_step
            if start.any():
                table = writer.table(
                    label, "start", np.clip(start, -MOST_CURRENT, MOST_CURRENT), np.int32
                )
                writer.at_start("sp_copy", table, filtered, size)
        count = max(map(np.size, leaks.values()), default=1)
        record = writer.record(
            label,
            "stepping",
            "sp_stepped",
            **{
                k: writer.table(label, k, np.resize(v, count) * 2**30, np.int32)
                for k, v in leaks.items()
            },
            threshold=self.threshold,
            neurons=size,
            own_leaks=int(count > 1),
            subtracts=int(core.subtracts),
        )
        arguments = (
            record,
            currents,
            filtered,
            self.voltage,
            self._events.fired,
            writer.saturations(label),
        )
        most = {"packed_event": size, "clipped": size}
        writer.call(
            "sp_fire_stepped", *arguments, most=most, stepped=size, stepped_leak=size * len(leaks)
        )
        self.tap("current", filtered)

    def _curve(self) -> str:
        scales, fields = self._scales, {}
        origin = 1.0 if isinstance(self._soma.core, nengo.LIFRate) else 0.0
        for side, sign in (("above", 1), ("below", -1)):
            rates = rates_at(self._soma, origin + sign * _KNOTS * scales.current_step)
            if (rates := np.clip(rates / scales.rate_step, -MOST_CURRENT, MOST_CURRENT)).any():
                fields[side] = self._writer.table(self._label, f"rates_{side}", rates, np.int32)
        start = round(origin / scales.current_step)
        return self._writer.record(
            self._label, "curve", "sp_curve", **fields, origin=start, neurons=self._size
        )

    def _adaptation(self) -> str:
        core, scales = self._soma.core, self._scales
        share = self._dt / core.tau_n
        weight, shift = factor(share * core.inc_n * scales.event_step / scales.current_step * 2**16)
        fields = {
            "leak": f"{min(int(share * 2**32), 2**32 - 1)}u",
            "weight": weight,
            "neurons": self._size,
            "shift": shift,
        }
        return self._writer.record(self._label, "adapting", "sp_adaptation", **fields)
