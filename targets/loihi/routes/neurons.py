"""Chooses Loihi neurons whose rates follow those of the model's own."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import nengo
import numpy as np
from nengo.dists import ScatteredHypersphere, UniformHypersphere

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe, listed
from spikeport.core.stepped_neurons import SteppedLIF
from spikeport.targets.corrections import Correction
from spikeport.targets.graph.graph import Graph, Kind, Population
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.routes.rates import current_for, leak_rate, steps_to_threshold
from spikeport.targets.loihi.routes.stage import Group, Routes, Tuning
from spikeport.targets.loihi.routes.stepped import (
    has_twin,
    is_stepped,
    spare_signals,
    tune_stepped,
    with_constants_as_spikes,
)
from spikeport.targets.loihi.upstream import LoihiLIF, LoihiSpikingRectifiedLinear

# Spikes come at whole steps, so near one spike in three steps only a few rates are left.
# Where only decoded values matter, faster neurons are slowed to this many spikes per step.
_FASTEST = 0.3
# Weights on single neurons cannot be fitted to the steps in their rates, so those must be finer.
_FASTEST_WEIGHTED = 0.2
_FASTEST_POSSIBLE = 0.45
# Rate neurons may fire at any pace; this one, in spikes per step, balances noise against steps.
_COMFORTABLE = 0.2
_LONGEST_REFRACTORY = 62
_NOTICED_ERROR = 0.03
_PERIODS_AMONG_ALIKE = 3
_SMOOTH = 16  # steps of a period from which one more hardly shows
_FEWEST_ALIKE, _MOST_TWINS = 150, 4
_FEWEST_FOR_RATES = 10  # below which single spikes are what a model is about
_GOLDEN = (5**0.5 - 1) / 2
_BEYOND = 1.5  # radii, from which evaluation points show that the input goes further


def can_imitate(neuron_type: Any) -> bool:
    """Whether their output follows from their rate curve, or from Nengo's own adaptation."""
    if type(neuron_type) is SteppedLIF:
        return True
    base = _base(neuron_type)
    is_known = type(base).step.__module__.startswith(("nengo.", "nengo_loihi."))
    if isinstance(base, nengo.LIFRate | nengo.RectifiedLinear) and not is_known:
        return False  # It inherits a rate curve that its own step need not follow.
    state = {"voltage", "refractory_time", "rate"}
    if isinstance(neuron_type, nengo.AdaptiveLIF | nengo.AdaptiveLIFRate):
        state.add("adaptation")
    return set(base.state) <= state


def _base(neuron_type: Any) -> Any:
    return getattr(neuron_type, "base_type", neuron_type)


def spike_amplitude(neuron_type: Any) -> float:
    kinds = {id(kind): kind for kind in (neuron_type, _base(neuron_type))}.values()
    return float(np.prod([getattr(kind, "amplitude", 1.0) for kind in kinds]))


def white_noise(process: Any, dt: float) -> tuple[float, float] | None:
    """The mean and deviation of one step's noise current, if the chip can make it itself."""
    if type(process) is not nengo.processes.WhiteNoise:
        return None
    scale = dt**-0.5 if process.scale else 1.0
    if type(process.dist) is nengo.dists.Gaussian:
        return scale * process.dist.mean, scale * process.dist.std
    if type(process.dist) is nengo.dists.Uniform and not process.dist.integer:
        low, high = process.dist.low, process.dist.high
        return scale * (low + high) / 2, scale * (high - low) / 12**0.5
    return None


