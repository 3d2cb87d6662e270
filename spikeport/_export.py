"""From a model to a NIR file, which is read back and judged before it is written."""

from __future__ import annotations

import contextlib
import functools
import importlib
import io
import json
import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import nengo
import numpy as np

from spikeport._deploy import DisagreementError
from spikeport._nir.network import add_graph
from spikeport._nir.reading import read_graph
from spikeport.calibration.comparison import Comparison
from spikeport.calibration.pipeline import run_comparison, survey_whole_stimulus
from spikeport.calibration.request import Request
from spikeport.calibration.runs import read_outcomes
from spikeport.core.archives import plain
from spikeport.core.errors import InputError, SpikeportError
from spikeport.core.experiment import Experiment
from spikeport.core.files import require_writable, write_together
from spikeport.core.host_code import HostCode
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.memory import require_memory
from spikeport.core.probes import probe_names
from spikeport.core.recording import Recording
from spikeport.core.source import Source
from spikeport.targets.native.builder import build_model
from spikeport.targets.native.simulation import NativeSimulation

BACK_ENDS = {"nir": "spikeport.targets.nir.exporting"}

Runner = Callable[[], tuple[nengo.Node, nengo.Node]]
"""Adds what runs the graph to the open network. Gives the nodes of its input and its output."""


class Export:
    """A model as a graph and the host's part around it. Its nodes have state, so it runs once."""

    def __init__(self, source: Source, to: str = "nir", allow_host: bool = False) -> None:
        self._seed = source.seed
        self.experiment: Experiment = source.load()
        back_end = importlib.import_module(BACK_ENDS[to])
        self.exported = back_end.export_experiment(self.experiment, allow_host)

    def read_back(self, path: Path) -> tuple[nengo.Node, nengo.Node]:
        """A `Runner` that knows only the file and the guide."""
        guide = self.exported.guide
        inputs, outputs = add_graph(read_graph(path), guide["dt"], guide["reset"] == "subtract")
        return inputs["input"], outputs["output"]

    def run(self, runner: Runner, name: str) -> tuple[Recording, np.ndarray]:
        """Gives the probes' data, and the graph's input."""
        experiment, (host, into, out) = self.experiment, self.exported.border.joined()
        with host.network:
            entrance, exit_ = runner()
            nengo.Connection(into, entrance, None)
            nengo.Connection(exit_, out, None)
            sent = nengo.Probe(into)
        with HostCode(experiment.network, experiment.dt, self._seed).running():
            model = build_model(host.network, experiment.dt, self.exported.seeds)
            with contextlib.closing(NativeSimulation(model, experiment.network.seed + 1)) as sim:
                sim.run_steps(experiment.steps)
        names = probe_names(experiment.network)
        data = {probe: np.asarray(sim.data[host.stand_ins[probe]], float) for probe in names}
        recording = Recording(
            experiment.name,
            name,
            "CPU",
            experiment.dt,
            experiment.steps,
            {names[probe]: values for probe, values in data.items()},
            self._seed,
            outcomes=read_outcomes(experiment, data),
        )
        return recording, sim.data[sent]


def request_for(source: Source, sweep: Sweep, **judging: Any) -> Request:
    """Its source has the duration that `compare` would choose."""
    request = Request(source, [], **judging)
    require_memory(survey_whole_stimulus(request, sweep).job_bytes, request.max_memory)
    return request


def judge(request: Request, recording: Recording, sweep: Sweep) -> Comparison:
    with tempfile.TemporaryDirectory() as folder:
        recording.save(path := Path(folder, "recording.npz"))
        return run_comparison(replace(request, recording=path), sweep)


def export(
    source: Source, to: str, out: Path, sweep: Sweep, allow_host: bool, force: bool, **judging: Any
) -> tuple[dict[str, Any], Comparison]:
    """Gives the guide. `judging` holds fields of a `Request`."""
    if out.suffix.lower() != f".{to}" or out.is_dir():
        raise InputError(f"Cannot export to {out}.", f"Name a file that ends in .{to}.")
    if re.search(rf"\.{to}(:\w+)?$", source.argument or "", re.IGNORECASE):
        raise InputError(f"{source.argument} is such a file already.", "Give a Nengo model.")
    require_writable(out.parent)
    request = request_for(source, sweep, **judging)
    job = Export(request.source, to, allow_host)
    with tempfile.TemporaryDirectory() as folder:
        (draft := Path(folder, out.name)).write_bytes(job.exported.content)
        recording, stimulus = job.run(functools.partial(job.read_back, draft), to)
    comparison = judge(request, recording, sweep)
    if comparison.verdict == "error":
        raise SpikeportError(f"Nothing was written, as the comparison failed.\n{comparison}")
    if comparison.verdict != "match" and not force:
        raise DisagreementError(
            f"{comparison}\n\nNothing was written. Read back, the graph gives: "
            f"{comparison.verdict}.",
            "Pass --force to write it all the same.",
        )
    paths = {"graph": out, "guide": Path(f"{out}.json"), "stimulus": Path(f"{out}.input.npy")}
    guide = {**job.exported.guide, "verdict": comparison.verdict}
    guide = plain(guide | {"files": {role: path.name for role, path in paths.items()}})
    np.save(array := io.BytesIO(), stimulus)
    contents = job.exported.content, json.dumps(guide, indent=1).encode(), array.getvalue()
    write_together(dict(zip(paths.values(), contents, strict=True)))
    return guide, comparison
