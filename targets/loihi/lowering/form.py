"""The compiler's view of a network. The passes fill it in, in the order of its fields.

Times are in steps. A neuron's *drive* is its input before the gain: 1 at the ensemble's radius.
"""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.corrections import Correction
from spikeport.targets.loihi.lowering.border import Border
from spikeport.targets.loihi.lowering.circuit import Circuit
from spikeport.targets.loihi.lowering.host_network import HostNetwork
from spikeport.targets.loihi.lowering.signals import Chain, SignalGraph


@dataclass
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


@dataclass(eq=False)
class Group:
    """Neurons of one ensemble: all of them, unless they are too many for one core to hear."""

    ensemble: nengo.Ensemble
    label: str
    neurons: slice
    built: Any
    decoders: np.ndarray
    decoded: np.ndarray
    """The signals that the rows of `decoders` produce."""
    spare: np.ndarray
    """Rows of signals that join `decoded` when a pass needs more decoded than the model does."""
    added: list[Callable[[np.ndarray], np.ndarray]] = field(default_factory=list)
    """What those that have joined stand for, as functions of the state in radii."""
    tuning: Tuning = field(init=False)
    constant_drive: np.ndarray | float = 0.0
    links: list[Link] = field(default_factory=list)
    host_links: list[HostLink] = field(default_factory=list)
    input_range: float = 1.0
    """How far its input is expected to go, in radii."""
    lag: float = 0.0
    """Mean delay of the group's one input filter."""
    dither: np.ndarray | None = None
    """How much each neuron's drive is jostled."""
    loop: Link | None = None
    """The link that makes the group an integrator or an oscillator, if its pace can be set."""
    compartments: np.ndarray = field(init=False)
    units_per_drive: np.ndarray = field(init=False)

    @property
    def size(self) -> int:
        return self.neurons.stop - self.neurons.start


class Route(enum.Enum):
    """The relays that a link passes: at its sources, at its sums, both or neither."""

    DIRECT = (False, False)
    AT_SOURCE = (True, False)
    AT_SUM = (False, True)
    AT_BOTH = (True, True)

    def __init__(self, relays_sources: bool, relays_sums: bool) -> None:
        self.relays_sources, self.relays_sums = relays_sources, relays_sums
        self.delay = relays_sources + relays_sums


@dataclass(eq=False)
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
    recurrent: bool = False
    route: Route = Route.DIRECT
    filter_lag: float | None = None
    """Mean delay of the filter neurons that make up for what the group's own filter lacks."""
    unfiltered_share: float = 0.0


@dataclass(eq=False)
class HostLink:
    """Input that the host computes: `drive = encoders @ sum(chain(mix @ signals))`."""

    encoders: csr_array
    mixes: dict[Chain, csr_array]
    limit: float = 0.0
    """The largest drive that is sent."""
    largest_step: float = 0.0


@dataclass
class Ranges:
    """What each signal does over its ensemble's range of inputs."""

    mean: np.ndarray
    spread: np.ndarray
    peak: np.ndarray
    jitter: np.ndarray
    """Standard deviation of one step's unfiltered value."""


@dataclass(eq=False)
class LearnedConnection:
    """A PES rule: it adds `output`, learned from `error`, to what its connection starts with."""

    connection: nengo.Connection
    rule: nengo.PES
    error: nengo.Node
    output: nengo.Node


@dataclass
class Form:
    network: nengo.Network
    dt: float
    labels: dict[Any, str]
    allow_host: bool = False
    corrections: dict[Any, Correction] = field(default_factory=dict)
    unrounded: bool = False
    """Keep weights finer than any chip can, to see what their rounding costs."""
    notices: list[str] = field(default_factory=list)

    on_host: dict[Any, None] = field(default_factory=dict)
    reference: Any = None
    """Nengo's own build of the network: the neurons and decoders to imitate."""
    host: HostNetwork = field(default_factory=HostNetwork)
    border: Border = field(default_factory=Border)
    graph: SignalGraph = field(default_factory=SignalGraph)
    groups: list[Group] = field(default_factory=list)
    learned: list[LearnedConnection] = field(default_factory=list)
    neuron_probes: list[nengo.Probe] = field(default_factory=list)
    paths: dict[Chain, csr_array] = field(default_factory=dict)
    """For each chain of synapses, the weights from source signals to sink signals."""
    ranges: Ranges = field(init=False)
    circuit: Circuit = field(default_factory=Circuit)
    spikes: csr_array = field(init=False)
    """Each on-chip signal's value in a step, as weights on that step's spikes."""
    cores: list[np.ndarray] = field(default_factory=list)
    weights: csr_array = field(init=False)
    """Into the compartments of `cores`, in that order."""
    opens_run: np.ndarray = field(init=False)
    """Per weight, whether it needs another axon than the same source's weight before it."""
    model: Any = None

    def __post_init__(self) -> None:
        # The older nengo.spa lists some subnetworks twice, and Nengo builds them once.
        self.ensembles = list(dict.fromkeys(self.network.all_ensembles))
        self.nodes = list(dict.fromkeys(self.network.all_nodes))
        self.connections = list(dict.fromkeys(self.network.all_connections))
        self.probes = list(dict.fromkeys(self.network.all_probes))
