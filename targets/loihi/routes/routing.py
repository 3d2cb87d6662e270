"""Chooses each link's relays."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, dok_array
from scipy.sparse.csgraph import connected_components

from spikeport.targets.graph.algebra import scale_columns, used_rows
from spikeport.targets.graph.graph import Kind
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import delay_variance, lag_with, mean_delay
from spikeport.targets.loihi.routes.host_spikes import spike_signals
from spikeport.targets.loihi.routes.stage import HOST_DRIVE, Group, Link, Route, Routes
from spikeport.targets.loihi.units import MAX_BIAS, MAX_CURRENT, WEIGHT_STEP

RELAY_NEURONS = 8  # per signal, typically
_MOST_SOURCES = 3000  # of a core's 4,096 input axons, what one sum or one group may plan on
_CHEAP = 12_000  # synapses that are not worth a relay's delay
_AXON = 30  # synapses that take as much of a core as one input axon
SLOW_LAG = 20  # steps of lag from which a loop is a memory or an oscillator
FEW_DIMENSIONS = 8
_FAINT = 4.0  # steps of the chip's weights, below which rounding loses their signal
_DELAY_COST = 10  # times a route's synapses, for each step that its filter cannot give up


class _Sources:
    """Which neurons stand behind each on-chip signal."""

    def __init__(self, routes: Routes) -> None:
        size = routes.graph.size
        self.neurons, self.block = np.ones(size, int), np.arange(size)
        self.ensemble, self.peak = np.full(size, -1), np.zeros(size)
        self.numbers = {
            e: i for i, e in enumerate(dict.fromkeys(g.ensemble for g in routes.groups))
        }
        self.single = spike_signals(routes.graph)
        self.users, self.decoder_size = np.zeros(size), np.zeros(size)
        for group in routes.groups:
            for link in group.links:
                self.users[np.unique(_heard(link).indices)] += 1
            spikes = routes.graph.ports.get((Kind.SPIKES, group.ensemble), np.zeros(0, int))
            self.neurons[group.decoded] = group.size
            self.decoder_size[group.decoded] = (
                np.sqrt(np.mean(group.decoders**2, axis=1)) / routes.graph.dt
            )
            self.block[group.decoded] = group.decoded[:1]
            self.ensemble[group.decoded] = self.ensemble[spikes] = self.numbers[group.ensemble]
        hears = dok_array((len(self.numbers),) * 2)
        for group in routes.groups:
            for link in group.links:
                heard = np.unique(self.ensemble[link.mix.indices])
                hears[self.numbers[group.ensemble], heard[heard >= 0]] = 1
        circle = connected_components(hears, connection="strong")[1]
        self._circle = circle
        self._circling = np.bincount(circle)[circle] > 1
        for group in routes.groups:
            if len(group.decoded) and self._circling[self.numbers[group.ensemble]]:
                values = group.rates(group.few_points()[::8]) @ group.decoders.T
                self.peak[group.decoded] = np.abs(values).max(axis=0)

    def is_timed(self, group: Group) -> bool:
        """Whether a late start adds up: around a circle, or in crossing a threshold."""
        return self._circling[self.numbers[group.ensemble]] or group.points_one_way

    def loop_gain(self, link: Link, group: Group) -> float:
        """The most drive that one signal from the group's own circle gives; at least 1."""
        sources = self.ensemble[link.mix.indices]
        circles = (self._circle[sources] == self._circle[self.numbers[group.ensemble]]) & (
            sources >= 0
        )
        drives = np.abs(link.mix.data) * self.peak[link.mix.indices]
        return float(drives[circles].max(initial=1.0))

    def count(self, signals: np.ndarray) -> int:
        return int(self.neurons[np.unique(self.block[signals])].sum())

    def weight_steps(self, link: Link, group: Group, dt: float) -> np.ndarray:
        """For each entry of the link's mix, the size of its source group's full weights."""
        mix = link.mix
        _, block = np.unique(self.block[mix.indices], return_inverse=True)
        squares = np.bincount(block, (mix.data * self.decoder_size[mix.indices]) ** 2)
        drive = np.sqrt(squares / mix.shape[0])[block] / (max(available_lag(link, dt), 0) + 1)
        # Single neurons would need a relay for each target, so they always count as strong.
        return np.where(self.single[mix.indices], np.inf, drive * _steps_per_drive(group))

    def own(self, link: Link, group: Group) -> np.ndarray:
        """For each entry of the link's mix, whether it comes from the group's own ensemble."""
        return self.ensemble[link.mix.indices] == self.numbers[group.ensemble]

    def per_port(self, mix: csr_array) -> np.ndarray:
        """How many neurons each port hears."""
        blocks = csr_array(
            (np.ones(mix.nnz), self.block[mix.indices], mix.indptr.copy()), mix.shape
        )
        blocks.sum_duplicates()
        return (blocks != 0) @ self.neurons


