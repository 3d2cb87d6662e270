"""Loads the host's half of a model: Nengo's operators, in the order in which spikeport ran them."""

from __future__ import annotations

import functools
import json
import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from nengo.builder.signal import SignalDict
from nengo.utils.numpy import maxint

from spikeport.targets.loihi.deploy.runtime.values import Values


class Host:
    """Each step reads `inbox`, from the chip, and fills `outbox`."""

    def __init__(self, folder: Path, seed: int) -> None:
        stored = json.loads((folder / "host.json").read_text(encoding="utf-8"))
        code: dict[str, Any] = {}
        source = folder / "host_code.py"
        exec(compile(source.read_bytes(), str(source), "exec"), code)
        self._values = Values(stored["values"], _arrays(folder / "host.npz"), code)
        self._stimulus = _arrays(folder / "stimulus.npz")
        self._signals = SignalDict()
        self._dt = stored["dt"]
        self.outbox, self.inbox = np.zeros(stored["sent"]), np.zeros(stored["received"])
        self.n_steps = 0

        np.random.set_state(self._values[stored["numpy_random"]])
        random.setstate(self._values[stored["python_random"]])
        rng = np.random.RandomState(seed)
        self._steps: list[Callable[[], None]] = []
        for entry in stored["steps"]:
            # Each node has NumPy's global generator to itself, which takes NumPy 1.24.
            if "generator" in entry and hasattr(np.random, "set_bit_generator"):
                generator = self._values[entry["generator"]]
                self._steps.append(functools.partial(np.random.set_bit_generator, generator))
            self._steps.append(self._make_step(entry, rng))
        self._probes: dict[str, tuple[float, np.ndarray, list[np.ndarray]]] = {
            name: (entry["period"], self._signal(entry["signal"]), [])
            for name, entry in stored["probes"].items()
        }

    def data(self) -> dict[str, np.ndarray]:
        """The samples so far, by probe name."""
        return {
            name: np.reshape(samples, (len(samples), *signal.shape))
            for name, (_, signal, samples) in self._probes.items()
        }

    def step(self) -> None:
        # As in nengo.Simulator, an invalid operation is an error.
        with np.errstate(invalid="raise", divide="ignore"):
            for step in self._steps:
                step()
        self.n_steps += 1
        for period, signal, samples in self._probes.values():
            if self.n_steps % period < 1:
                samples.append(signal.copy())

    def _make_step(self, entry: dict[str, Any], rng: np.random.RandomState) -> Callable[[], None]:
        if "operator" in entry:
            operator = self._values[entry["operator"]]
            operator.init_signals(self._signals)
            return operator.make_step(self._signals, self._dt, rng)
        if entry["takes_seed"]:
            rng.randint(maxint)  # so that later processes get the seeds that they had
        signal = self._signal(entry["signal"])
        if "send" in entry:
            return lambda: np.copyto(self.outbox[slice(*entry["send"])], signal)
        if "receive" in entry:
            return lambda: np.copyto(signal, self.inbox[slice(*entry["receive"])])
        return lambda: np.copyto(signal, self._stimulus[entry["play"]][self.n_steps])

    def _signal(self, reference: Any) -> np.ndarray:
        signal = self._values[reference]
        if signal not in self._signals:
            self._signals.init(signal)
        return self._signals[signal]


def _arrays(path: Path) -> dict[str, np.ndarray]:
    with np.load(path) as arrays:
        return dict(arrays)
