"""Shows how time and memory grow at ten times the duration, and at ten times the size."""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import time

_ENSEMBLES, _NEURONS = 40, 100
_RUNS = {"usual": (1, 1), "10 times as long": (1, 10), "10 times as large": (10, 1)}


def measure(target: str, size: int, seconds: float) -> list[float]:
    """A chain of two arrays, with one probe of four dimensions."""
    import nengo
    import numpy as np

    import spikeport

    def chain(ensembles: int) -> tuple[nengo.Network, nengo.Probe]:
        with nengo.Network(seed=0) as model:
            first, second = (nengo.networks.EnsembleArray(_NEURONS, ensembles) for _ in range(2))
            wave = nengo.Node(lambda t: np.sin(8 * t + np.arange(ensembles)))
            nengo.Connection(wave, first.input)
            nengo.Connection(first.output, second.input)
            return model, nengo.Probe(second.output[:4], synapse=0.03)

    with spikeport.Simulator(chain(4)[0], target=target) as sim:  # Imports and kernels.
        sim.step()
    model, probe = chain(size * _ENSEMBLES // 2)
    started = time.perf_counter()
    with spikeport.Simulator(model, target=target) as sim:
        built = time.perf_counter()
        sim.run(seconds)
        assert len(sim.data[probe]) == sim.n_steps
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return [built - started, time.perf_counter() - built, megabytes]


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench growth", description=__doc__)
    parser.add_argument("--targets", default="native,dl,loihi")
    parser.add_argument("--job", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        print(json.dumps(measure(*json.loads(options.job))))
        return 0
    print("| Target | Run | Build (s) | Run (s) | Peak MB |\n|---|---|---:|---:|---:|")
    for target in options.targets.split(","):
        for name, sizes in _RUNS.items():
            job = [sys.executable, __file__, "--job", json.dumps([target, *sizes])]
            build, run, megabytes = json.loads(subprocess.check_output(job))
            print(f"| {target} | {name} | {build:.1f} | {run:.2f} | {megabytes:.0f} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
