"""Drops the neurons that add least, where a calibration found that some can go."""

from __future__ import annotations

from dataclasses import replace

import nengo
import numpy as np

from spikeport.core.passive import is_passive
from spikeport.targets.corrections import Correction
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.routes.decoders import ridge, sample_points
from spikeport.targets.loihi.routes.rates import loihi_rates
from spikeport.targets.loihi.routes.stage import FittedRoutes, Group

_FEWEST = 16  # neurons that a group keeps
_BLUR = 0.02  # radii of noise on the drive


def drop_weights(routes: FittedRoutes, log: Log) -> FittedRoutes:
    """Leave neurons out, with all their weights, and have the others decode what all did."""
    graph, jitter = routes.graph, routes.ranges.jitter.copy()
    needed = {probe.obj.ensemble for probe in graph.neuron_probes if not _is_raster(probe)}
    needed |= graph.used_singly | graph.learners

    def thinned(group: Group) -> Group:
        share = graph.corrections.get(group.ensemble, Correction()).kept
        count = max(round(share * group.size), _FEWEST)
        if count >= group.size or group.ensemble in needed or not len(group.decoded):
            return group
        points, weights = sample_points(group)
        drive = (points @ group.built.encoders[group.neurons].T).astype(np.float32)
        rates = loihi_rates(group.tuning, drive, _BLUR, graph.dt).astype(float)
        activity = rates * weights[:, None]
        gram = activity.T @ activity + ridge(group, rates) * np.eye(group.size)
        wanted = activity.T @ (activity @ group.decoders.T)
        kept = _most_useful(gram, group.decoders, rates.mean(axis=0), count)
        decoders = np.zeros_like(group.decoders)
        # The second round takes back most of the gain that regularisation costs.
        for _ in range(2):
            missing = wanted - activity.T @ (activity @ decoders.T)
            decoders[:, kept] += np.linalg.solve(gram[np.ix_(kept, kept)], missing[kept]).T
        chance = np.mean(rates * graph.dt * (1 - rates * graph.dt), axis=0)
        jitter[group.decoded] = np.sqrt(decoders**2 @ chance) / graph.dt
        log.changed(f"{group.label!r} keeps the weights of {count} of {group.size} neurons")
        return _with_only(replace(group, decoders=decoders), kept)

    groups = tuple(map(thinned, routes.groups))
    return replace(routes, groups=groups, ranges=replace(routes.ranges, jitter=jitter))


def _is_raster(probe: nengo.Probe) -> bool:
    return is_passive(probe) and probe.attr == "output"


def _most_useful(
    gram: np.ndarray, decoders: np.ndarray, rates: np.ndarray, count: int
) -> np.ndarray:
    """Optimal brain surgeon: drop the neuron that the others best make up for, and again.

    A neuron's loss is weighed against its cost: the spikes that it sends, and about as much
    again on average for those that it hears.
    """
    cost = rates + rates.mean() + 1e-9
    inverse, alive = np.linalg.inv(gram), np.ones(len(gram), bool)
    sizes = np.sqrt(np.sum(decoders @ gram * decoders, axis=1, keepdims=True))
    weights = decoders / np.maximum(sizes, 1e-30)
    for _ in range(len(gram) - count):
        loss = np.sum(weights**2, axis=0) / np.where(alive, inverse.diagonal(), 1)
        least = np.argmin(np.where(alive, loss / cost, np.inf))
        passed_on = inverse[least] / inverse[least, least]
        weights -= np.outer(weights[:, least], passed_on)
        inverse -= np.outer(inverse[:, least], passed_on)
        alive[least] = False
    return np.flatnonzero(alive)


def _with_only(group: Group, kept: np.ndarray) -> Group:
    tuning = group.tuning
    arrays = {k: v[kept] for k, v in vars(tuning).items() if isinstance(v, np.ndarray)}
    return replace(
        group,
        neurons=group.neurons[kept],
        decoders=group.decoders[:, kept],
        tuning=replace(tuning, **arrays),
        stand_ins=None,
        constant_drive=np.broadcast_to(group.constant_drive, group.size)[kept],
        links=tuple(replace(k, encoders=k.encoders[kept]) for k in group.links),
        host_links=tuple(replace(k, encoders=k.encoders[kept]) for k in group.host_links),
    )
