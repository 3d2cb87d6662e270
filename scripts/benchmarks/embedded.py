"""Judges the examples on `embedded`, and counts their bytes and instructions in QEMU."""

from __future__ import annotations

import argparse
import re
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

import spikeport
from spikeport._sources import source_of
from spikeport.core.experiment import Experiment
from spikeport.targets.embedded import costs, toolchain
from spikeport.targets.embedded.boards import find_board
from spikeport.targets.embedded.project import Project

_ROOT = Path(__file__).parents[2]
_EXAMPLES = [
    *sorted(_ROOT.glob("examples/cases/*.py")),
    *sorted(_ROOT.glob("examples/models/*.py")),
]
_TRUST = 0.02
"""In `--costs`, doubling a figure weighs as much as this relative miss of one count."""


def _counted(project: Project, folder: Path) -> tuple[int, int]:
    """The mean and the most instructions a step. Fails unless QEMU's outputs are the host's."""
    # The kernels are the same for every model, so make may keep their objects.
    kept = [f"-obuild/{name[:-2]}.o" for name in project.library_sources if "model" not in name]
    options = kept if (folder / "build").exists() else []
    toolchain.write_files(folder, project.files)
    said = toolchain.run_tool(["make", "-s", *options, "check"], folder)
    mean, most = re.findall(r"mean (\d+) most (\d+)", said)[0]
    return int(mean), int(most)


def _verdicts(model: str, seeds: int, workers: int | None) -> str:
    result = spikeport.compare(
        model, ["embedded"], seeds=seeds, workers=workers, diagnose=False, progress=False
    )
    judged = result.to_dict()["targets"]["embedded"]
    if judged["failure"]:
        return f"{judged['reason']} | -"
    errors = [max(p["error"] or 0 for p in seed["probes"].values()) for seed in judged["seeds"]]
    matching = sum(seed["verdict"] == "match" for seed in judged["seeds"])
    return f"{matching} of {len(errors)} | {statistics.median(errors):.4f}"


def _footprint(model: str, folder: Path) -> str:
    project = Project(source_of(model).load(), find_board(None), 0, {})
    (mean, _), neurons, sizes = _counted(project, folder), project.program.neurons, project.sizes
    miss = project.details["instructions"]["mean"] / mean - 1
    counts = " | ".join(f"{count:,}" for count in (neurons, sizes.flash, sizes.ram, mean))
    return f"{counts} | {mean / neurons:.1f} | {miss:+.0%}"


def _fit_costs(folder: Path) -> None:
    sys.path.insert(0, str(_ROOT / "tests"))
    from embedded_models import MODELS

    names, rows = list(costs.INSTRUCTIONS), []
    for name, size in ((name, size) for name in MODELS for size in (1, 2)):
        project = Project(Experiment(MODELS[name](size), name, 0.1), find_board(None), 0, {})
        (mean, most), estimate = _counted(project, folder), project.details["instructions"]
        print(
            f"{name}, size {size}: {mean:,}, estimated {estimate['mean'] / mean - 1:+.0%}; ",
            end="",
        )
        print(
            f"the busiest step takes {most / estimate['worst']:.0%} of the worst case", flush=True
        )
        rows.append([project.mean_work.get(work, 0) / mean for work in names])
    now = np.array(list(costs.INSTRUCTIONS.values()))
    system = np.vstack([rows * now, _TRUST * np.eye(len(now))])
    fitted = now * nnls(system, np.append(np.ones(len(rows)), np.full(len(now), _TRUST)))[0]
    print(f"A new fit misses by {np.abs(rows @ fitted - 1).max():.0%} at most:")
    print(dict(zip(names, fitted.round(1).tolist(), strict=True)))


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench embedded", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help="examples, or other models (default: all examples)"
    )
    parser.add_argument("--seeds", type=int, default=10, help="0 leaves out the verdicts")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--no-qemu", action="store_true", help="leave out the sizes and counts")
    parser.add_argument("--costs", action="store_true", help="fit the kernels' costs instead")
    options = parser.parse_args()
    examples = {path.stem: str(path) for path in _EXAMPLES}
    columns = ["Seeds that match", "Error"] * bool(options.seeds)
    columns += ["Neurons", "Flash", "RAM", "Instructions", "A neuron", "Estimate"] * (
        not options.no_qemu
    )
    with tempfile.TemporaryDirectory() as folder:
        if options.costs:
            _fit_costs(Path(folder))
            return 0
        print(f"| Model | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
        for name in options.names or examples:
            model = examples.get(name, name)
            cells = [_verdicts(model, options.seeds, options.workers)] if options.seeds else []
            cells += [] if options.no_qemu else [_footprint(model, Path(folder))]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
