"""Writes a bundle."""

from __future__ import annotations

import contextlib
import json
import platform
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from spikeport.core.archives import write_archive
from spikeport.core.errors import InputError
from spikeport.core.experiment import Experiment
from spikeport.core.probes import probe_names
from spikeport.core.recording import Recording
from spikeport.core.version import VERSION
from spikeport.targets.answers import Written
from spikeport.targets.corrections import calibration_path
from spikeport.targets.loihi.deploy import chip_files
from spikeport.targets.loihi.deploy.checks import require_fit
from spikeport.targets.loihi.deploy.host_files import HostFiles
from spikeport.targets.loihi.deploy.node_functions import NodeFunctions
from spikeport.targets.loihi.deploy.rehearsal import rehearse
from spikeport.targets.loihi.deploy.runtime import run
from spikeport.targets.loihi.deploy.slurm import slurm_script
from spikeport.targets.loihi.fit import FitReport
from spikeport.targets.loihi.fit.boards import may_hang
from spikeport.targets.loihi.flags import hardware
from spikeport.targets.loihi.program import Program
from spikeport.targets.loihi.simulation import LoihiSimulation
from spikeport.targets.protocol import Options


class LoihiBundle:
    def __init__(
        self,
        experiment: Experiment,
        folder: Path,
        seed: int,
        options: Options,
        compiler: Callable[..., Program],
    ) -> None:
        if not options.get("lower", True):
            raise InputError("A bundle holds a lowered model.", "Leave out --no-lower.")
        board, most_spikes = hardware(options)
        nodes = NodeFunctions(experiment.network, experiment.dt, seed)
        program = compiler(experiment.network, experiment.dt)
        live_inputs, calibration = options.get("live_inputs", False), options.get("calibration")
        program = taking_turns(program) if live_inputs else program
        fit = require_fit(program, board, most_spikes)
        boards = [b for b in fit["boards"] if not may_hang(b, fit["chips"], fit["precomputed"])]
        self._folder = folder
        self._facts = {
            "board": board or boards[0],
            "calibration": calibration and run.checksum(calibration_path(calibration).read_bytes()),
            **write_model(folder, experiment, nodes, program, fit, seed, live_inputs),
        }

    def rehearse(self) -> str | None:
        facts = self._facts
        faults, files = rehearse(self._folder, facts["simulator_seed"], facts["steps"])
        facts["notices"] += [f"Host code opens {f}, which is not in the bundle." for f in files]
        return faults[-1] if faults else None

    def finish(self, out: Path, verdict: str, doubts: Sequence[str]) -> Written:
        facts = {"verdict": verdict, "forced": bool(doubts), **self._facts}
        manifest = write_manifest(self._folder, facts | {"notices": [*facts["notices"], *doubts]})
        fit = manifest["allocation"]
        lines = [
            f"Model: {manifest['model']}, {manifest['steps'] * manifest['dt']:g} s",
            f"Board: {manifest['board']} (cores: {fit['cores']}, chips: {fit['chips']})",
            f"Emulator against the reference: {verdict}",
            *(f"Note: {notice}" for notice in manifest["notices"]),
            "",
            f"Try it here:       {shlex.join([sys.executable, str(out / 'run.py'), '--emulate'])}",
            f"Run it on a chip:  spikeport deploy-loihi HOST {shlex.quote(str(out))}",
        ]
        return Written("\n".join(lines), manifest)


def taking_turns(program: Program) -> Program:
    """The program without precomputing, as live inputs need."""
    return replace(program, precompute=False, ahead=None)


def write_model(
    folder: Path,
    experiment: Experiment,
    nodes: NodeFunctions,
    program: Program,
    fit: FitReport,
    seed: int,
    live_inputs: bool = False,
) -> dict[str, Any]:
    """Run the program and write all but the manifest, for which this returns the facts.

    `seed` is the one with which the experiment was loaded.
    """
    chip_files.write_runtime(folder)
    chip_files.write_chip(program.model, fit, program.precompute, folder)
    (folder / "slurm.sh").write_bytes(slurm_script(fit).encode())
    for name in ("run.py", "slurm.sh"):
        (folder / name).chmod(0o755)

    probes = probe_names(experiment.network)
    simulator_seed = (int(experiment.network.seed) + 1) % 2**31
    sent: list[np.ndarray] = []
    with nodes.running():
        host = HostFiles(program, nodes, probes, live_inputs)
        simulation = LoihiSimulation(program, "compiled", simulator_seed)
        simulation.engine.input_log = sent
        with contextlib.closing(simulation):
            simulation.run_steps(experiment.steps)
    host.write(folder)
    if program.precompute:
        np.savez_compressed(folder / "input_spikes.npz", spikes=np.concatenate(sent))
    data = {name: simulation.data[probe] for probe, name in probes.items()}
    expected = Recording(
        experiment.name, "loihi", simulation.device, experiment.dt, experiment.steps, data, seed
    )
    arrays: dict[str, np.ndarray] = {f"probe{i}": values for i, values in enumerate(data.values())}
    arrays["spike_counts"] = simulation.engine.counts().spikes
    write_archive(folder / "expected.npz", expected.header(), arrays)
    return {
        **{key: getattr(expected, key) for key in ("model", "dt", "steps", "seed")},
        "simulator_seed": simulator_seed,
        "probes": list(data),
        "packages": host.packages,
        "versions": {
            "spikeport": VERSION,
            "python": platform.python_version(),
            **{name: version(name) for name in ("nengo", "nengo-loihi", "numpy", "scipy")},
        },
        "hardware_options": chip_files.hardware_options(fit),
        "notices": [
            *experiment.notices,
            *simulation.details()["notices"],
            *host.notices(),
            *fit["warnings"],
        ],
        "allocation": fit,
    }


def write_manifest(folder: Path, facts: Mapping[str, Any]) -> dict[str, Any]:
    files = {name: run.checksum((folder / name).read_bytes()) for name in _files(folder)}
    manifest = {"format": run.FORMAT, "format_version": run.VERSION, "files": files, **facts}
    manifest["checksum"] = run.manifest_checksum(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=1), encoding="utf-8")
    return manifest


def _files(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())