def tune_neurons(graph: Graph, log: Log) -> Routes:
    """Keep each neuron's threshold, and set its gain for a refractory time of whole steps."""
    graph, spares = _with_spare_signals(graph)
    probed, used_singly, learners = graph.probed_singly, graph.used_singly, graph.learners
    groups, negative, standing_in, slowed, rounded = [], [], defaultdict(list), [], {}
    for population, spare in zip(graph.populations, spares, strict=True):
        ensemble, kind = population.ensemble, population.ensemble.neuron_type
        if is_stepped(population):
            tuning = tune_stepped(graph, population, log)
            for _ in range(1 + has_twin(graph, population)):
                groups.append(Group(**vars(population), tuning=tuning, spare=spare))
            continue
        if isinstance(_base(kind), nengo.LIFRate | nengo.RectifiedLinear):
            if ensemble not in used_singly and ensemble not in learners:
                population = _with_twins(population)
            fastest = _FASTEST_WEIGHTED if ensemble in used_singly else _FASTEST
            # A slowed latch would ripple, and its twins fill the gaps between the rates.
            is_latch = population.size > ensemble.n_neurons and _hears_itself(graph, population)
            fastest = _FASTEST_POSSIBLE if ensemble in probed or is_latch else fastest
            tuning = _imitate(graph, population, fastest, ensemble not in used_singly)
        elif ensemble in used_singly or ensemble in learners:
            raise UnsupportedModelError(
                f"Loihi can imitate what {describe(ensemble, graph.labels)} decodes, but not its "
                f"single {type(kind).__name__} neurons, which the model uses.",
                "Use LIF or rectified linear neurons.",
            )
        else:
            tuning = _replace(population, graph.dt)
        groups.append(Group(**vars(population), tuning=tuning, spare=spare))
        log.changed(f"{population.label!r} has gains and refractory times in whole steps")
        if getattr(kind, "min_voltage", 0) < 0:
            negative.append(repr(population.label))
        if not isinstance(kind, nengo.LIF | nengo.SpikingRectifiedLinear):
            stand_in = "LIF" if tuning.leak else "integrate-and-fire"
            standing_in[type(kind).__name__, stand_in].append(repr(population.label))
        elif ensemble in probed and np.max(np.asarray(tuning.spike_worth)) > 1.02 * spike_amplitude(
            kind
        ):
            slowed.append(repr(population.label))
        if ensemble in probed and (error := _rate_error(groups[-1], graph.dt)) > _NOTICED_ERROR:
            rounded[repr(population.label)] = error
    if rounded:
        log.notice(
            f"Spikes come at whole steps on the chip, so single neurons fire up to "
            f"{max(rounded.values()):.0%} faster or slower in {listed(list(rounded), 3)}."
        )
    if negative:
        log.notice(f"On the chip, the voltages of {listed(negative, 3)} do not fall below 0.")
    if slowed:
        log.notice(f"The fastest neurons of {listed(slowed, 3)} fire more slowly on the chip.")
    for (name, stand_in), labels in standing_in.items():
        log.notice(
            f"{name} neurons run as spiking {stand_in} neurons on the chip: {listed(labels, 3)}."
        )
    return Routes(with_constants_as_spikes(graph, groups), tuple(groups))


def _hears_itself(graph: Graph, population: Population) -> bool:
    inputs = graph.ports.get((Kind.STATE_INPUT, population.ensemble), np.zeros(0, int))
    return any(weights[inputs][:, population.decoded].nnz for weights in graph.links.values())


def _rate_error(group: Group, dt: float) -> float:
    """Half a step, as a share of the shortest period within the radius."""
    top = np.abs(group.tuning.gain) + group.tuning.bias
    rise = steps_to_threshold(top, leak_rate(group.tuning.leak), dt)
    return float(0.5 / np.min(group.tuning.refractory + np.maximum(rise, 1)))


def _with_spare_signals(graph: Graph) -> tuple[Graph, list[np.ndarray]]:
    """A loop may need its state decoded, and how that turns: two more signals a dimension."""
    room = {
        (Kind.DECODED, (each.ensemble, each.neurons[0])): (
            spare_signals(graph, each) if is_stepped(each) else 2 * each.ensemble.dimensions
        )
        for each in graph.populations
    }
    wider = graph.widened(room)
    return wider, [wider.ports[port][-extra:].reshape(2, -1) for port, extra in room.items()]


def _leak(tau_rc: float, dt: float) -> int:
    return int(np.clip(np.round(-4096 * np.expm1(-dt / tau_rc)), 1, 4095))


