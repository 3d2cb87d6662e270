"""Times our Loihi emulator beside nengo-loihi's, each in a process of its own.

Both run the model as nengo-loihi builds it, host side included, and must give the same data.
A third row is the default: the lowered model on our emulator.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import resource
import runpy
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

_EXAMPLES = Path(__file__).parents[2] / "examples"
_MODELS = ("cases/binding", "cases/action_selection", "models/legacy_spa")
_WAYS: dict[str, dict[str, Any]] = {
    "stock": {"lower": False, "engine": "stock"},
    "compiled": {"lower": False},
    "lowered": {},
}


def measure(name: str, way: str, seconds: float) -> dict[str, Any]:
    import spikeport

    def load(script: str) -> Any:
        return runpy.run_path(str(_EXAMPLES / f"{script}.py"))["model"]

    # Imports and the loading of kernels are no part of a model's build or run.
    with spikeport.Simulator(load("cases/large_output"), target="loihi", **_WAYS[way]) as sim:
        sim.run_steps(2)
    model = load(name)
    started = time.perf_counter()
    with spikeport.Simulator(model, target="loihi", **_WAYS[way]) as sim:
        built = time.perf_counter()
        sim.run(seconds)
        data = [sim.data[probe] for probe in model.all_probes]
        finished = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "cores": len(sim.model.blocks),
        "build": built - started,
        "run": finished - built,
        "megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10),
        "data": hashlib.sha256(b"".join(array.tobytes() for array in data)).hexdigest(),
    }


def _measure_apart(*job: Any) -> dict[str, Any]:
    command = [sys.executable, "-W", "ignore", __file__, "--job", json.dumps(job)]
    return dict(json.loads(subprocess.check_output(command).splitlines()[-1]))


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench loihi", description=__doc__)
    parser.add_argument("--time", type=float, default=1.0, help="simulated seconds")
    parser.add_argument("--models", nargs="+", default=_MODELS, choices=_MODELS)
    parser.add_argument("--job", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        print(json.dumps(measure(*json.loads(options.job))))
        return 0

    for way in ("compiled", "lowered"):  # Compiles the kernels, if this machine has not yet.
        _measure_apart("cases/action_selection", way, 0.002)
    print("| Model | Emulator | Cores | Build (s) | Run (s) | Run | Build and run | Peak MB |")
    print("|---|---|---:|---:|---:|---:|---:|---:|")
    speedups, extra_memory, identical = [], [], True
    for name in options.models:
        rows: dict[str, dict[str, Any]] = {}
        for way in _WAYS:
            row = rows[way] = _measure_apart(name, way, options.time)
            stock = rows["stock"]
            whole = (stock["build"] + stock["run"]) / (row["build"] + row["run"])
            print(
                f"| {Path(name).name} | {way} | {row['cores']} | {row['build']:.1f} "
                f"| {row['run']:.2f} | {stock['run'] / row['run']:.0f}x | {whole:.1f}x "
                f"| {row['megabytes']:.0f} |",
                flush=True,
            )
        speedups.append(rows["stock"]["run"] / rows["compiled"]["run"])
        extra_memory.append(rows["compiled"]["megabytes"] - rows["stock"]["megabytes"])
        identical &= rows["stock"]["data"] == rows["compiled"]["data"]
    print(
        f"\nThe compiled emulator runs {statistics.geometric_mean(speedups):.0f} times as fast "
        f"(geometric mean). Its data {'equal' if identical else 'DIFFER FROM'} stock's. "
        f"Its peak memory is up to {max(extra_memory):+.0f} MB from stock's."
    )
    return 0 if identical else 1


if __name__ == "__main__":
    sys.exit(main())
