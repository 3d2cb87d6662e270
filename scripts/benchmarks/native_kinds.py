"""Times a step of `native` beside one of `nengo.Simulator`, for each kind that Nengo ships."""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import nengo
import numpy as np
from _native_models import KINDS

import spikeport

_STEPS = 100
_ROUNDS = 3
_LONGER_ON_NATIVE = 5
_RANDOM = (nengo.StochasticSpiking, nengo.PoissonSpiking)


def _step_time(simulator: Any, steps: int, clock: Callable[[], float]) -> float:
    """The best of a few rounds."""
    times = []
    for _ in range(_ROUNDS):
        started = clock()
        simulator.run_steps(steps)
        times.append(clock() - started)
    return min(times) / steps


def _row(name: str, clock: Callable[[], float]) -> str:
    with nengo.Network(seed=0) as network:
        probe = nengo.Probe(KINDS[name](), synapse=0.02)
    with nengo.Simulator(network, progress_bar=False) as reference:
        theirs = _step_time(reference, _STEPS, clock)
    with spikeport.Simulator(network, target="native") as native:
        ours = _step_time(native, _LONGER_ON_NATIVE * _STEPS, clock)
    if any(isinstance(each.neuron_type, _RANDOM) for each in network.all_ensembles):
        # Nengo's optimiser makes such ensembles share one generator.
        with nengo.Simulator(network, progress_bar=False, optimize=False) as reference:
            reference.run_steps(_STEPS)
    expected = reference.data[probe]
    difference = native.data[probe][: len(expected)] - expected
    return (
        f"| {name} | {network.n_neurons:,} | {theirs * 1e6:,.0f} | {ours * 1e6:,.1f} "
        f"| {theirs / ours:.1f}x | {np.linalg.norm(difference) / np.linalg.norm(expected):.0e} |"
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench native_kinds", description=__doc__)
    parser.add_argument("kinds", nargs="*", help="beginnings of names; all by default")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    options = parser.parse_args()
    names = [name for name in KINDS if name.startswith(tuple(options.kinds or [""]))]
    if not names:
        parser.error(f"the kinds are: {'; '.join(KINDS)}")
    warnings.filterwarnings("ignore", module="nengo")  # Of silent neurons and merged generators.
    print("| Kind | Neurons | Nengo (µs a step) | `native` (µs a step) | Speed | Error |")
    print("|---|---:|---:|---:|---:|---:|")
    for name in names:
        print(_row(name, time.process_time if options.cpu_time else time.perf_counter), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
