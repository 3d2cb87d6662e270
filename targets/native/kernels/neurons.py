"""Encodes, advances and decodes populations of any of Nengo's neuron types, in float64."""

from __future__ import annotations

from spikeport.targets.native.kernels.chance import draw, poisson
from spikeport.targets.native.kernels.functions import exp, lif_rate, log_ratio
from spikeport.targets.native.kernels.pointers import Memory, Pointer, fields
from spikeport.targets.native.kernels.products import list_nonzero, multiply
from spikeport.targets.native.kernels.simd import (
    doubles,
    floor,
    load,
    magnitude,
    store,
    total,
    where,
)
from spikeport.targets.native.kernels.subroutines import inlined, subroutine
from spikeport.targets.native.machine import ABSENT, CHUNK, DOUBLES, DT, FEW_OUTPUTS, Neuron

_three, _five, _seven, _eight = map(fields, (3, 5, 7, 8))


@subroutine
def step_neurons(memory: Memory, first: int, last: int) -> None:
    signals, records = memory.signals, memory.records
    for record in range(first, last, 15):
        size, encoders, stride, decoders, n_inputs, n_currents, n_outputs, wired = _eight(
            records + record
        )
        model, at, emitted, one, two, clock, adapting = _seven(records + record + 8)
        wiring, constants, dt = records + wired, memory.constants + at, signals[DT]
        weights = memory.parameters + encoders

        for start in range(0, size, CHUNK):
            count, here = min(CHUNK, size - start), signals + start
            currents, output = memory.doubles, here + emitted
            if encoders == ABSENT:
                currents = here + wiring[0]
            else:
                _encode(memory, weights, stride, count, here, wiring, n_inputs, n_currents)
                weights += stride * (CHUNK // DOUBLES)
            if adapting != ABSENT:
                for neuron in range(0, count, DOUBLES):
                    store(
                        currents + neuron, load(currents + neuron) - load(here + adapting + neuron)
                    )

            own = constants + 2
            if model == Neuron.LIF:
                timed = clock != ABSENT
                _lif(own, currents, output, count, here + one, here + two, here + clock, timed)
            elif model == Neuron.IZHIKEVICH:
                _izhikevich(own, currents, output, count, here + one, here + two, dt)
            elif model == Neuron.REGULAR or model == Neuron.SPIKING_RECTIFIED:
                _integrate(own, currents, output, count, here + one, dt)
            elif model == Neuron.STOCHASTIC or model == Neuron.POISSON:
                _by_chance(memory, model, own[0], currents, output, count, one)
            else:
                _rates(model, own, currents, output, count)
            if adapting != ABSENT:
                speed, increment = constants[0], constants[1]
                for neuron in range(0, count, DOUBLES):
                    level = load(here + adapting + neuron)
                    level += speed * (increment * load(output + neuron) - level)
                    store(here + adapting + neuron, level)

        _decode(
            memory, signals + emitted, size, decoders, wiring + n_inputs + n_currents, n_outputs
        )


@inlined
def _encode(
    memory: Memory,
    weights: Pointer,
    stride: int,
    count: int,
    here: Pointer,
    wiring: Pointer,
    n_inputs: int,
    n_currents: int,
) -> None:
    """A `stride` of zero gives all neurons the same weights."""
    currents, values = memory.doubles, memory.doubles + CHUNK
    if n_inputs == 1 and n_currents == 0:
        value = doubles(memory.signals[wiring[0]])
        for neuron in range(0, count, DOUBLES):
            store(currents + neuron, load(weights) + value * load(weights + DOUBLES))
            weights += stride
        return
    if n_inputs == 0 and n_currents == 1:
        source = here + wiring[0]
        for neuron in range(0, count, DOUBLES):
            store(
                currents + neuron, load(weights) + load(source + neuron) * load(weights + DOUBLES)
            )
            weights += stride
        return
    for index in range(n_inputs):
        values[index] = memory.signals[wiring[index]]
    for neuron in range(0, count, DOUBLES):
        current, row = load(weights), weights + DOUBLES
        for index in range(n_inputs):
            current += values[index] * load(row + index * DOUBLES)
        for index in range(n_inputs, n_inputs + n_currents):
            current += load(here + wiring[index] + neuron) * load(row + index * DOUBLES)
        store(currents + neuron, current)
        weights += stride


@inlined
def _decode(
    memory: Memory, activities: Pointer, size: int, at: int, cells: Pointer, n_outputs: int
) -> None:
    if n_outputs > FEW_OUTPUTS:
        decoded = multiply(memory, memory.weights + at, activities, size, n_outputs)
        for output in range(n_outputs):
            memory.signals[cells[output]] = decoded[output]
        return
    decoders = memory.parameters + at
    for output in range(n_outputs):
        even = odd = doubles(0)
        for neuron in range(0, size, DOUBLES):
            even, odd = odd, even + load(activities + neuron) * load(decoders)
            decoders += DOUBLES
        memory.signals[cells[output]] = total(even + odd)


@subroutine
def _rates(model: int, constants: Pointer, currents: Pointer, output: Pointer, count: int) -> None:
    scale, tau_rc, tau_ref = _three(constants)
    for at in range(0, count, DOUBLES):
        current = load(currents + at)
        if model == Neuron.RECTIFIED:
            rate = scale * where(0 > current, 0, current)  # noqa: SIM300
        elif model == Neuron.LIF_RATE:
            rate = lif_rate(current, tau_rc, tau_ref, scale)
        elif model == Neuron.SIGMOID:
            rate = scale / (1 + exp(0 - current))
        else:
            rate = scale - 2 * scale / (1 + exp(2 * current))
        store(output + at, rate)


@subroutine
def _lif(
    constants: Pointer,
    currents: Pointer,
    output: Pointer,
    count: int,
    voltages: Pointer,
    delays: Pointer,
    times: Pointer,
    timed: bool,
) -> None:
    """As in `lif.py`, a neuron keeps exp((t - dt) / tau_rc) in place of its refractory time t."""
    height, decay, rest, lowest, jitter, salt, tau_rc, dt = _eight(constants)
    for at in range(0, count, DOUBLES):
        current, voltage = load(currents + at), load(voltages + at)
        delay = load(delays + at) * decay
        delay = where(delay > decay, delay, decay)
        voltage += (current - voltage) * where(delay > 1, 0, 1 - delay)
        spiked, after_spike = voltage > 1, rest * (current - voltage) / (current - 1)
        if jitter != 0:  # The last digits of a spike's time are as good as random.
            digits = (after_spike + salt) * 1e9
            after_spike *= exp(jitter * (2 * (digits - floor(digits)) - 1))
        if timed:
            time = dt + tau_rc * log_ratio(where(spiked, after_spike, 1), doubles(1))
            store(times + at, where(spiked, time, load(times + at) - dt))
        store(output + at, where(spiked, doubles(height), 0))
        store(voltages + at, where(spiked, 0, where(lowest > voltage, lowest, voltage)))
        store(delays + at, where(spiked, after_spike, delay))


@subroutine
def _izhikevich(
    constants: Pointer,
    currents: Pointer,
    output: Pointer,
    count: int,
    voltages: Pointer,
    recoveries: Pointer,
    dt: float,
) -> None:
    height, speed, coupling, reset_voltage, reset_recovery = _five(constants)
    for at in range(0, count, DOUBLES):
        current, voltage, recovery = load(currents + at), load(voltages + at), load(recoveries + at)
        slope = (0.04 * voltage + 5) * voltage + 140 - recovery + where(current > -30, current, -30)
        voltage += slope * (1000 * dt)
        spiked = voltage >= 30
        voltage = where(spiked, reset_voltage, voltage)
        recovery += (coupling * voltage - recovery) * (1000 * dt * speed)
        store(output + at, where(spiked, doubles(height), 0))
        store(voltages + at, voltage)
        store(recoveries + at, where(spiked, recovery + reset_recovery, recovery))


@subroutine
def _integrate(
    constants: Pointer, currents: Pointer, output: Pointer, count: int, voltages: Pointer, dt: float
) -> None:
    height, lowest = constants[0], constants[1]
    for at in range(0, count, DOUBLES):
        current = load(currents + at)
        # The test keeps the product apart from the sum. Fused, they would round otherwise than
        # in Nengo, and a steady rate often brings the voltage to exactly 1.
        voltage = load(voltages + at) + where(lowest > current, 0, current * dt)
        spikes = floor(voltage)
        store(output + at, height * spikes)
        store(voltages + at, voltage - spikes)


@subroutine
def _by_chance(
    memory: Memory,
    model: int,
    height: float,
    rates: Pointer,
    output: Pointer,
    count: int,
    generator: int,
) -> None:
    dt, chances, listed = memory.signals[DT], memory.doubles + CHUNK, memory.listed
    if model == Neuron.STOCHASTIC:
        draw(memory, generator, chances, count, 0.0)
        for at in range(0, count, DOUBLES):
            rate = load(rates + at)
            mean = magnitude(rate) * dt
            whole = floor(mean)
            spikes = where(mean - whole > load(chances + at), whole + 1, whole)
            store(output + at, spikes * where(rate >= 0, doubles(height), -height))
        return
    for at in range(0, count, DOUBLES):
        store(output + at, doubles(0))
    active = list_nonzero(rates, count, listed)
    for index in range(active):
        chances[index] = abs(rates[listed[index]]) * dt
    poisson(memory, generator, active, chances, output)
    for at in range(0, count, DOUBLES):
        store(
            output + at, load(output + at) * where(load(rates + at) >= 0, doubles(height), -height)
        )
