"""Imports a NIR file, and compares its class for seeded inputs with Norse's."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import nengo
import numpy as np
from scipy.ndimage import gaussian_filter

import spikeport
from nir_suite.peers import Peer
from spikeport import _nir
from spikeport._nir.reading import read_graph
from spikeport.core.stimuli import input_nodes

_LEAST_AGREEMENT = 0.95
_HIGHEST_CHANCE = 0.2  # of a spike in a step


def import_row(
    path: Path, norse: Peer, targets: list[str], count: int, steps: int
) -> dict[str, Any]:
    graph = read_graph(path)
    shape = tuple(graph.nodes[graph.inputs[0]].input_type["input"])
    trains = [_spike_trains(shape, steps, seed) for seed in range(count)]
    norse.load(path, _nir.load(path, None).dt)
    theirs = np.stack([norse.step(values) for values in np.stack(trains, 1)], 1)
    classes = theirs.reshape(count, steps, -1).sum(axis=1).argmax(axis=1)
    row: dict[str, Any] = {"model": path.stem, "inputs": count, "classes": len(set(classes))}
    for target in targets:
        ours = np.array([_run(path, train, target).sum(axis=0).argmax() for train in trains])
        row[target] = f"{np.mean(ours == classes):.1%}"
        if np.mean(ours == classes) < _LEAST_AGREEMENT:
            row["reason"] = f"{target} gives Norse's class for under {_LEAST_AGREEMENT:.0%}."
    return row


def _spike_trains(shape: tuple[int, ...], steps: int, seed: int) -> np.ndarray:
    """Each channel has a rate of its own. An image has bright patches on a dark ground."""
    rng = np.random.default_rng(seed)
    chances = _HIGHEST_CHANCE * rng.random(shape)
    if len(shape) == 3:
        field = gaussian_filter(rng.standard_normal(shape[1:]), 2)
        chances = chances * (field > field.std()) / 2
    return rng.random((steps, *shape)) < chances


def _run(path: Path, train: np.ndarray, target: str) -> np.ndarray:
    experiment = _nir.load(path, None)
    rows = train.reshape(len(train), math.prod(train.shape[1:]))
    input_nodes(experiment.network)[0].output = nengo.processes.PresentInput(rows, experiment.dt)
    with spikeport.Simulator(experiment.network, dt=experiment.dt, target=target) as sim:
        sim.run_steps(len(train))
    return sim.data[experiment.network.probes[0]]
