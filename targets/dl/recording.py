"""Probe data and built parameters, keyed by the user's own objects."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from nengo.builder import Model


class SimulationData(Mapping[Any, Any]):
    """With `trials`, a probe's data has a first axis of that length."""

    def __init__(self, model: Model, trials: int | None) -> None:
        self._model, self._trials = model, trials
        self.forget()

    def forget(self) -> None:
        self._pieces = {
            probe: [np.empty((self._trials or 1, 0, *self._model.sig[probe]["in"].shape))]
            for probe in self._model.probes
        }

    def record(self, steps: np.ndarray, probed: Sequence[np.ndarray]) -> None:
        """Keep what each probe samples of its values at `steps`."""
        for probe, values in zip(self._model.probes, probed, strict=True):
            if probe.sample_every is not None:
                values = values[:, steps % (probe.sample_every / self._model.dt) < 1]
            pieces = self._pieces[probe]
            trials, _, *shape = pieces[0].shape
            # What is the same in all trials, such as fixed weights, comes only once.
            values = values.reshape(*values.shape[:2], *shape)
            pieces.append(np.broadcast_to(values, (trials, *values.shape[1:])))

    def __getitem__(self, key: Any) -> Any:
        if key not in self._pieces:
            return self._model.params[key]
        pieces = self._pieces[key]
        if len(pieces) > 1:
            pieces[:] = [np.concatenate(pieces, axis=1)]
        pieces[0].setflags(write=False)
        return pieces[0] if self._trials else pieces[0][0]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._model.params)

    def __len__(self) -> int:
        return len(self._model.params)
