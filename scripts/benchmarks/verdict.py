"""Times `compare --targets loihi` beside one plain run of the same script on `nengo.Simulator`.

Both are whole commands on two cores, with compiled kernels, and with no kept job or decoder.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from spikeport.core.jobs.installation import cache_folder

_LARGE, _BAR_IF_LARGE, _BAR_IF_SMALL = 10_000, 1.3, 4.0

_CHANNEL = """
with nengo.Network(seed=0) as model:
    stimulus = nengo.Node(lambda t: np.sin(6 * t))
    first, second = nengo.Ensemble(200, 1), nengo.Ensemble(200, 1)
    nengo.Connection(stimulus, first)
    nengo.Connection(first, second, function=np.square)
    nengo.Probe(second, synapse=0.03)
"""
_TRAINED = """
with nengo.Network(seed=0) as training:
    stimulus = nengo.Node(lambda t: np.sin(6 * t))
    pre, error = nengo.Ensemble(200, 1, seed=1), nengo.Node(size_in=1)
    nengo.Connection(stimulus, pre)
    nengo.Connection(stimulus, error, transform=-1)
    rule = nengo.PES(1e-3)
    link = nengo.Connection(pre, error, function=lambda x: 0, learning_rule_type=rule)
    nengo.Connection(error, link.learning_rule)
    weights = nengo.Probe(link, "weights", sample_every=10.0)
with nengo.Simulator(training, progress_bar=False) as sim:
    sim.run(10.0)
with nengo.Network(seed=0) as model:
    pre, post = nengo.Ensemble(200, 1, seed=1), nengo.Ensemble(200, 1)
    nengo.Connection(nengo.Node(lambda t: np.sin(6 * t)), pre)
    nengo.Connection(pre.neurons, post, transform=sim.data[weights][-1])
    nengo.Probe(post, synapse=0.03)
"""
_BINDING = """
import nengo_spa as spa
words = spa.Vocabulary({dimensions}, pointer_gen=np.random.RandomState(0))
words.populate("A; B; ROLE.unitary()")
with spa.Network(seed=0) as model:
    filler = spa.Transcode(lambda t: "A" if t < 0.5 else "B", output_vocab=words)
    role = spa.Transcode("ROLE", output_vocab=words)
    binding, result = spa.Bind(words), spa.State(words)
    filler >> binding.input_left
    role >> binding.input_right
    binding >> result
    nengo.Probe(result.output, synapse=0.03)
"""
_ARRAYS = """
with nengo.Network(seed=0) as model:
    previous = nengo.Node(lambda t: 0.8 * np.sin(4 * t + np.arange(40)))
    for _ in range(3):
        layer = nengo.networks.EnsembleArray(100, 40)
        nengo.Connection(previous, layer.input)
        previous = layer.output
    nengo.Probe(previous, synapse=0.03)
"""
MODELS = {
    "channel": _CHANNEL,
    "trained": _TRAINED,
    "arrays": _ARRAYS,
    "binding-64": _BINDING.format(dimensions=64),
    "binding-224": _BINDING.format(dimensions=224),
}
_DEFAULT = list(MODELS)[:4]
_SCRIPT = """import time
import nengo
import numpy as np
{model}
start = time.perf_counter()
with nengo.Simulator(model, progress_bar=False) as sim:
    sim.run({seconds})
print(time.perf_counter() - start)
seconds = {seconds}
"""
_COMPARE = ("-m", "spikeport", "compare", "model.py:model", "--targets", "loihi", "--json")


def timed(script: str, arguments: tuple[str, ...], kernels: Path) -> tuple[float, str]:
    """The seconds that a command takes in a new home, and what it prints."""
    with tempfile.TemporaryDirectory() as home:
        Path(home, "model.py").write_text(script)
        cache = Path(home, ".cache")
        _copy_kernels(kernels, cache / "spikeport")
        environment = {**os.environ, "HOME": home, "XDG_CACHE_HOME": str(cache)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-P", *arguments],
            cwd=home,
            env=environment,
            capture_output=True,
            text=True,
        )
        seconds = time.perf_counter() - start
        _copy_kernels(cache / "spikeport", kernels)
    if done.returncode > 1 or not done.stdout:
        sys.exit(done.stderr)
    return seconds, done.stdout


def _copy_kernels(source: Path, destination: Path) -> None:
    destination.mkdir(parents=True, exist_ok=True)
    for path in source.glob("*.bin"):
        if not (destination / path.name).exists():
            shutil.copy(path, destination)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=_DEFAULT, help=f"of {', '.join(MODELS)}")
    parser.add_argument("--time", type=float, default=1.0, help="seconds to simulate")
    parser.add_argument("--repeats", type=int, default=2, help="the quickest of each counts")
    args = parser.parse_args()
    if unknown := set(args.models) - set(MODELS):
        parser.error(f"unknown model {unknown.pop()!r}")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    kernels = cache_folder()
    timed(_SCRIPT.format(model=_CHANNEL, seconds=0.2), _COMPARE, kernels)

    print("| Model | Neurons | Script | of it, build and run | `compare` | Copies | Ratio | Bar |")
    print("|---|---|---|---|---|---|---|---|")
    for name in args.models:
        script = _SCRIPT.format(model=MODELS[name], seconds=args.time)
        plain, simulating = min(timed(script, ("model.py",), kernels) for _ in range(args.repeats))
        ours, printed = min(timed(script, _COMPARE, kernels) for _ in range(args.repeats))
        result = json.loads(printed)
        bar = _BAR_IF_LARGE if result["neurons"] > _LARGE else _BAR_IF_SMALL
        print(
            f"| {name} | {result['neurons']:,} | {plain:.1f} s | {float(simulating):.1f} s "
            f"| {ours:.1f} s, {result['verdict']} | {sum(result['yardstick'].values())} "
            f"| {ours / plain:.2f} | {bar:g}, {'met' if ours <= bar * plain else 'missed'} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
