"""Steps host and chip together, writes the recording, and checks it against the expected one."""

from __future__ import annotations

import contextlib
import json
import os
import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import nengo
import numpy as np

from spikeport.targets.loihi.deploy.runtime.chip import ChipModel, Emulator, Hardware
from spikeport.targets.loihi.deploy.runtime.host import Host
from spikeport.targets.loihi.deploy.runtime.upstream import nengo_loihi

# The host's sums may round otherwise with another NumPy.
_ROUNDING = 1e-9
_SECONDS_BETWEEN_REPORTS = 5
# Bounds the memory that one precomputed run of the chip takes.
_MOST_VALUES = 2**23


def run_bundle(folder: Path, manifest: dict[str, Any], emulate: bool, out: Path) -> int:
    """Run on the chip or the emulator, and return `run.py`'s exit status."""
    out.parent.mkdir(parents=True, exist_ok=True)
    if out.is_dir() or not os.access(out.parent, os.W_OK):
        raise OSError(f"cannot write {out}; choose another --out")
    seed, steps = manifest["simulator_seed"], manifest["steps"]
    started = time.perf_counter()
    device = (Emulator if emulate else Hardware)(ChipModel(folder), seed)
    with contextlib.closing(device):
        print(f"Running {manifest['model']!a} for {steps} steps on {device.name}.", flush=True)
        host = Host(folder, seed)
        built = time.perf_counter()
        if device.precomputed:
            run_precomputed(host, device.run, folder)
        else:
            run_steps(host, device, steps)
        timings = {"build": built - started, "run": time.perf_counter() - built}
        spike_counts = device.spike_counts() if isinstance(device, Emulator) else None
        faults = [] if spike_counts is None else differences(folder, host, spike_counts)
        header = _header(manifest, device.name, emulate, timings)
        # Before the board is let go, which can fail.
        _write_recording(out, header, host, spike_counts)
    print(f"Recording: {str(out)!a}")
    if faults:
        print("The emulator did NOT give the expected outputs:", *faults, sep="\n  ")
    elif emulate:
        print("The emulator gave the expected spikes and outputs.")
    return 1 if faults else 0


def run_steps(host: Host, device: Any, steps: int) -> None:
    device.begin(steps)
    reported = time.monotonic()
    for step in range(1, steps + 1):
        host.step()
        host.inbox[:] = device.exchange(host.outbox)
        if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
            reported = time.monotonic()
            print(f"Step {step} of {steps}", flush=True)
    device.end()


def run_precomputed(host: Host, run_chip: Callable[[np.ndarray], np.ndarray], folder: Path) -> None:
    """The chip runs on the stored input, and the host then makes of its output what it would."""
    with np.load(folder / "input_spikes.npz") as stored:
        packed = stored["spikes"]
    most = max(_MOST_VALUES // (1 + len(host.inbox) + packed.shape[1]), 1)
    for start in range(0, len(packed), most):
        if start:
            print(f"Step {start} of {len(packed)}", flush=True)
        spikes = np.unpackbits(packed[start : start + most], axis=1, count=len(host.outbox))
        for output in run_chip(spikes):
            host.step()
            host.inbox[:] = output


def differences(folder: Path, host: Host, spike_counts: np.ndarray) -> list[str]:
    """Where a run left the one that the bundle expects."""
    faults = []
    with np.load(folder / "expected.npz") as expected:
        if wrong := np.count_nonzero(spike_counts != expected["spike_counts"]):
            faults.append(f"{wrong} of {len(spike_counts)} compartments have other spike counts.")
        for index, (name, data) in enumerate(host.data().items()):
            wanted = expected[f"probe{index}"]
            margin = _ROUNDING * np.abs(wanted).max(initial=0, where=np.isfinite(wanted))
            same = np.isclose(data, wanted, rtol=0, atol=margin, equal_nan=True)
            if not same.all():
                faults.append(f"The probe {name!a} differs from sample {np.argwhere(~same)[0, 0]}.")
    return faults


def _header(
    manifest: dict[str, Any], device: str, emulate: bool, timings: dict[str, float]
) -> dict[str, Any]:
    packages = {"numpy": np, "nengo": nengo, "nengo-loihi": nengo_loihi}
    versions = {name: package.__version__ for name, package in packages.items()}
    return {
        "format": "spikeport.recording",
        "format_version": 1,
        **{key: manifest[key] for key in ("model", "dt", "steps", "seed", "probes")},
        "target": "loihi-bundle-emulated" if emulate else "loihi-chip",
        "device": device,
        "timings": timings,
        "details": {"emulated": emulate, "host": platform.node(), "bundle": manifest["checksum"]},
        "versions": {"python": platform.python_version(), **versions},
    }


def _write_recording(
    path: Path, header: dict[str, Any], host: Host, spike_counts: np.ndarray | None
) -> None:
    arrays: dict[str, Any] = {f"probe{i}": data for i, data in enumerate(host.data().values())}
    if spike_counts is not None:
        arrays["spike_counts"] = spike_counts
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
