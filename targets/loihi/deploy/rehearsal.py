"""Runs a new bundle in a process that never saw the user's script, to find what did not travel.

The chip is spikeport's emulator, as nengo-loihi's would take minutes for a large model.
"""

from __future__ import annotations

import functools
import json
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.loihi.deploy.runtime.chip import ChipModel
from spikeport.targets.loihi.deploy.runtime.host import Host
from spikeport.targets.loihi.deploy.runtime.running import differences, run_precomputed
from spikeport.targets.loihi.deploy.runtime.upstream import nengo_loihi
from spikeport.targets.loihi.emulator.chip import Chip

_FINDINGS = "findings.json"


class Findings(NamedTuple):
    differences: list[str]
    """From the expected run."""
    files: list[str]
    """What host code opened by an absolute path, which means nothing on another machine."""


def rehearse(folder: Path, seed: int, steps: int) -> Findings:
    """Raises if the bundle cannot run at all."""
    with tempfile.TemporaryDirectory() as empty:
        command = [
            sys.executable,
            "-P",
            "-m",
            __name__,
            str(folder.resolve()),
            str(seed),
            str(steps),
        ]
        ended = subprocess.run(command, cwd=empty, stdin=subprocess.DEVNULL, capture_output=True)
        try:
            findings = json.loads(Path(empty, _FINDINGS).read_text(encoding="utf-8"))
        except OSError:
            last = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            findings = {"error": f"its process ended with status {ended.returncode}. {last}"}
    if "error" in findings:
        raise UnsupportedModelError(
            f"The model does not run from a bundle: {findings['error'].strip().rstrip('.')}.",
            "Node code travels with its variables, but not with files, devices or generators. "
            "Read data when the script loads, and open devices at a node's first call after t = 0.",
        )
    return Findings(**findings)


def _run(folder: Path, seed: int, steps: int) -> Findings:
    loaded = ChipModel(folder)
    model, hardware = loaded.model, nengo_loihi.hardware
    board = loaded.placement(model, loaded.hardware_options["n_chips"])
    hardware.validate.validate_board(board)
    opened: set[str] = set()
    sys.addaudithook(functools.partial(_note_file, opened))
    chip, host = Chip(model, seed), Host(folder, seed)

    def run_chip(spikes: np.ndarray) -> np.ndarray:
        rows = chip.run(spikes.astype(np.uint16))
        read = [p.weight_outputs([rows[:, own] for own in chip.columns[p]]) for p in model.probes]
        return np.concatenate([rows[:, :0], *read], axis=1)

    if loaded.precomputed:
        run_precomputed(host, run_chip, folder)
    else:
        for step in range(steps):
            host.step()
            for synapse, _, error in loaded.unpack(host.outbox, step)[1]:
                chip.learners[synapse].set_error(model.pes_error_scale * error)
            host.inbox[:] = run_chip(host.outbox[None, : chip.n_channels] != 0)[0]
    return Findings(differences(folder, host, chip.counts().spikes), sorted(opened))


def _note_file(opened: set[str], event: str, arguments: tuple[Any, ...]) -> None:
    if (
        event == "open"
        and isinstance(arguments[0], str | Path)
        and Path(arguments[0]).is_absolute()
    ):
        callers = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe())]
        is_import = any(name.startswith("<frozen importlib") for name in callers)
        if not is_import and any(name.endswith("host_code.py") for name in callers):
            opened.add(str(arguments[0]))


def _explain(error: Exception) -> str:
    """The error, with the line of the user's code that met it."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.line for frame in frames if Path(frame.filename).name == "host_code.py"]
    return f"{type(error).__name__}: {error}" + (f", at `{lines[-1]}`" if lines else "")


def _main(folder: str, seed: str, steps: str) -> None:
    out = Path(_FINDINGS).resolve()
    findings: dict[str, Any]
    try:
        findings = _run(Path(folder), int(seed), int(steps))._asdict()
    except Exception as error:
        findings = {"error": _explain(error)}
    out.write_text(json.dumps(findings), encoding="utf-8")


if __name__ == "__main__":
    _main(*sys.argv[1:])
