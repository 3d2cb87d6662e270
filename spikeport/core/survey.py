"""What can be told about a model without building it."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from nengo.utils.builder import default_n_eval_points

from spikeport.core import stimuli
from spikeport.core.errors import InputError
from spikeport.core.experiment import Experiment
from spikeport.core.jobs.machine import available_memory
from spikeport.core.probes import is_per_neuron, probe_names
from spikeport.core.source import Source
from spikeport.core.topology import driven_by_neurons, holder, neural_ensembles

_BYTES_PER_SAMPLE = 120  # An array object in the simulator's list.
_COPIES_WHILE_RUNNING = 3


def survey(source: Source) -> dict[str, Any]:
    """JSON facts about the experiment. Runs the model's code, so it belongs in a job."""
    experiment = source.load()
    network, driven = experiment.network, driven_by_neurons(experiment.network)
    probes = [
        {
            "name": name,
            "per_neuron": is_per_neuron(probe),
            "filtered": probe.synapse is not None,
            "sample_every": probe.sample_every,
            "downstream": holder(probe.obj) in driven,
            "scale": 1.0 if is_per_neuron(probe) else float(getattr(probe.obj, "radius", 1.0)),
        }
        for probe, name in probe_names(network).items()
    ]
    samples = stimuli.sample_inputs(experiment)
    again = stimuli.sample_inputs(source.load()) if samples else {}
    return {
        "name": experiment.name,
        "dt": experiment.dt,
        "steps": experiment.steps,
        "network_seed": network.seed,
        "neurons": sum(ensemble.n_neurons for ensemble in neural_ensembles(network)),
        "probes": probes,
        "notices": experiment.notices,
        "recorded_bytes": _recorded_bytes(experiment),
        "job_bytes": job_bytes(experiment),
        "is_idle": all(values is not None and not values.any() for values in samples.values()),
        "has_inputs": bool(samples),
        "unrepeatable": [name for name in samples if not _same(samples[name], again.get(name))],
    }


def job_bytes(experiment: Experiment) -> int:
    """An estimate of the memory that one run takes."""
    samples = experiment.steps * len(experiment.network.all_probes)
    recorded = _recorded_bytes(experiment) * _COPIES_WHILE_RUNNING + samples * _BYTES_PER_SAMPLE
    return built_bytes(experiment.network) + recorded


def require_memory(needed: int, gigabytes: float | None) -> None:
    """Refuse more than the user's limit, or else than is free."""
    limit = available_memory() if gigabytes is None else gigabytes * 1e9
    if needed > limit:
        raise InputError(
            f"This needs about {needed / 1e9:,.1f} GB of memory, and the limit is "
            f"{limit / 1e9:,.1f} GB.",
            "Shorten --time, probe less, split very large ensembles, or raise the limit with "
            "--max-memory GB.",
        )


def _same(first: Any, second: Any) -> bool:
    return first is None or second is None or np.array_equal(first, second, equal_nan=True)


def _recorded_bytes(experiment: Experiment) -> int:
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
