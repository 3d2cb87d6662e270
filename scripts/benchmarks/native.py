"""Times `native` beside `nengo.Simulator`, each in a process of its own.

Every target builds the same seeded SPA model on a cold decoder cache and runs it. `native` also
builds it again after an edit to one connection, and compares a step with a plain pass over as
much memory. Then it alone takes a larger model, to show how its time and memory grow.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

_DIMENSIONS = 128
_LARGER_THAN_CACHES = 2**28
_SPIKING_SHARE = 0.1
_NEURONS_PER_STAGE = 59_200
_WARM_UP_STEPS = 10
_SMALL = 10_000
_LONGER_IF_SMALL = 20


def binding_chain(neurons: int) -> tuple[Any, Any]:
    """Working memories that are bound to one role after another, and the probe on the last."""
    import nengo
    import nengo_spa as spa

    vocabulary = spa.Vocabulary(_DIMENSIONS, pointer_gen=np.random.RandomState(0))
    vocabulary.populate("A; B; ROLE.unitary()")
    with spa.Network(seed=0) as network:
        previous = spa.Transcode(lambda t: "A" if t < 0.15 else "B", output_vocab=vocabulary)
        for _ in range(max(1, round(neurons / _NEURONS_PER_STAGE))):
            memory = spa.State(vocabulary, feedback=0.3)
            binding = spa.Bind(vocabulary, neurons_per_dimension=200)
            spa.sym("ROLE") >> binding.input_right
            previous >> binding.input_left
            0.7 * binding >> memory
            previous = memory
        probe = nengo.Probe(previous.output, synapse=0.03)
    return network, probe


def small_channel(neurons: int) -> tuple[Any, Any]:
    """A sine wave through two ensembles, where the cost of each step's calls shows."""
    import nengo

    with nengo.Network(seed=0) as network:
        stimulus = nengo.Node(lambda t: np.sin(8 * t))
        first, second = (nengo.Ensemble(max(1, neurons // 2), 1) for _ in range(2))
        nengo.Connection(stimulus, first)
        nengo.Connection(first, second, function=np.square)
        probe = nengo.Probe(second, synapse=0.03)
    return network, probe


def measure(target: str, neurons: int, seconds: float, cpu_time: bool) -> dict[str, Any]:
    import nengo

    import spikeport

    clock: Callable[[], float] = time.process_time if cpu_time else time.perf_counter
    with tempfile.TemporaryDirectory() as cache:
        nengo.rc.set("decoder_cache", "path", str(Path(cache, "nengo")))
        # Imports and the one-off compilation of kernels are no part of a model's build.
        with spikeport.Simulator(small_channel(20)[0], target=target) as simulator:
            simulator.step()
        os.environ["XDG_CACHE_HOME"] = cache
        network, probe = (small_channel if neurons < _SMALL else binding_chain)(neurons)
        seconds *= _LONGER_IF_SMALL if neurons < _SMALL else 1
        started = clock()
        with spikeport.Simulator(network, target=target) as simulator:
            built = clock()
            simulator.run_steps(_WARM_UP_STEPS)
            warm = clock()
            simulator.run(seconds)
            trace = simulator.data[probe]
            finished = clock()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        more = _rebuild(network, clock) if target == "native" and neurons >= _SMALL else {}
    return {
        **more,
        "target": target,
        "neurons": network.n_neurons,
        "build_seconds": built - started,
        "run_seconds_per_second": (finished - warm) / seconds,
        "peak_megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10),
        "trace": trace.tolist(),
    }


def _rebuild(network: Any, clock: Callable[[], float]) -> dict[str, float]:
    """The time to build after an edit to one connection, and the memory that a step reads."""
    from spikeport.targets.native import NativeTarget

    next(each for each in network.all_connections if each.function is np.square).function = np.abs
    started = clock()
    simulation: Any = NativeTarget().build(network, dt=0.001, seed=None)
    seconds = clock() - started
    machine = simulation._program.machine
    # Of a wide ensemble's decoders, a step reads only those of the neurons that spiked.
    wide = [
        each.n_neurons * each.dimensions for each in network.all_ensembles if each.dimensions > 4
    ]
    unread = machine.tape.nbytes + int(4 * sum(wide) * (1 - _SPIKING_SHARE))
    step_bytes = sum(array.nbytes for array in machine) - unread
    return {
        "rebuild_seconds": seconds,
        "step_bytes": step_bytes,
        "cache_bandwidth": _bandwidth(step_bytes, clock),
        "memory_bandwidth": _bandwidth(_LARGER_THAN_CACHES, clock),
    }


def _bandwidth(size: int, clock: Callable[[], float]) -> float:
    """The most bytes a second that one core reads, in passes over `size` of them."""
    values, passes, times = np.ones(size // 8), max(1, _LARGER_THAN_CACHES // 8 // size), []
    with threadpool_limits(1):
        for _ in range(5):
            started = clock()
            for _ in range(passes):
                values.dot(values)
            times.append(clock() - started)
    return passes * values.nbytes / min(times)


def _measure_apart(*job: Any) -> dict[str, Any] | str:
    """A measurement from a fresh process, or else the reason why there is none."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.json")
        command = [sys.executable, __file__, "--job", json.dumps([str(result), *job])]
        process = subprocess.run(command, capture_output=True, text=True, check=False)
        if process.returncode == 0:
            return json.loads(result.read_text())
    return (process.stderr.strip().splitlines() or [f"exit status {process.returncode}"])[-1]


def _compare(row: dict[str, Any], reference: dict[str, Any] | None) -> dict[str, Any]:
    compared = {name: value for name, value in row.items() if name != "trace"}
    if reference is not None:
        difference = np.subtract(row["trace"], reference["trace"])
        compared["error"] = float(np.linalg.norm(difference) / np.linalg.norm(reference["trace"]))
        compared["build_speedup"] = reference["build_seconds"] / row["build_seconds"]
        compared["memory_ratio"] = row["peak_megabytes"] / reference["peak_megabytes"]
        compared["run_speedup"] = (
            reference["run_seconds_per_second"] / row["run_seconds_per_second"]
        )
    return compared


def _table_line(row: dict[str, Any]) -> str:
    def times(name: str) -> str:
        return f" ({row[name]:.1f}x)" if name in row else ""

    error = f"{row['error']:.2%}" if "error" in row else ""
    return (
        f"| {row['neurons']:,} | {row['target']} "
        f"| {row['build_seconds']:.2f}{times('build_speedup')} "
        f"| {row['run_seconds_per_second']:.3f}{times('run_speedup')} "
        f"| {row['peak_megabytes']:,.0f} | {error} |"
    )


def _native_line(row: dict[str, Any]) -> str:
    speed = row["step_bytes"] / (0.001 * row["run_seconds_per_second"])
    limits = (row["cache_bandwidth"], row["memory_bandwidth"])
    return (
        f"| {row['neurons']:,} "
        f"| {row['rebuild_seconds']:.2f} ({row['rebuild_seconds'] / row['build_seconds']:.0%}) "
        f"| {row['step_bytes'] / 1e6:.1f} | {speed / 1e9:.0f} | "
        + " | ".join(f"{limit / 1e9:.0f} ({speed / limit:.0%})" for limit in limits)
        + " |"
    )


def _growth(rows: list[dict[str, Any]]) -> dict[str, float]:
    """For each of native's costs, the power of the number of neurons that it follows."""
    large = [row for row in rows if row["target"] == "native" and row["neurons"] >= _SMALL]
    if len({row["neurons"] for row in large}) < 2:
        return {}
    sizes = np.log([row["neurons"] for row in large])
    return {
        cost: float(np.polyfit(sizes, np.log([row[cost] for row in large]), 1)[0])
        for cost in ("build_seconds", "run_seconds_per_second", "peak_megabytes")
    }


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench native", description=__doc__)
    parser.add_argument(
        "--neurons", type=int, nargs="*", default=[100, 120_000], help="sizes for every target"
    )
    parser.add_argument("--growth", type=int, nargs="*", default=[470_000], help="for native alone")
    parser.add_argument("--targets", default="reference,native", help="dl can be added")
    parser.add_argument("--time", type=float, default=0.3, help="simulated seconds")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--job", help=argparse.SUPPRESS)
    options = parser.parse_args(argv)
    if not 0.001 <= options.time < np.inf:
        parser.error("--time must be at least one step, 0.001")
    return options


def main(argv: Sequence[str] | None = None) -> int:
    options = _parse(argv)
    if options.job:
        path, *job = json.loads(options.job)
        Path(path).write_text(json.dumps(measure(*job)))
        return 0

    if not options.json:
        print("| Neurons | Target | Build (s) | Run (s per simulated s) | Peak MB | Error |")
        print("|---:|---|---:|---:|---:|---:|")
    every = sorted(options.targets.split(","), key=lambda name: name != "reference")
    sizes = [(size, every) for size in options.neurons]
    sizes += [(size, ["native"]) for size in options.growth]
    rows, status = [], 0
    for neurons, targets in sizes:
        reference = None
        for target in targets:
            result = _measure_apart(target, neurons, options.time, options.cpu_time)
            if isinstance(result, str):
                print(f"{target} did not run with {neurons:,} neurons: {result}", file=sys.stderr)
                status = 2
                continue
            rows.append(_compare(result, reference))
            if target == "reference":
                reference = result
            if not options.json:
                print(_table_line(rows[-1]), flush=True)
    growth = _growth(rows)
    if options.json:
        print(json.dumps({"rows": rows, "growth_exponents": growth}, indent=2))
        return status
    if large := [row for row in rows if "step_bytes" in row]:
        print(
            "\n| Neurons | Build after an edit (s) | MB a step | GB/s in a step "
            "| One core reading as much (GB/s) | One core reading main memory (GB/s) |"
        )
        print("|---:|---:|---:|---:|---:|---:|", *map(_native_line, large), sep="\n")
    if growth:
        build, run, memory = growth.values()
        print(
            "\nOn native, costs grow with these powers of the number of neurons (1 is linear): "
            f"build {build:.2f}, run {run:.2f}, memory {memory:.2f}."
        )
    return status


if __name__ == "__main__":
    sys.exit(main())
