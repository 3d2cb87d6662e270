"""Reads the user's network into a signal graph, in which every slice is a matrix."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import nengo
import numpy as np
from nengo.connection import LearningRule
from nengo.ensemble import Neurons
from scipy.sparse import csr_array, eye_array

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe
from spikeport.targets.loihi.lowering.algebra import row_basis, scale_rows
from spikeport.targets.loihi.lowering.form import Form, Group, LearnedConnection
from spikeport.targets.loihi.lowering.host_network import HostNetwork
from spikeport.targets.loihi.lowering.neurons import white_noise
from spikeport.targets.loihi.lowering.placement import learning_rules, owner
from spikeport.targets.loihi.lowering.signals import Kind
from spikeport.targets.loihi.lowering.transforms import transform_matrix

# A core hears at most 4,096 sources, and a relay must hear a whole group.
_MOST_NEURONS_PER_GROUP = 2000


def read_network(form: Form) -> list[str]:
    """Turn slices, transforms, probes and learning rules into weights between signals."""
    reader = _Reader(form)
    for item in [*form.ensembles, *form.nodes]:
        if item in form.on_host:
            form.host.adopt(item)
    for connection in form.connections:
        reader.read_learning(connection)
    for connection in form.connections:
        reader.read_connection(connection)
    for probe in form.probes:
        reader.read_probe(probe)
    for ensemble in form.ensembles:
        if ensemble not in form.on_host:
            reader.read_ensemble(ensemble)
    whole = slice(None)
    sliced = [c for c in form.connections if not _same(c.pre_slice, c.post_slice, whole)]
    return [f"{describe(connection, form.labels)} has explicit indices" for connection in sliced]


def _same(*slices: Any) -> bool:
    return all(isinstance(part, slice) and part == slices[-1] for part in slices)


class _Reader:
    def __init__(self, form: Form) -> None:
        self._form, self._graph, self._built = form, form.graph, form.reference.params
        self._host: HostNetwork = form.host
        # Per ensemble: (decoders, sink signals, synapse), factored once all are known.
        self._decodings: dict[Any, list[tuple[np.ndarray, np.ndarray, Any]]] = defaultdict(list)
        self._learned: dict[Any, LearnedConnection] = {}
        self._probe_connections = {
            key.post_obj: key
            for key in self._built
            if isinstance(key, nengo.Connection) and isinstance(key.post_obj, nengo.Probe)
        }

    def read_learning(self, connection: nengo.Connection) -> None:
        """What a rule learns reaches the connection's end through the host, beside its start."""
        if self._hosted(connection):
            return
        for rule in learning_rules(connection):
            error, output = self._host.junction(rule.size_in), self._host.junction(rule.size_in)
            self._learned[rule] = LearnedConnection(
                connection, rule.learning_rule_type, error, output
            )
            self._form.learned.append(self._learned[rule])
            weights = eye_array(rule.size_in)
            if isinstance(connection.post_obj, Neurons):
                weights = self._built[connection.post_obj.ensemble].scaled_encoders
                weights = weights[connection.post_slice]
            sink = self._sink(connection.post_obj)[connection.post_slice]
            self._graph.connect(self._source(output), sink, weights, connection.synapse)

    def read_connection(self, connection: nengo.Connection) -> None:
        if self._hosted(connection):
            self._host.adopt(connection)
            return
        post = connection.post_obj
        if isinstance(post, nengo.Ensemble) and self._solves_weights(connection):
            self._read_full_weights(connection, post)
        else:
            self._connect(connection, self._sink(post)[connection.post_slice])

    def _read_full_weights(self, connection: nengo.Connection, post: nengo.Ensemble) -> None:
        weights, built = self._built[connection].weights, self._built[post]
        decoders = np.linalg.lstsq(built.scaled_encoders, weights)[0]
        residual = np.linalg.norm(built.scaled_encoders @ decoders - weights)
        if post.n_neurons > post.dimensions and residual <= 1e-5 * np.linalg.norm(weights):
            self._connect(connection, self._sink(post), decoders)
        else:
            # These weights hold the gains, which connections to neurons get on top.
            gain = np.where(built.gain == 0, 1, built.gain)
            self._connect(connection, self._sink(post.neurons), weights / gain[:, None])

    def read_probe(self, probe: nengo.Probe) -> None:
        target, attribute = probe.obj, probe.attr
        if self._hosted(target):
            self._host.adopt(probe)
            return
        part = slice(None) if probe.slice is None else probe.slice
        if isinstance(target, nengo.Connection) and target.learning_rule_type is not None:
            self._refuse(probe)
        elif isinstance(target, nengo.Connection) and attribute == "weights":
            self._host.probe_constant(probe, self._built[target].weights)
        elif isinstance(target, nengo.Ensemble) and attribute == "scaled_encoders":
            self._host.probe_constant(probe, self._built[target].scaled_encoders)
        elif isinstance(target, nengo.Ensemble) and attribute == "decoded_output":
            weights = self._built[self._probe_connections[probe]].weights
            self._decodings[target].append((weights, self._probed(probe, len(weights)), None))
        elif isinstance(target, nengo.Node):
            source = self._source(target)[part]
            sink = self._probed(probe, len(source))
            self._graph.connect(source, sink, eye_array(len(source)), None)
        elif isinstance(target, Neurons) and attribute in ("output", "voltage", "input"):
            self._form.neuron_probes.append(probe)
        elif isinstance(target, nengo.Ensemble) and attribute == "input":
            sink = self._sink(self._host.probe_junction(probe, target.dimensions, part))
            for connection in self._form.connections:
                if connection.post_obj is target and not self._solves_weights(connection):
                    self._connect(connection, sink[connection.post_slice])
        elif isinstance(target, nengo.Connection) and attribute == "output":
            size = target.post_obj.n_neurons if self._solves_weights(target) else target.size_out
            self._connect(target, self._probed(probe, size))
        elif isinstance(target, LearningRule) and attribute == "error":
            self._host.probe(probe, self._learned[target].error)
        else:
            self._refuse(probe)

    def read_ensemble(self, ensemble: nengo.Ensemble) -> None:
        form, decodings = self._form, self._decodings[ensemble]
        if ensemble.noise is not None and white_noise(ensemble.noise, form.dt) is None:
            self._read_noise(ensemble)
        rows = np.concatenate([np.zeros((0, ensemble.n_neurons)), *(d[0] for d in decodings)])
        coefficients, basis = row_basis(rows)
        n_groups = -(-ensemble.n_neurons // _MOST_NEURONS_PER_GROUP)
        edges = np.linspace(0, ensemble.n_neurons, n_groups + 1).astype(int)
        for neurons in map(slice, edges[:-1], edges[1:]):
            # A loop may need its state decoded, and how that turns.
            size = len(basis) + 2 * ensemble.dimensions
            signals = self._graph.signal(Kind.DECODED, (ensemble, neurons.start), size)
            decoded, spare = signals[: len(basis)], signals[len(basis) :].reshape(2, -1)
            label, built = form.labels[ensemble], self._built[ensemble]
            form.groups.append(
                Group(ensemble, label, neurons, built, basis[:, neurons], decoded, spare)
            )
            start = 0
            for weights, sink, synapse in decodings:
                stop = start + len(weights)
                self._graph.connect(decoded, sink, coefficients[start:stop], synapse)
                start = stop

    def _read_noise(self, ensemble: nengo.Ensemble) -> None:
        gain = self._built[ensemble].gain
        source = self._source(self._host.node(ensemble.noise, 0, ensemble.n_neurons))
        weights = scale_rows(csr_array(eye_array(len(gain))), 1 / np.where(gain == 0, 1, gain))
        self._graph.connect(source, self._sink(ensemble.neurons), weights, None)
        self._form.notices.append(
            f"The chip makes only white noise, so the host sends the noise of "
            f"{describe(ensemble, self._form.labels)}, one signal per neuron."
        )

    def _connect(self, connection: nengo.Connection, sink: np.ndarray, weights: Any = None) -> None:
        pre, synapse = connection.pre_obj, connection.synapse
        weights = self._built[connection].weights if weights is None else weights
        if self._has_neurons(pre) and pre not in self._form.on_host:
            self._decodings[pre].append((weights, sink, synapse))
            return
        if self._has_neurons(pre):
            source = self._source(pre.neurons)
        elif connection.function is not None:
            source = self._source(self._host.function_of(connection))
        else:
            source = self._source(pre)[connection.pre_slice]
        matrix = transform_matrix(connection, weights, len(source))
        self._graph.connect(source, sink, matrix, synapse)

    def _source(self, item: Any) -> np.ndarray:
        if item in self._host or owner(item) in self._form.on_host:
            return self._graph.signal(Kind.HOST_OUTPUT, item, item.size_out)
        kind = Kind.SPIKES if isinstance(item, Neurons) else Kind.JUNCTION
        return self._graph.signal(kind, owner(item), item.size_out)

    def _sink(self, item: Any) -> np.ndarray:
        if isinstance(item, LearningRule) and item in self._learned:
            item = self._learned[item].error
        if item in self._host or self._hosted(item):
            return self._graph.signal(Kind.HOST_INPUT, item, item.size_in)
        kinds = {nengo.Ensemble: Kind.STATE_INPUT, Neurons: Kind.NEURON_INPUT}
        kind = next((kinds[k] for k in kinds if isinstance(item, k)), Kind.JUNCTION)
        return self._graph.signal(kind, owner(item), item.size_in)

    def _probed(self, probe: nengo.Probe, size: int) -> np.ndarray:
        return self._sink(self._host.probe_junction(probe, size))

    def _hosted(self, item: Any) -> bool:
        if isinstance(item, LearningRule):
            return self._hosted(item.connection)
        if isinstance(item, nengo.Connection):
            return self._hosted(item.pre_obj) and self._hosted(item.post_obj)
        return owner(item) in self._form.on_host

    def _solves_weights(self, connection: nengo.Connection) -> bool:
        to_ensemble = isinstance(connection.post_obj, nengo.Ensemble)
        return to_ensemble and self._has_neurons(connection.pre_obj) and connection.solver.weights

    @staticmethod
    def _has_neurons(item: Any) -> bool:
        return isinstance(item, nengo.Ensemble) and not isinstance(item.neuron_type, nengo.Direct)

    def _refuse(self, probe: nengo.Probe) -> None:
        labels = self._form.labels
        raise UnsupportedModelError(
            f"Loihi cannot report {probe.attr!r} of {describe(probe.obj, labels)}, "
            f"as {describe(probe, labels)} asks.",
            "Remove that probe, or probe a decoded output, spikes or voltages.",
        )
