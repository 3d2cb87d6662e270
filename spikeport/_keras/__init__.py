"""The importer of Keras 3 models: it reads one, chooses its coding, and builds a network."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import log_softmax

from spikeport._keras.building import Conversion
from spikeport._keras.coding import choose_coding
from spikeport._keras.maps import Scale, chained
from spikeport._keras.reading import read_file, read_model
from spikeport._keras.stages import Sum, Term, Trained
from spikeport.core.classifier import by_class
from spikeport.core.dataset import DataSet
from spikeport.core.examples import SHOWN, arranged, looks_like_bytes
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep

_MOST_SAMPLED, _FEWEST_SAMPLED = 128, 16
_SAMPLED_VALUES = 2**24  # of all layers together


def convert(model: Any, data: DataSet | None = None) -> Conversion:
    """`model` is a Keras model or its file. Of `data`, the inputs choose the coding."""
    trained = (
        _read(Path(model))
        if isinstance(model, str | os.PathLike)
        else read_model(model, model.name)
    )
    first, notices = trained.stages[0], []
    neurons = sum(stage.size for stage in trained.stages)
    count = int(np.clip(_SAMPLED_VALUES // neurons, _FEWEST_SAMPLED, _MOST_SAMPLED))
    if data is None:
        noise = np.random.default_rng(0).uniform(-2, 1, (count, first.size))
        sample, lowest = trained.usual_peak * np.maximum(noise, 0), np.zeros(first.size)
        notices.append(
            f"There is no --data, so random inputs from 0 to {trained.usual_peak:g} chose the "
            "firing rates and are the stimulus. Give --data FILE.npz before you rely on this."
        )
    else:
        chosen = data.order[:count]
        notices.append(f"The inputs of {len(chosen)} of the examples chose these figures.")
        sample = arranged(data.take(chosen), tuple(first.shape), [])
        lowest = arranged(data.extremes, tuple(first.shape), [])[0]
        trained = _for_these_pixels(trained, sample, data.labels[chosen], data.extremes, notices)
    return Conversion(trained, choose_coding(trained, sample, lowest), sample[:SHOWN], notices)


def _read(path: Path) -> Trained:
    """In a job, so that no other process imports Keras, and the result is kept for next time."""
    with Sweep(1, progress=False) as sweep:
        return sweep.run([Job(read_file, {"path": path}, path.name)])[0].unwrap()


def _for_these_pixels(
    trained: Trained, x: np.ndarray, labels: np.ndarray, extremes: np.ndarray, notices: list[str]
) -> Trained:
    """Pixels are 0 to 1 or 0 to 255. The model's own loss tells which it was trained on."""
    if looks_like_bytes(extremes):
        factor, words = 1 / 255, "0 to 255, and the model does better on 0 to 1"
    elif trained.usual_peak > 1 and np.abs(extremes).max() <= 1:
        factor, words = 255.0, "0 to 1, and the model does better on 0 to 255"
    else:
        return trained
    if _loss(trained, factor * x, labels) >= _loss(trained, x, labels):
        return trained
    notices.append(f"The examples are {words}, so the network scales them.")
    scale = Scale(np.full(x.shape[1], factor))

    def scaled(drive: Sum) -> Sum:
        terms = [t if t.stage else Term(0, chained(scale, *t.maps)) for t in drive.terms]
        return Sum(terms, drive.constant)

    stages = [replace(stage, drive=scaled(stage.drive)) for stage in trained.stages]
    return replace(trained, stages=stages, scores=scaled(trained.scores))


def _loss(trained: Trained, x: np.ndarray, labels: np.ndarray) -> float:
    scores = by_class(trained.run(x)[0])
    own = np.minimum(labels, scores.shape[1] - 1)  # Labels out of range are refused later.
    return -float(log_softmax(scores, axis=1)[np.arange(len(x)), own].mean())
