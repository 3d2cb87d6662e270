"""A digest of what a network computes, whatever its labels, probes and stimulus."""

from __future__ import annotations

import contextlib
import hashlib
from typing import Any

import nengo
import numpy as np
from nengo.params import FrozenObject

from spikeport.core.passive import is_passive
from spikeport.core.topology import holder

_ENSEMBLE = (
    *("n_neurons", "dimensions", "radius", "neuron_type", "encoders", "intercepts", "max_rates"),
    *("gain", "bias", "noise", "eval_points", "n_eval_points", "normalize_encoders"),
)
_CONNECTION = (
    *("pre_slice", "post_slice", "synapse", "transform", "solver", "learning_rule_type"),
    *("eval_points", "scale_eval_points"),
)


def fingerprint(network: nengo.Network, dt: float) -> str:
    ensembles = list(dict.fromkeys(network.all_ensembles))
    nodes = [node for node in dict.fromkeys(network.all_nodes) if not is_passive(node)]
    number = {item: index for index, item in enumerate([*ensembles, *nodes])}
    parts: list[Any] = [dt, [(n.size_in, n.size_out, n.output is None) for n in nodes]]
    parts += [[getattr(ensemble, name) for name in _ENSEMBLE] for ensemble in ensembles]
    for connection in dict.fromkeys(network.all_connections):
        ends = (connection.pre_obj, connection.post_obj)
        if all(holder(end) in number for end in ends):
            parts += [(number[holder(end)], type(end).__name__) for end in ends]
            parts += [_function(connection), *(getattr(connection, name) for name in _CONNECTION)]
    return hashlib.sha256(ascii(_canonical(parts)).encode()).hexdigest()


def _function(connection: nengo.Connection) -> Any:
    """Its values at a few points, since code alone does not show the constants that it uses."""
    function = connection.function
    if not callable(function):
        return function
    radius = getattr(connection.pre_obj, "radius", 1.0)
    points = np.random.default_rng(0).uniform(-radius, radius, (8, connection.size_in))
    state = np.random.get_state()
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        first, second = (np.array([function(x.copy()) for x in points], float) for _ in range(2))
        np.random.set_state(state)
        if np.array_equal(first, second, equal_nan=True):
            return first
    return getattr(function, "__name__", type(function).__name__)


def _canonical(value: Any) -> Any:
    if isinstance(value, FrozenObject):
        names = sorted(set(value._paramdict) - {"seed"})
        return type(value).__name__, [_canonical(getattr(value, name)) for name in names]
    if isinstance(value, list | tuple | dict):
        return [_canonical(v) for v in (value.values() if isinstance(value, dict) else value)]
    if isinstance(value, np.ndarray | float | int | np.number):
        # Rounded, so that another machine's last digits make no other model.
        array = np.round(np.asarray(value, float), 7).astype(np.float32) + np.float32(0)
        return array.shape, hashlib.sha256(array.tobytes()).hexdigest()[:16]
    if hasattr(value, "toarray"):
        return _canonical([value.shape, *value.nonzero(), value.tocsr().data])
    return value if value is None or isinstance(value, str | slice) else type(value).__name__