def _imitate(graph: Graph, group: Population, fastest: float, is_only_decoded: bool) -> Tuning:
    """Neurons like the group's, with at most `fastest` spikes a step."""
    kind, dt = group.ensemble.neuron_type, graph.dt
    driven_directly = (Kind.NEURON_INPUT, group.ensemble) in graph.ports
    base = _base(kind)
    gain, bias = group.built.gain[group.neurons], group.built.bias[group.neurons]
    leak = _leak(base.tau_rc, dt) if isinstance(base, nengo.LIFRate) else 0
    threshold, pause = float(leak > 0), getattr(base, "tau_ref", 0.0) / dt
    amplitude = np.full(group.size, spike_amplitude(kind))
    if isinstance(kind, LoihiLIF | LoihiSpikingRectifiedLinear):
        return Tuning(gain, bias, np.full(group.size, round(pause)), leak, amplitude)

    # Converted deep networks have a gain of 1, and inputs that are rates.
    unit = 1.0
    if driven_directly and kind.spiking and leak == 0 and np.abs(gain).max() * dt < 0.02:
        unit = _COMFORTABLE / dt / (np.abs(gain).max() or 1.0)
    correction = graph.corrections.get(group.ensemble, Correction())
    reach, is_layer = correction.range, (Kind.STATE_INPUT, group.ensemble) not in graph.ports
    if reach != 1 and is_layer and not len(group.own_points):
        unit, reach = reach, 1.0
    elif reach != 1 and driven_directly:
        reach /= unit
    else:
        reach = max(reach, group.reach if group.reach > _BEYOND else 1.0)
    shares: np.ndarray | float = 1.0
    if correction.neuron_ranges and group.ensemble not in graph.stencils:
        shares = np.array(correction.neuron_ranges)[group.neurons]
    elif reach == 1 and not driven_directly:
        shares = _drive_at_chosen_points(group)
    least = 0.1 * np.abs(gain) * unit + 1e-3 * min(unit, 1)
    top = np.maximum(np.abs(gain) * unit * reach * shares + bias - threshold, least)
    haste = max(correction.rate, 1)

    def period(share: float | np.ndarray) -> np.ndarray:
        return pause + steps_to_threshold(threshold + share * top, leak_rate(leak), dt)

    slowing = np.maximum(1, 1 / (haste * fastest * period(1)))
    if not kind.spiking and leak == 0:
        slowing = 1 / (haste * _COMFORTABLE * period(1))
    if is_only_decoded:
        slowing = slowing / min(correction.rate, 1)
    if group.ensemble in graph.learners or group.ensemble in graph.convolved:
        # One learning rate or one kernel weighs all their spikes, which must be worth the same.
        slowing = np.full(group.size, slowing.max())
    elif is_only_decoded:
        slowing = slowing * _staggering(
            group, (threshold - bias) / np.where(gain == 0, 1, gain), slowing * period(0.75)
        )
    # Output that starts from rest is late by half of the rise less the pause. So what slowing adds
    # to a period goes to both alike. Rounding up to a whole step is a pause of half a step.
    wanted, rounding = slowing * pause - 0.5, np.full(group.size, 0.5 - 1e-6)
    if is_only_decoded:
        wanted = pause + (slowing - 1) * np.minimum(period(0.5), 1 / dt) / 2 - 0.5
        if correction.range > _BEYOND:
            # Over so wide a range the shape of the rate curve counts for more than its onset.
            wanted = slowing * pause - 0.5
        # Up in some neurons and down in others, or the whole group would be early or late.
        rounding = np.arange(group.size) * 2**0.5 % 1
    refractory = np.minimum(np.floor(wanted + rounding), np.floor(slowing * period(1) - 1))
    refractory = np.clip(refractory, 0, _LONGEST_REFRACTORY)
    if (mirrors := group.mirrors) is not None:  # Tuned apart, pairs would let a memory drift.
        first = np.minimum(np.arange(group.size), mirrors[0])
        top, slowing, refractory = top[first], slowing[first], refractory[first]
    # The rates agree half way up, or before that where the pause begins to rule them.
    middle = np.full(group.size, 0.5)
    if leak and pause:
        middle = np.minimum(0.5, (current_for(np.array(pause / 3), leak_rate(leak), dt) - 1) / top)
    rise = slowing * period(middle) - refractory - 0.5
    stretch = np.maximum(current_for(rise, leak_rate(leak), dt) - threshold, 1e-9) / (middle * top)
    return Tuning(
        gain=stretch * gain * unit,
        bias=threshold + stretch * (bias - threshold),
        refractory=refractory.astype(int),
        leak=leak,
        spike_worth=amplitude * slowing,
        drive_unit=unit,
    )


def _drive_at_chosen_points(group: Population) -> np.ndarray | float:
    """Each neuron's highest drive, where the user's evaluation points say how far it goes."""
    if (
        isinstance(group.ensemble.eval_points, UniformHypersphere | ScatteredHypersphere)
        or group.points_one_way
    ):
        return 1.0
    points = np.concatenate([group.built.eval_points / group.ensemble.radius, group.own_points])
    return np.minimum((points @ group.built.encoders[group.neurons].T).max(axis=0), 1.0)


def _with_twins(population: Population) -> Population:
    """A few neurons that all point one way, as in a gate or an associative memory, rest on one
    step of their rates and lock into volleys. So each gets twins, whose steps lie elsewhere."""
    count = int(np.clip(_FEWEST_ALIKE // population.size, 1, _MOST_TWINS))
    if not population.points_one_way or count == 1 or population.size < _FEWEST_FOR_RATES:
        return population
    neurons, decoders = np.arange(population.size), np.tile(population.decoders, count) / count
    return replace(population, neurons=np.tile(neurons, count), decoders=decoders)


def _staggering(group: Population, intercepts: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Factors that lengthen `periods` so that their fractions spread evenly.

    A rate jumps wherever its period passes a whole step. Neurons that are tuned alike would jump at
    the same input; spread out, each one's error is made up by its neighbours'. Those that all
    point one way also get several periods, as with one they would lock into volleys.
    """
    side = group.built.encoders[group.neurons, 0].round()
    rank = np.argsort(np.lexsort((intercepts, side)))
    extra = rank % _PERIODS_AMONG_ALIKE * (np.ptp(side) == 0)
    return 1 + ((rank * _GOLDEN - periods) % 1 + extra) / periods * (periods < _SMOOTH)


def _replace(group: Population, dt: float) -> Tuning:
    """LIF neurons with the same encoders, for a type whose tuning curves Loihi cannot follow."""
    rng = np.random.RandomState(group.size)
    intercepts = rng.permutation(np.linspace(-1, 0.9, group.size))
    leak = _leak(20 * dt, dt)
    top = current_for(1 / rng.uniform(0.15, 0.25, group.size) - 2.5, leak_rate(leak), dt)
    gain = (top - 1) / (1 - intercepts)
    return Tuning(gain, 1 - gain * intercepts, np.full(group.size, 2), leak, None)
