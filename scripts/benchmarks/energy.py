"""Minimizes each example's energy on Loihi, and judges the result on seeds that chose nothing."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from _inline import jobs_inline

import spikeport

_EXAMPLES = Path(__file__).parents[2] / "examples"
_USED_SEEDS = 3


def _row(script: Path, fresh: int, out: Path | None) -> tuple[str, bool]:
    """And whether it matches with half the synaptic operations."""
    result = spikeport.calibrate(script, minimize="energy", progress=False)
    found = result.to_dict()
    if out:
        result.save(out / f"{script.stem}.json")
    before, after = found["energy"]["before"], found["energy"]["after"]
    operations, energy = (after[k] / before[k] for k in ("synaptic_operations", "energy_joules"))
    further = "-"
    if fresh:
        again = spikeport.compare(
            script,
            ["loihi"],
            seeds=_USED_SEEDS + fresh,
            options={"loihi": {"calibration": found}},
            diagnose=False,
            progress=False,
        )
        seeds = again.to_dict()["targets"]["loihi"]["seeds"][_USED_SEEDS:]
        further = f"{sum(seed['verdict'] == 'match' for seed in seeds)} of {fresh}"
    cells = [script.stem, result.verdict, f"{operations:.0%}", f"{energy:.0%}"]
    cells += [f"{before['error']:.3f}", f"{after['error']:.3f}"]
    cells += [*(f"{value:g}" for value in after["thrift"].values()), further]
    return f"| {' | '.join(cells)} |", result.verdict == "match" and operations <= 0.5


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench energy", description=__doc__)
    parser.add_argument("names", nargs="*", help="examples (default: all)")
    parser.add_argument("--fresh", type=int, default=2, help="further seeds to judge on")
    parser.add_argument("--out", type=Path, help="a folder for the calibrations and plots")
    options, halved = parser.parse_args(), []
    print(
        "| Model | Verdict | Synaptic operations | Energy | Error before | Error after "
        "| Kept | Rate | Relay step | Further seeds that match |"
    )
    print("|---|---|" + "---:|" * 8)
    paths = [*sorted(_EXAMPLES.glob("cases/*.py")), *sorted(_EXAMPLES.glob("models/*.py"))]
    scripts = {script.stem: script for script in paths}
    for name in options.names or scripts:
        with jobs_inline():
            row, is_halved = _row(scripts[name], options.fresh, options.out)
        print(row, flush=True)
        halved.append(is_halved)
    print(f"\nHalf the synaptic operations on {sum(halved)} of {len(halved)} (bar: half)")
    return int(2 * sum(halved) < len(halved))


if __name__ == "__main__":
    sys.exit(main())
