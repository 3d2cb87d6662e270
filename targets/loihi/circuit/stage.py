"""The whole program in the chip's units, with its border to the host, but not yet on cores."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph.graph import Graph
from spikeport.targets.graph.host import HostNetwork
from spikeport.targets.graph.passes import Rule
from spikeport.targets.graph.synapses import Chain
from spikeport.targets.loihi.circuit.netlist import Netlist
from spikeport.targets.loihi.routes.stage import FittedRoutes, Group, HostLink
from spikeport.targets.loihi.units import MAX_THRESHOLD
from spikeport.targets.loihi.upstream import HostReceiveNode


@dataclass(frozen=True)
class HostRange:
    """What the host may send on one link, as drive."""

    limit: float
    largest_step: float
    levels: int
    quantum: float
    saturates: bool
    """Whether the neurons could not tell more than the limit from the limit."""


@dataclass(frozen=True, eq=False)
class Layer:
    """A group's compartments, and the scale at which they work."""

    group: Group
    compartments: np.ndarray
    units_per_drive: np.ndarray
    host_ranges: dict[HostLink, HostRange]


@dataclass
class Border:
    """What crosses between host and chip in every step."""

    host: HostNetwork
    spike_senders: dict[nengo.Node, np.ndarray] = field(default_factory=dict)
    """The input channels that each host node drives."""
    receivers: dict[nengo.Node, tuple[str, np.ndarray]] = field(default_factory=dict)
    """The state, and the compartments, that each host node reads."""
    demands: list[tuple[Any, Chain, csr_array]] = field(default_factory=list)
    """Signals that the host must weigh, filter and add to one of its own objects."""

    coders: dict[Any, list[str]] = field(default_factory=dict)
    """For each process that counts what it clips, the names that its counts belong to."""
    passive: set[nengo.Node] = field(default_factory=set)
    """Receivers that only serve a report, and are no part of what a board runs."""

    def copy(self) -> Border:
        tables = dict(self.spike_senders), dict(self.receivers), list(self.demands)
        return Border(self.host.copy(), *tables, dict(self.coders), set(self.passive))

    def read(self, state: str, compartments: np.ndarray) -> nengo.Node:
        """A host node that holds `state` of `compartments` as it was one step ago."""
        node = self.host.border_node(HostReceiveNode, len(compartments))
        self.receivers[node] = (state, compartments)
        return node


@dataclass(frozen=True, eq=False)
class Circuit:
    routes: FittedRoutes
    layers: tuple[Layer, ...]
    spikes: csr_array
    """Each on-chip signal's value in a step, as weights on that step's spikes."""
    netlist: Netlist
    border: Border

    @property
    def graph(self) -> Graph:
        return self.routes.graph

    def draft(self) -> Circuit:
        """A copy for a pass to add compartments and host nodes to."""
        return replace(self, netlist=self.netlist.copy(), border=self.border.copy())

    def layers_of(self, ensemble: nengo.Ensemble) -> list[Layer]:
        return [layer for layer in self.layers if layer.group.ensemble is ensemble]


def settings_fit_their_registers(circuit: Circuit) -> Iterator[str]:
    settings = circuit.netlist.settings()
    fits = np.isfinite(settings["bias"]) & (settings["threshold"] <= MAX_THRESHOLD)
    for name, highest in (("current_decay", 4095), ("voltage_decay", 4095), ("refractory", 62)):
        fits &= (settings[name] >= 0) & (settings[name] <= highest)
    yield from map(circuit.netlist.name_of, np.flatnonzero(~fits))


def each_compartment_is_connected_once(circuit: Circuit) -> Iterator[str]:
    targets = np.concatenate([[], *(own for own, _ in circuit.netlist.connected())]).astype(int)
    yield from map(circuit.netlist.name_of, np.flatnonzero(np.bincount(targets) > 1))


RULES: list[Rule] = [settings_fit_their_registers, each_compartment_is_connected_once]


def describe_circuit(circuit: Circuit) -> Iterator[str]:
    netlist, sizes, weights = circuit.netlist, Counter[Any](), Counter[Any]()
    heard = np.zeros(netlist.size, int)
    for targets, into in netlist.connected():
        heard[targets] = np.diff(into.indptr)
    for part in netlist.parts:
        sizes[part.label, part.kind] += len(part.compartments)
        weights[part.label, part.kind] += int(heard[part.compartments].sum())
    for label, kind in sorted(sizes, key=lambda key: key[0]):
        yield f"{label} ({kind}): {sizes[label, kind]} compartments, {weights[label, kind]} weights"
    channels = sum(map(len, circuit.border.spike_senders.values()))
    values = sum(len(compartments) for _, compartments in circuit.border.receivers.values())
    yield f"The host sends spikes on {channels} channels, and reads {values} values."
