"""The importer of Keras 3 models: it reads one, chooses its coding, and builds a network."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spikeport._keras.building import Conversion
from spikeport._keras.coding import choose_coding
from spikeport._keras.reading import read_file
from spikeport._keras.stages import Trained
from spikeport.core.experiment import Experiment

_SHOWN = 5


def load(path: Path, name: str | None) -> Experiment:
    return convert(read_file(path))()


def convert(trained: Trained, sample: np.ndarray | None = None) -> Conversion:
    notices = []
    if sample is None:
        noise = np.random.default_rng(0).uniform(-2, 1, (64, trained.stages[0].size))
        sample = trained.usual_peak * np.maximum(noise, 0)
        notices.append(
            f"There is no --data, so random inputs from 0 to {trained.usual_peak:g} chose the "
            "firing rates and are the stimulus. Give --data FILE.npz before you rely on this."
        )
    coding = choose_coding(trained, sample, sample.min(axis=0))
    return Conversion(trained, coding, sample[:_SHOWN], notices)
