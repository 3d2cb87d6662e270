"""The calls that take one population from its input to its events and decoded signals."""

from __future__ import annotations

import nengo
import numpy as np

from spikeport.targets.embedded.lowering.firing import Firing
from spikeport.targets.embedded.lowering.ranges import encoder_scale
from spikeport.targets.embedded.lowering.scales import Scales
from spikeport.targets.embedded.lowering.somas import white_noise
from spikeport.targets.embedded.lowering.weights import SHORT, dot_work
from spikeport.targets.embedded.lowering.writer import Events, Vector, Writer, require_indexable
from spikeport.targets.embedded.program import UNIT
from spikeport.targets.graph.graph import Graph, Population


class Neurons:
    """`is_heard` keeps the events until the end of the step, for weights from single neurons."""

    def __init__(
        self, writer: Writer, graph: Graph, population: Population, scales: Scales, is_heard: bool
    ) -> None:
        self.population, self.scales, self._writer = population, scales, writer
        self._label, self._size = label, size = population.label, population.size
        self._noise = white_noise(population.ensemble.noise, graph.dt)
        require_indexable(label, size)
        is_binary = scales.soma.is_binary
        self._kept = writer.member(label, "events", size) if is_heard and not is_binary else ""
        if is_heard:
            fired = writer.member(label, "fired", size + 1, np.uint16)
        else:
            fired = writer.shared("fired", size + 1, np.uint16)
        self.events = Events(
            label, fired, "0" if is_binary else self.currents, size, scales.event_step
        )
        self._taps: dict[str, Vector] = {}
        state = graph.reference.sig[population.ensemble.neurons]
        self._firing = Firing(writer, self.events, scales, graph.dt, state, self._taps)

    @property
    def currents(self) -> str:
        """Holds in turn each neuron's own input, its current, its rate and its event's size."""
        return self._kept or self._writer.shared("values", self._size)

    def tap(self, variable: str) -> Vector:
        """Where `run` is to leave one of the neurons' variables."""
        scales = self.scales
        steps = {
            "output": scales.event_step,
            "rate_out": scales.rate_step,
            "voltage": 1 / self._firing.threshold,
        }
        every = np.full(self._size, steps.get(variable, scales.current_step))
        self._taps[variable] = self._writer.vector(f"{self._label} {variable}", "read", every)
        return self._taps[variable]

    def run(self, heard: str, dimensions: int, direct: str) -> None:
        """`direct` is "own", "shared" or "", for what the neurons get beside their encoders."""
        writer, soma, size, firing = self._writer, self.scales.soma, self._size, self._firing
        is_scalar, counter = dimensions <= 1 and not direct, writer.saturations(self._label)
        record = self._tuning(dimensions, direct, is_scalar)
        shape, _, width = self._noise or ("", 0, 0)
        noise = (f"{round(width / self.scales.current_step)}u", writer.random()) if shape else ()
        is_plain = soma.is_lif and soma.core.min_voltage == 0 and not soma.adapts
        if is_scalar and is_plain and shape != "flat" and "input" not in self._taps:
            arguments = record, firing.lif, heard, firing.voltage, self.events.fired, counter
            kind = "noisy_lif_1d" if noise else "lif_1d"
            writer.call(
                f"sp_run_{kind}", *arguments, *noise, most={"lif_spike": size}, **{kind: size}
            )
        else:
            self._encode(record, heard, None if is_scalar else dimensions)
            if noise:
                work = {f"{shape}_noise": size}
                writer.call(f"sp_add_{shape}_noise", *noise, self.currents, size, most=None, **work)
            firing.tap("input", self.currents)
            firing.fire(self.currents)
        firing.tap_results()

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

    def _encode(self, record: str, heard: str, dimensions: int | None) -> None:
        writer, size = self._writer, self._size
        arguments = record, heard, self.currents, writer.saturations(self._label)
        if dimensions is None:
            writer.call("sp_encode_1d", *arguments, encoded_scalar=size)
            return
        work: dict[str, float] = {f"encoded_{dimensions}d": size}
        work = work if dimensions <= 2 else {"encoded": size, **dot_work(size, dimensions)}
        writer.call("sp_encode", *arguments, most={"clipped": 2 * size}, **work)

    def _tuning(self, dimensions: int, direct: str, is_scalar: bool) -> str:
        writer, scales, label, core = self._writer, self.scales, self._label, self.scales.soma.core
        encoders = self.population.built.encoders * encoder_scale(self.population)
        gain = scales.gain * scales.drive_step * 2.0 ** (32 - scales.shift) / scales.current_step
        bias = (scales.bias + (self._noise[1] if self._noise else 0)) / scales.current_step
        bias += scales.soma.is_lif  # Its step rounds down twice, by a half on average.
        fields: dict[str, object] = {"neurons": self._size, "shift": scales.shift}
        if is_scalar:
            gain = gain * encoders[:, 0] / 2**15
        else:
            has_floor = not isinstance(core, nengo.Tanh) and getattr(core, "min_voltage", 0) == 0
            # The lowest drive is -2^30, of which a gain takes 2^-32.
            rectifies = has_floor and np.all((bias - gain / 4 < 0) | (gain == 0))
            fields |= {"dimensions": dimensions, "own_direct": int(direct == "own")}
            fields["rectifies"] = int(rectifies)
            if dimensions:
                fields["encoder"] = writer.table(label, "encoders", encoders, np.int16)
        tuning = writer.table(label, "tuning", np.column_stack([gain, bias]), np.int32, "sp_tuning")
        return writer.record(label, "population", "sp_population", tuning=tuning, **fields)
