"""Times `dl` beside `nengo.Simulator` and nengo-dl's own simulator, on a built-in model."""

from __future__ import annotations

import argparse
import json
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import spikeport
from spikeport.networks.catalog import BUILT_INS
from spikeport.targets.registry import find_target


def simulators(trials: int) -> dict[str, tuple[Callable[[Any], Any], int]]:
    """How each simulator is made, and the number of trials that it runs at once."""
    from spikeport.targets.dl.upstream import nengo_dl

    device = "/gpu:0" if nengo_dl.utils.tf_gpu_installed else "/cpu:0"
    return {
        "nengo.Simulator": (spikeport.Simulator, 1),
        "nengo_dl.Simulator": (
            lambda network: nengo_dl.Simulator(network, device=device, progress_bar=False),
            1,
        ),
        "dl": (lambda network: spikeport.Simulator(network, target="dl"), 1),
        f"dl, {trials} trials": (
            lambda network: spikeport.Simulator(network, target="dl", trials=trials),
            trials,
        ),
    }


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench dl", description=__doc__)
    parser.add_argument("--model", choices=BUILT_INS, default="intention")
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--trials", type=int, default=8)
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args(argv)
    if min(options.steps, options.trials) < 1:
        parser.error("--steps and --trials must be 1 or more")
    if reason := find_target("dl").unavailable():
        print(reason, file=sys.stderr)
        return 2

    clock = time.process_time if options.cpu_time else time.perf_counter
    rows = []
    for name, (make, trials) in simulators(options.trials).items():
        network = BUILT_INS[options.model].experiment().network
        started = clock()
        with make(network) as simulator:
            # TensorFlow finishes its graph in the first run of each length: that counts as build.
            simulator.run_steps(options.steps)
            warm = clock()
            simulator.run_steps(options.steps)
            run = clock() - warm
        step = 1000 * run / options.steps / trials
        rows.append({"simulator": name, "build_seconds": warm - started - run, "step_ms": step})
    if options.json:
        print(json.dumps(rows, indent=2))
        return 0
    print("| Simulator | Build (s) | Step of one trial (ms) | Speed |\n|---|---:|---:|---:|")
    for row in rows:
        print(
            f"| {row['simulator']} | {row['build_seconds']:.1f} | {row['step_ms']:.2f} "
            f"| {rows[0]['step_ms'] / row['step_ms']:.1f}x |"
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())