def _heard(link: Link) -> csr_array:
    """A mix of all that the link will carry: an oscillator's correction is yet to be added."""
    return link.mix if link.turning is None else abs(link.mix) + abs(link.turning)


def choose_routes(routes: Routes, log: Log) -> Routes:
    """Use full weights where they are cheap, and shared relays elsewhere."""
    sources, dt = _Sources(routes), routes.graph.dt

    def routed(group: Group) -> Group:
        room = _MOST_SOURCES - sum(RELAY_NEURONS * k.encoders.shape[1] for k in group.host_links)
        pairs = [
            _split_off_faint_inputs(replace(link, recurrent=True), group, sources, dt)
            if link.turning is not None or sources.own(link, group).any()
            else [link]
            for link in group.links
        ]
        links = [pair[0] for pair in pairs] + [faint for pair in pairs for faint in pair[1:]]
        chosen = {}
        for link in sorted(links, key=lambda link: not link.recurrent):
            costs = _costs(link, group, sources, dt)
            fitting = [route for route, (_, heard) in costs.items() if heard <= room]
            route = min(fitting or [r for r in costs if r.relays_sums], key=costs.__getitem__)
            chosen[link], room = route, room - costs[route][1]
            log.changed(f"{group.label!r} has an input that is {route.words}")
        return replace(group, links=tuple(replace(link, route=chosen[link]) for link in links))

    return routes.with_groups(map(routed, routes.groups))


def _steps_per_drive(group: Group) -> float:
    """A forecast of the scale, in steps of a weight, before the inputs' ranges are known."""
    gain, bias = np.abs(group.tuning.gain), np.maximum(np.abs(group.tuning.bias), 1e-9)
    highest = np.minimum(MAX_BIAS * gain / bias, MAX_CURRENT / (HOST_DRIVE + 2))
    # The threshold that a neuron takes is, on average, this much below its highest.
    return float(np.median(highest)) / 1.7 / WEIGHT_STEP


def _is_faint(link: Link, group: Group, sources: _Sources, dt: float) -> bool:
    steps, own = sources.weight_steps(link, group, dt), sources.own(link, group)
    return bool(link.chain and (steps[own] if own.any() else steps).max() < _FAINT)


def _split_off_faint_inputs(loop: Link, group: Group, sources: _Sources, dt: float) -> list[Link]:
    """An integrator's input is scaled by its time constant, and needs relays that it does not."""
    if available_lag(loop, dt) < SLOW_LAG or _is_faint(loop, group, sources, dt):
        return [loop]
    faint = np.zeros(loop.mix.shape[1], bool)
    faint[loop.mix.indices] = ~sources.own(loop, group) & (
        sources.weight_steps(loop, group, dt) < _FAINT
    )
    if not faint.any():
        return [loop]
    mix = scale_columns(loop.mix, faint)
    ports = used_rows(mix)
    strong = replace(loop, mix=scale_columns(loop.mix, ~faint))
    return [strong, Link(loop.chain, loop.encoders[:, ports], mix[ports])]


