"""A network in a form that knows no chip.

Every value that flows is a numbered scalar *signal*. Signals belong to ports: a population's inputs
and outputs, a host object's, a convolution's, or a passthrough node. Links join them linearly.
"""

from __future__ import annotations

import enum
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import nengo
import numpy as np
from nengo.builder import Model
from nengo.builder.ensemble import BuiltEnsemble
from scipy.sparse import csr_array

from spikeport.core.passive import is_passive
from spikeport.targets.corrections import Correction
from spikeport.targets.graph.host import HostNetwork
from spikeport.targets.graph.synapses import Chain


class Kind(enum.IntEnum):
    JUNCTION = 0  # a passthrough node
    DECODED = 1
    SPIKES = 2
    HOST_OUTPUT = 3
    STATE_INPUT = 4
    NEURON_INPUT = 5  # before the neuron's gain
    HOST_INPUT = 6
    CONVOLUTION_INPUT = 7
    CONVOLUTION_OUTPUT = 8


SOURCES = (Kind.DECODED, Kind.SPIKES, Kind.HOST_OUTPUT, Kind.CONVOLUTION_OUTPUT)
Port = tuple[Kind, Any]
"""A kind of signal and its owner."""


@dataclass(frozen=True, eq=False)
class Population:
    """Neurons of one ensemble: all of them, unless the back end asked for fewer."""

    ensemble: nengo.Ensemble
    label: str
    neurons: np.ndarray
    """Their places in the ensemble."""
    built: BuiltEnsemble
    """Of the whole ensemble, as the reference draws it."""
    decoders: np.ndarray
    """As few rows as span all that is decoded."""
    decoded: np.ndarray
    """The signals that those rows produce."""
    own_points: np.ndarray
    """In radii: the evaluation points of those connections that have their own."""

    @property
    def size(self) -> int:
        return len(self.neurons)

    @property
    def points_one_way(self) -> bool:
        """As the neurons of a gate or an associative memory do."""
        return self.ensemble.dimensions == 1 and bool(np.ptp(self.built.encoders) == 0)

    @property
    def mirrors(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Each neuron's mirror image, and the signs that make it, if all come in such pairs.

        Modellers use them so that errors cancel where the mirrored dimensions are zero.
        """
        built, neurons = self.built, self.neurons
        encoders, tuning = built.encoders[neurons], (built.gain[neurons], built.bias[neurons])
        signs = np.where(np.abs(encoders.sum(axis=0)) < 1e-9, -1, 1)
        if self.size % 2 or signs.min() > 0:
            return None
        on, off = (np.lexsort((*tuning, *each.T)) for each in (encoders, signs * encoders))
        pairs = [(encoders, signs * encoders), *((each, each) for each in tuning)]
        are_alike = all(np.array_equal(one[on], other[off]) for one, other in pairs)
        return (off[np.argsort(on)], signs) if are_alike else None

    @property
    def reach(self) -> float:
        """How far its evaluation points go, in radii."""
        points = np.concatenate([self.few_points(), self.own_points])
        return float(np.linalg.norm(points, axis=1).max())

    def few_points(self) -> np.ndarray:
        """Some of the evaluation points, in radii."""
        points = self.built.eval_points / self.ensemble.radius
        return points[:: len(points) // 300 + 1]

    def rates(self, points: np.ndarray) -> np.ndarray:
        """On the reference, at points in radii."""
        built, neurons = self.built, self.neurons
        drive = points @ built.encoders[neurons].T
        return self.ensemble.neuron_type.rates(drive, built.gain[neurons], built.bias[neurons])


@dataclass(frozen=True, eq=False)
class Convolution:
    """Owns an input and an output port, between which it acts without delay."""

    connection: nengo.Connection
    kernel: np.ndarray


@dataclass(frozen=True, eq=False)
class Stencil:
    """`output[place] = sum(input[reads[place, tap]] @ kernel[tap])`, over taps that read."""

    shape: tuple[int, ...]
    """Of the output's places."""
    reads: np.ndarray
    """By place and tap, the input's place; -1 in the padding."""
    kernel: np.ndarray
    """By tap, input channel and filter."""


@dataclass(frozen=True, eq=False)
class StencilLink:
    """Convolutions in series, as one, straight from a source to an ensemble's neurons."""

    stencil: Stencil
    source: Port
    sources: np.ndarray
    """By place and channel, the index in that port."""
    targets: np.ndarray
    """By place and filter, the neuron."""
    chain: Chain


@dataclass(frozen=True, eq=False)
class LearnedConnection:
    """A PES rule: it adds `output`, learned from `error`, to what its connection starts with."""

    connection: nengo.Connection
    rule: nengo.PES
    error: nengo.Node
    output: nengo.Node
    scale: float
    """The size of `output` that takes the connection's end to its radius."""


@dataclass(frozen=True, eq=False)
class Graph:
    dt: float
    labels: Mapping[Any, str]
    reference: Model
    """Nengo's own build of the network."""
    ports: Mapping[Port, np.ndarray]
    """Each port's signals, which are consecutive."""
    populations: tuple[Population, ...]
    links: Mapping[Chain, csr_array]
    """For each chain of linear synapses, the weights from signal to signal."""
    convolutions: tuple[Convolution, ...]
    learned: tuple[LearnedConnection, ...]
    neuron_probes: tuple[nengo.Probe, ...]
    host: HostNetwork
    """Python code, probes, and all that is not known to be linear. It stays as Nengo has it."""
    corrections: Mapping[nengo.Ensemble, Correction] = field(default_factory=dict)
    stencils: Mapping[nengo.Ensemble, tuple[StencilLink, ...]] = field(default_factory=dict)
    """Inputs that a back end has taken out of `links`, to share their weights."""

    @functools.cached_property
    def size(self) -> int:
        return sum(map(len, self.ports.values()))

    @functools.cached_property
    def port_numbers(self) -> np.ndarray:
        """For each signal, the place of its port in `ports`."""
        numbers = np.zeros(self.size, int)
        for number, signals in enumerate(self.ports.values()):
            numbers[signals] = number
        return numbers

    @functools.cached_property
    def learners(self) -> set[nengo.Ensemble]:
        """The ensembles whose decoders learn."""
        sources = (each.connection.pre_obj for each in self.learned)
        return {getattr(source, "ensemble", source) for source in sources}

    @functools.cached_property
    def probed_singly(self) -> set[nengo.Ensemble]:
        """The ensembles whose neurons the user records."""
        return {probe.obj.ensemble for probe in self.neuron_probes if not is_passive(probe)}

    @functools.cached_property
    def used_singly(self) -> set[nengo.Ensemble]:
        """The ensembles whose single neurons are recorded or connected from."""
        sending = {item for kind, item in self.ports if kind is Kind.SPIKES}
        return self.probed_singly | sending | self.convolved

    @functools.cached_property
    def convolved(self) -> set[nengo.Ensemble]:
        """The ensembles at either end of `stencils`."""
        sources = (link.source for links in self.stencils.values() for link in links)
        return set(self.stencils) | {item for kind, item in sources if kind is Kind.SPIKES}

    @functools.cached_property
    def constant(self) -> np.ndarray:
        """A mask of the host's signals that never change."""
        outputs = ((kind, getattr(node, "output", None)) for kind, node in self.ports)
        fixed = [k is Kind.HOST_OUTPUT and isinstance(output, np.ndarray) for k, output in outputs]
        return np.array(fixed, bool)[self.port_numbers]

    def mask(self, *kinds: Kind) -> np.ndarray:
        return np.array([kind in kinds for kind, _ in self.ports], bool)[self.port_numbers]

    def widened(self, room: Mapping[Port, int]) -> Graph:
        """With that many unused signals at the end of some ports."""
        ports, number, size = {}, np.zeros(self.size, int), 0
        for port, signals in self.ports.items():
            ports[port] = np.arange(size, size + len(signals) + room.get(port, 0))
            number[signals], size = ports[port][: len(signals)], size + len(ports[port])
        links = {}
        for chain, weights in self.links.items():
            counts = np.zeros(size + 1, weights.indptr.dtype)
            counts[number + 1] = np.diff(weights.indptr)
            entries = weights.data, number[weights.indices].astype(counts.dtype), np.cumsum(counts)
            links[chain] = csr_array(entries, (size, size))
        populations = tuple(replace(p, decoded=number[p.decoded]) for p in self.populations)
        return replace(self, ports=ports, links=links, populations=populations)

    def reaching(self, signals: np.ndarray) -> dict[Chain, csr_array]:
        """The links into consecutive signals, with a row for each."""
        return rows_of(self.links, signals)


def rows_of(links: Mapping[Chain, csr_array], signals: np.ndarray) -> dict[Chain, csr_array]:
    start, stop = signals[0], signals[-1] + 1
    return {c: w[start:stop] for c, w in links.items() if w.indptr[stop] > w.indptr[start]}
