"""A compiled program on an emulator, seen through the user's own objects."""

from __future__ import annotations

import functools
from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any, Final

import nengo
import numpy as np

from spikeport.core.archives import plain
from spikeport.targets.graph.passes import Approximation
from spikeport.targets.loihi.clipping import HOST_INPUT, clip_notices, count_clips
from spikeport.targets.loihi.fit import fit_report
from spikeport.targets.loihi.fit.report import FitReport
from spikeport.targets.loihi.program import Program

_HEADLINE_FACTS: Final = ("cores", "chips", "compartments", "neurons_on_chip", "neurons_on_host")


class LoihiSimulation:
    def __init__(self, program: Program, engine: str, seed: int) -> None:
        self.program = program
        self.model = program.model
        self.data = _Data(program)
        self._seed = seed
        self._engine_name = engine
        self.engine = _engine_type(engine)(program, seed)
        self.device: str = self.engine.device
        self.closed = False

    @property
    def n_steps(self) -> int:
        return int(self.engine.n_steps)

    def run_steps(self, steps: int) -> None:
        self.engine.run_steps(steps)

    def reset(self, seed: int | None = None) -> None:
        self._seed = self._seed if seed is None else seed
        self.engine.reset(self._seed)
        self.data.forget()

    def close(self) -> None:
        self.closed = True
        self.engine.close()

    @functools.cached_property
    def _fit(self) -> FitReport:
        return fit_report(self.program)

    def details(self) -> dict[str, Any]:
        program, counts = self.program, self.engine.counts()
        populations: list[dict[str, Any]] = []
        for population in program.populations:
            where = population.compartments
            entry = {"label": population.label, "kind": population.kind, "size": len(where)}
            if counts is not None:
                for event in ("spikes", "synaptic_operations", "overflows"):
                    entry[event] = int(getattr(counts, event)[where].sum())
            populations.append(entry)
        fit, clips = self._fit, count_clips(program, counts)
        clipped = [
            Approximation(label, "clipped host input", clip_notices([clip])[0])
            for label in dict.fromkeys(population.label for population in program.populations)
            for clip in clips
            if (clip.what, clip.where) == (HOST_INPUT, repr(label))
        ]
        return {
            "notices": program.notices + clip_notices(clips),
            "clips": plain(clips),
            "engine": self._engine_name,
            "lowered": program.lowered,
            "passes": plain(program.passes),
            "approximations": plain(program.approximations + clipped),
            **{name: fit[name] for name in _HEADLINE_FACTS},
            "fit": fit,
            "input_spikes": None if counts is None else counts.input_spikes,
            "populations": populations,
        }


def _engine_type(name: str) -> Any:
    if name == "chip":
        from spikeport.targets.loihi.deploy.chip_engine import ChipEngine

        return ChipEngine
    if name == "stock":
        from spikeport.targets.loihi.stock_engine import StockEngine

        return StockEngine
    from spikeport.targets.loihi.compiled_engine import CompiledEngine

    return CompiledEngine


class _Data(Mapping[Any, Any]):
    """Probe data as arrays, and built parameters, wherever the program keeps them."""

    def __init__(self, program: Program) -> None:
        model = program.model
        self._stand_ins = program.host_probes
        self._built = ChainMap(model.params, model.host_pre.params, model.host.params)
        self._parameters = program.parameters
        self._arrays: dict[Any, np.ndarray] = {}

    def forget(self) -> None:
        self._arrays.clear()

    def samples(self, probe: nengo.Probe) -> list[np.ndarray]:
        """The list that the engine adds to, until the next reset."""
        return self._built[self._stand_ins.get(probe, probe)]

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, nengo.Probe):
            return self._parameters[key] if key in self._parameters else self._built[key]
        samples = self.samples(key)
        if key not in self._arrays or len(self._arrays[key]) != len(samples):
            self._arrays[key] = np.asarray(samples) if samples else np.zeros((0, key.size_in))
            self._arrays[key].setflags(write=False)
        return self._arrays[key]

    def __iter__(self) -> Iterator[Any]:
        return iter({**self._parameters, **self._stand_ins} or self._built)

    def __len__(self) -> int:
        return sum(1 for _ in self)