def _costs(
    link: Link, group: Group, sources: _Sources, dt: float
) -> dict[Route, tuple[float, int]]:
    """Per route: synapses, weighed by the harm of its delay; and the sources a neuron hears."""
    mix, encodes = _heard(link), link.encoders != 0
    signals = np.unique(mix.indices)
    per_port = sources.per_port(mix)

    def at_neurons(heard_per_port: np.ndarray, heard_in_all: int) -> tuple[float, int]:
        heard = np.minimum(encodes @ heard_per_port, heard_in_all)
        return float(heard.sum()), int(heard.max())

    direct, heard = at_neurons(per_port, sources.count(signals))
    summed, ports = at_neurons(np.full(mix.shape[0], RELAY_NEURONS), RELAY_NEURONS * mix.shape[0])
    loop = link.turning is not None or (link.recurrent and available_lag(link, dt) >= SLOW_LAG)
    delicate = loop and group.ensemble.dimensions <= FEW_DIMENSIONS
    direct /= group.size / len(np.unique(group.neurons))  # Twins must not cost the timing.
    costs = {
        Route.DIRECT: (0.0 if direct <= _CHEAP else direct / 2, heard),
        Route.AT_SUM: (summed + _AXON * per_port.sum(), ports),
    }
    if _is_faint(link, group, sources, dt):
        del costs[Route.DIRECT]
    if not sources.single[signals].any():
        # Relays at a source serve all its links, so this one bears only part of their cost.
        shared = RELAY_NEURONS * np.sum(sources.neurons[signals] / sources.users[signals])
        relayed, heard = at_neurons(
            RELAY_NEURONS * np.diff(mix.indptr), RELAY_NEURONS * len(signals)
        )
        costs[Route.AT_SOURCE] = (relayed + shared, heard)
        # Between two relays a gain is one rounded weight, whose error a loop would pile up.
        if not delicate or per_port.max() > _MOST_SOURCES:
            costs[Route.AT_BOTH] = (1.3 * (summed + shared + RELAY_NEURONS**2 * mix.nnz), ports)
    # A relay's step is harmless where the synapse can give it up and still filter.
    spare = available_lag(link, dt) - 1.5
    # Even then it makes the signal start later, unless the link's own filters start as slowly.
    natural = available_lag(link, dt) - lag_with(delay_variance(link.chain, dt))
    # Strong feedback settles faster than its synapse, and feels a delay that much more.
    response = available_lag(link, dt) / sources.loop_gain(link, group)
    onset = _CHEAP * 4.5 / max(response, 4.5) * sources.is_timed(group)
    return {
        route: (
            cost * (1 + _DELAY_COST * np.clip(route.delay - spare, 0, route.delay))
            + onset * max(route.delay - natural, 0),
            heard,
        )
        for route, (cost, heard) in costs.items()
    }


def available_lag(link: Link, dt: float) -> float:
    """The reference's mean delay along the link, less the step that any spike takes."""
    return mean_delay(link.chain, dt) - 1


def split_fan_ins(routes: Routes, log: Log) -> Routes:
    """Form a sum in parts where one core could not hear all its terms."""
    sources = _Sources(routes)

    def split(group: Group) -> Group:
        for link in (link for link in group.links if link.route.relays_sums):
            heard = sources.per_port(link.mix)
            if link.route.relays_sources:
                heard = (RELAY_NEURONS + 2) * np.diff(link.mix.indptr)
            if heard.max() > _MOST_SOURCES:
                group = group.with_link(link, _split_ports(link, sources))
                log.changed(f"{group.label!r} has a sum that is formed in parts")
        return group

    return routes.with_groups(map(split, routes.groups))


def _split_ports(link: Link, sources: _Sources) -> Link:
    mix, starts, ports = link.mix.sorted_indices(), [], []
    for port in range(mix.shape[0]):
        heard, block = _MOST_SOURCES + 1, -1
        for entry in range(mix.indptr[port], mix.indptr[port + 1]):
            signal = mix.indices[entry]
            more = (
                RELAY_NEURONS + 2
                if link.route.relays_sources
                else sources.neurons[signal] * (sources.block[signal] != block)
            )
            if heard + more > _MOST_SOURCES:
                starts.append(entry)
                ports.append(port)
                heard = 0
            heard, block = heard + more, sources.block[signal]
    mix = csr_array((mix.data, mix.indices, [*starts, mix.nnz]), (len(ports), mix.shape[1]))
    return replace(link, mix=mix, encoders=link.encoders[:, ports])
