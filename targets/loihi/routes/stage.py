"""Groups of Loihi neurons, and the route by which each input reaches them.

Times are in steps. A neuron's *drive* is its input before the gain: 1 at the ensemble's radius.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph.describing import chain_name, port_name, source_names
from spikeport.targets.graph.graph import Graph, Population
from spikeport.targets.graph.passes import Rule
from spikeport.targets.graph.synapses import Chain, lags, tau_of

HOST_DRIVE = 6.0
"""The drive that the host may send, beyond what opposes it on the chip."""
HOLDING_LAG = 4095.0
"""The longest filter that the chip has."""


@dataclass(frozen=True, eq=False)
class Tuning:
    """Loihi neurons that stand in for Nengo's. Their current is `gain * drive + bias`."""

    gain: np.ndarray
    bias: np.ndarray
    refractory: np.ndarray
    leak: int
    """Of 4096 parts of the voltage, how many are lost in a step; 0 for integrate-and-fire."""
    spike_worth: np.ndarray | None
    """The reference neuron's output per Hz of ours, or None if they are not alike."""
    drive_unit: float = 1.0
    """The drive that takes the neurons to a high rate."""


class Route(enum.Enum):
    """The relays that a link passes: at its sources, at its sums, both or neither."""

    DIRECT = (False, False, "a full weight matrix")
    AT_SOURCE = (True, False, "relayed where it is decoded")
    AT_SUM = (False, True, "summed by relays")
    AT_BOTH = (True, True, "relayed where it is decoded and summed by relays")

    def __init__(self, relays_sources: bool, relays_sums: bool, words: str) -> None:
        self.relays_sources, self.relays_sums, self.words = relays_sources, relays_sums, words
        self.delay = relays_sources + relays_sums


@dataclass(frozen=True, eq=False)
class Link:
    """On-chip input to a group: `drive = encoders @ chain(mix @ signals)`.

    A row of `mix` is a *port*, scaled so that a value of 1 is a drive of at most 1.
    """

    chain: Chain
    encoders: csr_array
    mix: csr_array
    dimensions: np.ndarray | None = None
    """The ensemble's dimensions that the ports stand for, unless they drive its neurons."""
    turning: csr_array | None = None
    """In an oscillator, how much `mix @ signals`, less the state, changes in a step."""
    speed: float = 0.0
    """In an oscillator, its fastest turn in radians a step."""
    recurrent: bool = False
    is_loop: bool = False
    """Whether it makes its group an integrator or an oscillator whose speed can be corrected."""
    route: Route = Route.DIRECT
    filter_lag: float | None = None
    """Mean delay of the filter neurons that make up for what the group's own filter lacks."""
    unfiltered_share: float = 0.0
    joins: bool = True
    """Whether a further relay adds the two shares up, so that the group hears fewer neurons."""
    waits: int = 0
    """Steps for which the sums' spikes are handed from neuron to neuron."""


@dataclass(frozen=True, eq=False)
class HostLink:
    """Input that the host computes: `drive = encoders @ sum(chain(mix @ signals))`."""

    encoders: csr_array
    mixes: Mapping[Chain, csr_array]
    drives_neurons: bool = False


@dataclass(frozen=True, eq=False)
class Group(Population):
    """A population as Loihi neurons. The defaults are those of one without input."""

    tuning: Tuning
    spare: np.ndarray
    """Rows of signals that join `decoded` when a pass needs more decoded than the model does."""
    added: tuple[Callable[[np.ndarray], np.ndarray], ...] = ()
    """What those that have joined stand for, as functions of the state in radii."""
    stand_ins: tuple[np.ndarray, np.ndarray] | None = None
    """How far on the neuron is that fires most like each, and its spikes for one of theirs."""
    constant_drive: np.ndarray | float = 0.0
    links: tuple[Link, ...] = ()
    host_links: tuple[HostLink, ...] = ()
    input_range: float = 1.0
    """How far its input is expected to go, in radii."""
    lag: float = 0.0
    """Mean delay of the group's one input filter."""

    @property
    def holds(self) -> bool:
        """Whether its current stays as the host has set it."""
        return self.lag >= HOLDING_LAG

    @property
    def adapts(self) -> bool:
        return "adaptation" in self.ensemble.neuron_type.state

    @property
    def loop(self) -> Link | None:
        return next((link for link in reversed(self.links) if link.is_loop), None)

    def with_link(self, old: Link, new: Link) -> Self:
        return replace(self, links=tuple(new if link is old else link for link in self.links))


@dataclass(frozen=True, eq=False)
class Routes:
    graph: Graph
    groups: tuple[Group, ...]

    def with_groups(self, groups: Iterable[Group]) -> Self:
        return replace(self, groups=tuple(groups))


@dataclass(frozen=True, eq=False)
class Ranges:
    """What each signal does over its ensemble's range of inputs."""

    mean: np.ndarray
    spread: np.ndarray
    peak: np.ndarray
    jitter: np.ndarray
    """Standard deviation of one step's unfiltered value."""


@dataclass(frozen=True, eq=False)
class FittedRoutes(Routes):
    """With decoders for the chip's neurons, and so with known ranges."""

    ranges: Ranges


def each_port_has_encoders(routes: Routes) -> Iterator[str]:
    for group in routes.groups:
        shapes = [(link.encoders, link.mix) for link in group.links]
        shapes += [(link.encoders, mix) for link in group.host_links for mix in link.mixes.values()]
        if any(encoders.shape != (group.size, mix.shape[0]) for encoders, mix in shapes):
            yield repr(group.label)


def filters_on_the_chip_are_lowpass(routes: Routes) -> Iterator[str]:
    for group in routes.groups:
        if group.lag < 0 or any(lags(k.chain, routes.graph.dt) is None for k in group.links):
            yield repr(group.label)


def filter_neurons_follow_a_relay(routes: Routes) -> Iterator[str]:
    for group in routes.groups:
        if any(
            (k.filter_lag is not None or k.waits) and not k.route.relays_sums for k in group.links
        ):
            yield repr(group.label)


RULES: list[Rule] = [
    each_port_has_encoders,
    filters_on_the_chip_are_lowpass,
    filter_neurons_follow_a_relay,
]


def describe_routes(routes: Routes) -> Iterator[str]:
    graph = routes.graph
    for group in routes.groups:
        kind = "LIF" if group.tuning.leak else "integrate-and-fire"
        tau = 1000 * tau_of(group.lag, graph.dt)
        behind = "whose current holds" if group.holds else f"behind a filter of {tau:.3g} ms"
        yield f"{group.label}: {group.size} {kind} neurons {behind}"
        for link in group.links:
            extra = ", through filter neurons" * (link.filter_lag is not None)
            extra += f", waiting {link.waits} step(s)" * (link.waits > 0)
            extra += ", a loop" * link.is_loop
            names = source_names(graph, link.mix)
            yield f"  from {names} ({chain_name(link.chain)}): {link.route.words}{extra}"
        for each in graph.stencils.get(group.ensemble, ()):
            name, filtered = port_name(graph, each.source), chain_name(each.chain)
            yield f"  from {name} ({filtered}): a convolution with shared weights"
        for host_link in group.host_links:
            for chain, mix in host_link.mixes.items():
                yield f"  from {source_names(graph, mix)} ({chain_name(chain)}): sent by the host"
