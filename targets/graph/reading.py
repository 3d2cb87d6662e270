"""Reads the user's network into a `Graph`, in which every slice is a matrix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import nengo
import numpy as np
from nengo.connection import LearningRule
from nengo.ensemble import Neurons
from scipy.sparse import coo_array, csr_array, diags_array, eye_array

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe
from spikeport.targets.graph.algebra import row_basis
from spikeport.targets.graph.graph import (
    Convolution,
    Graph,
    Kind,
    LearnedConnection,
    Population,
    Port,
)
from spikeport.targets.graph.host import HostNetwork
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.placement import (
    Placement,
    has_neurons,
    has_own_builder,
    learning_rules,
    owner,
)
from spikeport.targets.graph.synapses import Chain, is_linear
from spikeport.targets.graph.transforms import is_convolution, transform_matrix
from spikeport.targets.native.builder import build_model


def read_network(placement: Placement, log: Log) -> Graph:
    """Draw the reference's own neurons and decoders, and turn slices, transforms, probes and
    learning rules into weights between signals."""
    source, reader = placement.source, _Reader(placement, log)
    for item in [*source.ensembles, *source.nodes]:
        if item in placement.on_host:
            reader.host.adopt(item)
    for connection in source.connections:
        reader.read_learning(connection)
    for connection in source.connections:
        reader.read_connection(connection)
    for probe in dict.fromkeys(source.network.all_probes):
        reader.read_probe(probe)
    on_chip = [ensemble for ensemble in source.ensembles if ensemble not in placement.on_host]
    populations = tuple(each for ensemble in on_chip for each in reader.read_ensemble(ensemble))
    return Graph(
        source.dt,
        source.labels,
        reader.reference,
        reader.ports,
        populations,
        reader.links(),
        tuple(reader.convolutions),
        tuple(reader.learned.values()),
        tuple(reader.neuron_probes),
        reader.host,
        source.corrections,
    )


class _Reader:
    def __init__(self, placement: Placement, log: Log) -> None:
        self._source, self._on_host, self._log = placement.source, placement.on_host, log
        self.reference = build_model(self._source.network, self._source.dt)
        self._built = self.reference.params
        self.host = HostNetwork()
        self.ports: dict[Port, np.ndarray] = {}
        self.convolutions: list[Convolution] = []
        self.learned: dict[LearningRule, LearnedConnection] = {}
        self.neuron_probes: list[nengo.Probe] = []
        self._size = 0
        self._edges: dict[Chain, list[tuple[np.ndarray, ...]]] = defaultdict(list)
        # Per ensemble: (decoders, sink signals, chain), factored once all are known.
        self._decodings: dict[Any, list[tuple[np.ndarray, np.ndarray, Chain]]] = defaultdict(list)
        self._points: dict[Any, list[np.ndarray]] = defaultdict(list)
        self._shadows: dict[nengo.Connection, nengo.Connection] = {}
        self._opaque: dict[nengo.Connection, tuple[nengo.Node, nengo.Node]] = {}
        self._probe_connections = {
            key.post_obj: key
            for key in self._built
            if isinstance(key, nengo.Connection) and isinstance(key.post_obj, nengo.Probe)
        }

    def links(self) -> dict[Chain, csr_array]:
        matrices = {}
        for chain, edges in self._edges.items():
            values, rows, columns = map(np.concatenate, zip(*edges, strict=True))
            matrices[chain] = coo_array((values, (rows, columns)), (self._size,) * 2).tocsr()
        return matrices

    def read_learning(self, connection: nengo.Connection) -> None:
        for rule in [] if self._hosted(connection) else learning_rules(connection):
            label = f"learning on {describe(connection, self._source.labels)}"
            error, output = (self.host.junction(rule.size_in, label) for _ in range(2))
            kind = rule.learning_rule_type
            scale = getattr(connection.post_obj, "radius", 1.0)
            if isinstance(connection.post_obj, Neurons):  # The gains apply twice.
                scale = 1 / np.linalg.norm(self._encoders_of_learning(connection), axis=1).mean()
            self.learned[rule] = LearnedConnection(connection, kind, error, output, float(scale))

    def read_connection(self, connection: nengo.Connection) -> None:
        pre, post = connection.pre_obj, connection.post_obj
        if has_neurons(pre) and connection.eval_points is not None:
            self._points[pre].append(self._built[connection].eval_points / pre.radius)
        if self._hosted(connection):
            self.host.adopt(connection)
        elif not self._solves_weights(connection):
            self._carry(connection, self._sink(post)[connection.post_slice])
        elif (decoders := self._decoders_of_full_weights(connection)) is not None:
            self._decodings[connection.pre_obj].append(
                (decoders, self._sink(post), _chain(connection))
            )
        else:
            # These weights hold the gains, which a neuron's input gets on top.
            self._carry(connection, self._sink(post.neurons), 1 / self._gains(post))

    def read_probe(self, probe: nengo.Probe) -> None:
        target, attribute = probe.obj, probe.attr
        if self._hosted(target):
            self.host.adopt(probe)
            return
        part = slice(None) if probe.slice is None else probe.slice
        if isinstance(target, nengo.Connection):
            self._read_connection_probe(probe, target)
        elif isinstance(target, nengo.Ensemble) and attribute == "scaled_encoders":
            self.host.probe_constant(probe, self._built[target].scaled_encoders)
        elif isinstance(target, nengo.Ensemble) and attribute == "decoded_output":
            weights = self._built[self._probe_connections[probe]].weights
            self._decodings[target].append((weights, self._probed(probe, len(weights)), ()))
        elif isinstance(target, nengo.Node):
            self._copy_to_probe(probe, self._output(target)[part])
        elif isinstance(target, Neurons):
            self.neuron_probes.append(probe)
        elif isinstance(target, nengo.Ensemble) and attribute == "input":
            sink = self._sink(self.host.probe_junction(probe, target.dimensions, part))
            for connection in self._source.connections:
                if connection.post_obj is target and not self._solves_weights(connection):
                    self._carry(connection, sink[connection.post_slice])
        elif isinstance(target, LearningRule) and attribute == "error":
            self.host.probe(probe, self.learned[target].error)
        elif isinstance(target, LearningRule):
            index = learning_rules(target.connection).index(target)
            self.host.probe(
                probe, learning_rules(self._shadow(target.connection))[index], attribute
            )
        else:
            self._refuse(probe)

    def read_ensemble(self, ensemble: nengo.Ensemble) -> Iterator[Population]:
        source, decodings = self._source, self._decodings[ensemble]
        if ensemble.noise is not None and not source.chip.makes_noise(ensemble.noise):
            self._read_noise(ensemble)
        rows = np.concatenate([np.zeros((0, ensemble.n_neurons)), *(d[0] for d in decodings)])
        coefficients, basis = row_basis(rows)
        points = np.concatenate([np.zeros((0, ensemble.dimensions)), *self._points[ensemble]])
        count = -(-ensemble.n_neurons // source.chip.most_neurons)
        edges = np.linspace(0, ensemble.n_neurons, count + 1).astype(int).tolist()
        for neurons in map(np.arange, edges[:-1], edges[1:]):
            decoded = self._port(Kind.DECODED, (ensemble, neurons[0]), len(basis))
            start = 0
            for weights, sink, chain in decodings:
                self._link(decoded, sink, coefficients[start : start + len(weights)], chain)
                start += len(weights)
            label, built = source.labels[ensemble], self._built[ensemble]
            yield Population(
                ensemble,
                label,
                neurons,
                built,
                basis[:, neurons[0] : neurons[-1] + 1],
                decoded,
                points,
            )

    def _read_connection_probe(self, probe: nengo.Probe, target: nengo.Connection) -> None:
        pre = target.pre_obj
        if probe.attr == "input":
            self._copy_to_probe(probe, self._output(pre.neurons if has_neurons(pre) else pre))
        elif probe.attr == "output":
            size = target.post_obj.n_neurons if self._solves_weights(target) else target.size_out
            if probe.synapse is None and target.synapse is not None:
                # Nengo shows such a probe what the synapse will pass on in the next step.
                before, after = self.host.junction(size), self.host.junction(size)
                self._weigh(target, self._sink(before), (), 1.0)
                self.host.probe(
                    probe, self.host.connect(before, after, None, target.synapse), "output"
                )
            else:
                self._carry(target, self._probed(probe, size))
        elif target.learning_rule_type is None:
            self.host.probe_constant(probe, self._built[target].weights)
        else:
            self.host.probe(probe, self._shadow(target), "weights")

    def _shadow(self, connection: nengo.Connection) -> nengo.Connection:
        """A connection on the host that learns from the chip's spikes and errors, to be probed."""
        if connection in self._shadows:
            return self._shadows[connection]
        spikes = self._output(owner(connection.pre_obj).neurons)
        spikes = spikes if has_neurons(connection.pre_obj) else spikes[connection.pre_slice]
        echo, weights = self.host.echo(len(spikes)), self._built[connection].weights
        self._link(spikes, self._sink(echo), eye_array(len(spikes)), ())
        rules = [self.learned[rule] for rule in learning_rules(connection)]
        kinds, end = [each.rule for each in rules], self.host.junction(len(weights))
        shadow = self._shadows[connection] = self.host.connect(echo, end, weights, rule=kinds)
        encoders = csr_array(self._encoders_of_learning(connection)).toarray()
        for each, rule in zip(rules, shadow.learning_rule, strict=True):
            self.host.connect(each.error, rule, encoders)
        self._log.notice(
            f"A chip cannot report weights while it runs. Those of "
            f"{describe(connection, self._source.labels)} are worked out on the host from the "
            "chip's spikes and errors, and lack the chip's rounding."
        )
        return shadow

    def _read_noise(self, ensemble: nengo.Ensemble) -> None:
        name = describe(ensemble, self._source.labels)
        node = self.host.node(ensemble.noise, 0, ensemble.n_neurons, f"noise of {name}")
        weights = diags_array(1 / self._gains(ensemble))
        self._link(self._output(node), self._sink(ensemble.neurons), weights, ())
        self._log.notice(
            f"The chip cannot make the noise of {name}, so the host sends it, one signal a neuron."
        )

    def _decoders_of_full_weights(self, connection: nengo.Connection) -> np.ndarray | None:
        """The decoders that the weights are a product of, if that changes nothing."""
        post, weights = connection.post_obj, self._built[connection].weights
        is_plain = is_linear(connection.synapse) and connection.learning_rule_type is None
        if not is_plain or connection.pre_obj in self._on_host or post in self._on_host:
            return None
        encoders = self._built[post].scaled_encoders
        decoders = np.linalg.lstsq(encoders, weights)[0]
        # Rounding dust in the dimensions that are not fed must not be taken for a signal.
        decoders[np.abs(decoders).max(axis=1) < 1e-9 * np.abs(decoders).max()] = 0
        fits = np.linalg.norm(encoders @ decoders - weights) <= 1e-5 * np.linalg.norm(weights)
        return decoders if fits and post.n_neurons > post.dimensions else None

    def _carry(self, connection: nengo.Connection, sink: np.ndarray, scale: Any = 1.0) -> None:
        """Add `scale` times the connection's output, after its synapse, to `sink`."""
        if is_linear(connection.synapse):
            self._weigh(connection, sink, _chain(connection), scale)
            return
        if connection not in self._opaque:
            name = type(connection.synapse).__name__
            before, after = (self.host.junction(len(sink), f"{name} synapse") for _ in range(2))
            self.host.connect(before, after, synapse=connection.synapse)
            self._weigh(connection, self._sink(before), (), 1.0)
            self._opaque[connection] = before, after
            self._log.notice(
                f"The {name} synapse of {describe(connection, self._source.labels)} is not known "
                "to be linear, so the host applies it."
            )
        after = self._opaque[connection][1]
        self._link(self._output(after), sink, diags_array(np.ones(len(sink)) * scale), ())

    def _weigh(self, link: nengo.Connection, sink: np.ndarray, chain: Chain, scale: Any) -> None:
        pre, weights = link.pre_obj, self._built[link].weights
        rows = diags_array(np.ones(len(sink)) * scale) if np.ndim(scale) else None
        for rule in learning_rules(link):
            learned = self._output(self.learned[rule].output)
            encoders = self._encoders_of_learning(link)
            self._link(learned, sink, encoders if rows is None else rows @ encoders, chain)
        if has_neurons(pre):
            weights = weights if rows is None else rows @ weights
            if pre in self._on_host:
                decoded = self.host.junction(len(sink), f"decoded {self._source.labels[pre]}")
                self.host.connect(pre.neurons, decoded, weights)
                self._link(self._output(decoded), sink, eye_array(len(sink)), chain)
            else:
                self._decodings[pre].append((weights, sink, chain))
            return
        if link.function is not None:
            source = self._output(self.host.function_of(link))
        else:
            source = self._output(pre)[link.pre_slice]
        if has_own_builder(link.transform):
            source, weights = self._opaque_transform(link, source), None
        elif is_convolution(link.transform):
            self.convolutions.append(convolution := Convolution(link, weights))
            into = self._port(Kind.CONVOLUTION_INPUT, convolution, len(source))
            self._link(source, into, eye_array(len(source)), ())
            source, weights = self._port(Kind.CONVOLUTION_OUTPUT, convolution, len(sink)), None
        self._link(source, sink, transform_matrix(weights, len(source)), chain)

    def _encoders_of_learning(self, connection: nengo.Connection) -> Any:
        """From what a rule learns, which is as wide as its error, to the connection's output."""
        post = connection.post_obj
        if isinstance(post, Neurons):
            return self._built[post.ensemble].scaled_encoders[connection.post_slice]
        if self._solves_weights(connection):
            return self._built[post].scaled_encoders[:, connection.post_slice]
        return eye_array(connection.size_out)

    def _opaque_transform(self, connection: nengo.Connection, source: np.ndarray) -> np.ndarray:
        name, sizes = type(connection.transform).__name__, (len(source), connection.size_out)
        before, after = (self.host.junction(size, f"{name} transform") for size in sizes)
        link = self.host.connect(before, after, connection.transform)
        link.seed = int(self.reference.seeds[connection])
        self._link(source, self._sink(before), eye_array(len(source)), ())
        self._log.notice(
            f"The {name} transform of {describe(connection, self._source.labels)} is not known "
            "to be linear, so the host applies it."
        )
        return self._output(after)

    def _link(self, pre: np.ndarray, post: np.ndarray, weights: Any, chain: Chain) -> None:
        if isinstance(weights, np.ndarray):
            rows, columns = np.nonzero(weights)
            values = weights[rows, columns]
        else:
            entries = weights.tocoo()
            rows, columns, values = entries.row, entries.col, entries.data
        self._edges[chain].append((values, post[rows], pre[columns]))

    def _port(self, kind: Kind, item: Any, size: int) -> np.ndarray:
        """Its signals, which are numbered on first use."""
        if (kind, item) not in self.ports:
            self.ports[kind, item] = np.arange(self._size, self._size + size)
            self._size += size
        return self.ports[kind, item]

    def _output(self, item: Any) -> np.ndarray:
        if item in self.host or owner(item) in self._on_host:
            return self._port(Kind.HOST_OUTPUT, item, item.size_out)
        kind = Kind.SPIKES if isinstance(item, Neurons) else Kind.JUNCTION
        return self._port(kind, owner(item), item.size_out)

    def _sink(self, item: Any) -> np.ndarray:
        if isinstance(item, LearningRule) and item in self.learned:
            item = self.learned[item].error
        if item in self.host or self._hosted(item):
            return self._port(Kind.HOST_INPUT, item, item.size_in)
        kinds = {nengo.Ensemble: Kind.STATE_INPUT, Neurons: Kind.NEURON_INPUT}
        kind = next((kinds[k] for k in kinds if isinstance(item, k)), Kind.JUNCTION)
        return self._port(kind, owner(item), item.size_in)

    def _probed(self, probe: nengo.Probe, size: int) -> np.ndarray:
        return self._sink(self.host.probe_junction(probe, size))

    def _copy_to_probe(self, probe: nengo.Probe, source: np.ndarray) -> None:
        self._link(source, self._probed(probe, len(source)), eye_array(len(source)), ())

    def _gains(self, ensemble: nengo.Ensemble) -> np.ndarray:
        gain = self._built[ensemble].gain
        return np.where(gain == 0, 1, gain)

    def _hosted(self, item: Any) -> bool:
        if isinstance(item, LearningRule):
            return self._hosted(item.connection)
        if isinstance(item, nengo.Connection):
            return self._hosted(item.pre_obj) and self._hosted(item.post_obj)
        return owner(item) in self._on_host

    @staticmethod
    def _solves_weights(connection: nengo.Connection) -> bool:
        to_ensemble = isinstance(connection.post_obj, nengo.Ensemble)
        return to_ensemble and has_neurons(connection.pre_obj) and connection.solver.weights

    def _refuse(self, probe: nengo.Probe) -> None:
        labels = self._source.labels
        raise UnsupportedModelError(
            f"{self._source.chip.name} cannot report {probe.attr!r} of "
            f"{describe(probe.obj, labels)}, as {describe(probe, labels)} asks.",
            "Remove that probe, or probe a decoded output, spikes or voltages.",
        )


def _chain(connection: nengo.Connection) -> Chain:
    return () if connection.synapse is None else (connection.synapse,)
