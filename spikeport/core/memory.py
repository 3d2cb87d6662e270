"""Estimates the memory that a run takes, and refuses one that would not fit."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from nengo.utils.builder import default_n_eval_points

from spikeport.core.errors import InputError
from spikeport.core.experiment import Experiment
from spikeport.core.jobs.machine import available_memory
from spikeport.core.topology import neural_ensembles

_BYTES_PER_SAMPLE = 120  # An array object in the simulator's list.
_COPIES_WHILE_RUNNING = 3


def job_bytes(experiment: Experiment) -> int:
    """An estimate of the memory that one run takes."""
    samples = experiment.steps * len(experiment.network.all_probes)
    recorded = recorded_bytes(experiment) * _COPIES_WHILE_RUNNING + samples * _BYTES_PER_SAMPLE
    return built_bytes(experiment.network) + recorded


def memory_limit(gigabytes: float | None) -> float:
    """In bytes: the user's limit, or else what is free."""
    return available_memory() if gigabytes is None else gigabytes * 1e9


def require_memory(needed: int, gigabytes: float | None) -> None:
    limit = memory_limit(gigabytes)
    if needed > limit:
        raise InputError(
            f"This needs about {needed / 1e9:,.1f} GB of memory, and the limit is "
            f"{limit / 1e9:,.1f} GB.",
            "Shorten --time, probe less, split very large ensembles, or raise the limit with "
            "--max-memory GB.",
        )


def recorded_bytes(experiment: Experiment) -> int:
    total = 0.0
    for probe in dict.fromkeys(experiment.network.all_probes):
        size = probe.size_in
        if probe.attr == "weights":
            size = _width(probe.obj.pre_obj) * _weight_rows(probe.obj)
        total += 8 * size * experiment.seconds / (probe.sample_every or experiment.dt)
    return int(total)


def built_bytes(network: nengo.Network) -> int:
    """All weights and neurons, and the largest single decoder problem."""
    decoded = {c.pre_obj for c in network.all_connections} | {p.obj for p in network.all_probes}
    solving = kept = 0
    for ensemble in neural_ensembles(network):
        n, d = ensemble.n_neurons, ensemble.dimensions
        points = ensemble.n_eval_points or int(default_n_eval_points(n, d))
        kept += n * (2 * d + 16) + points * d
        if ensemble in decoded:
            solving = max(solving, 3 * n * points + 2 * min(n, points) ** 2)
    for connection in network.all_connections:
        init: Any = getattr(connection.transform, "init", None)
        dense = isinstance(connection.transform, nengo.Dense) and (
            np.ndim(init) == 2 or isinstance(init, nengo.dists.Distribution)
        )
        if dense or isinstance(connection.pre_obj, nengo.Ensemble):
            kept += 2 * _width(connection.pre_obj) * _weight_rows(connection)
    return 8 * (kept + solving)


def _width(pre: Any) -> int:
    return pre.n_neurons if isinstance(pre, nengo.Ensemble) else pre.size_out


def _weight_rows(connection: nengo.Connection) -> int:
    full = connection.solver.weights and isinstance(connection.post_obj, nengo.Ensemble)
    return connection.post_obj.n_neurons if full else connection.size_out
