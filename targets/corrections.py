"""A calibration as the compiler takes it: a few numbers for each ensemble, tied to one model."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import nengo

from spikeport.core import archives
from spikeport.core.errors import InputError
from spikeport.core.fingerprint import fingerprint

FILE_NAME = "calibration.json"
_KIND, _VERSION = "calibration", 2
_IN_EVERY_VERSION = ("gain", "range", "lag")


@dataclass(frozen=True)
class Correction:
    gain: float = 1.0
    """On all that the ensemble decodes, and on the weights from its neurons."""
    range: float = 1.0
    """How far its input was seen to go, in radii. That of single neurons is before their gain."""
    lag: float = 0.0
    """Steps to add to its input filter."""
    time_scale: float = 1.0
    """On the time constants of its input synapses. Below 1, a loop runs faster."""
    rate: float = 1.0
    """On its firing rates. Above 1, it slows fast neurons less."""
    kept: float = 1.0
    """The share of its neurons that keep their weights."""
    relay_step: float = 1.0
    """On the finest step of its relays. Each doubling takes a level off them."""
    neuron_ranges: tuple[float, ...] = ()
    """For a layer, how far each neuron's input goes, as a share of `range`."""


def calibration_document(
    target: str, digest: str, network_seed: int, corrections: list[dict[str, Any]]
) -> dict[str, Any]:
    """Each correction lists its `ensembles` by their place in the network."""
    tie = {"target": target, "fingerprint": digest, "network_seed": network_seed}
    return {**archives.stamp(_KIND, _VERSION), **tie, "corrections": corrections}


def calibration_path(path: str | os.PathLike[str]) -> Path:
    return Path(path, FILE_NAME) if Path(path).is_dir() else Path(path)


def read_calibration(calibration: Any) -> tuple[str, Mapping[str, Any]]:
    """What to call it, and its contents. It is a path, or already a document."""
    if isinstance(calibration, Mapping):
        return "The calibration", calibration
    if not isinstance(calibration, str | os.PathLike):
        raise InputError(f"The calibration is {calibration!r}.", "Give the path of its file.")
    path = calibration_path(calibration)
    return str(path), archives.read_document(path, _KIND, _VERSION)


def read_corrections(calibration: Any, network: nengo.Network, dt: float) -> dict[Any, Correction]:
    """By ensemble, unless the calibration was made for another model."""
    name, document = read_calibration(calibration)
    ensembles = list(dict.fromkeys(network.all_ensembles))
    try:
        reseeded = network.seed not in (None, document["network_seed"])
        if reseeded or document["fingerprint"] != fingerprint(network, dt):
            raise InputError(
                f"{name} is stale: it was made for another {'seed' if reseeded else 'model'}.",
                "Run `spikeport calibrate` again.",
            )
        return {
            ensembles[index]: _correction(entry, ensembles[index])
            for entry in document["corrections"]
            for index in entry["ensembles"]
        }
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise archives.damaged(name, _KIND) from error


def _correction(entry: Mapping[str, Any], ensemble: nengo.Ensemble) -> Correction:
    names = [f.name for f in fields(Correction) if f.name in entry or f.name in _IN_EVERY_VERSION]
    values = {name: float(entry[name]) for name in names if name != "neuron_ranges"}
    shares = tuple(map(float, entry.get("neuron_ranges", ())))
    factors = [*shares, *(value for name, value in values.items() if name != "lag")]
    if len(shares) not in (0, ensemble.n_neurons):
        raise ValueError(shares)
    if not (all(0 < factor < math.inf for factor in factors) and abs(values["lag"]) < 1e4):
        raise ValueError(values)
    return Correction(**values, neuron_ranges=shares)
