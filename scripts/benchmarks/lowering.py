"""Judges every example on Loihi over several seeds, beside one seed without lowering."""

from __future__ import annotations

import argparse
import statistics
import sys
from pathlib import Path
from typing import Any

import spikeport

_EXAMPLES = Path(__file__).parents[2] / "examples"


def _judged(script: Path, **options: Any) -> dict[str, Any]:
    result = spikeport.compare(script, ["loihi"], diagnose=False, progress=False, **options)
    return dict(result.to_dict()["targets"]["loihi"])


def _worst_probes(judged: dict[str, Any]) -> list[dict[str, Any]]:
    scored = (
        [p for p in seed["probes"].values() if p["error"] and p["tolerance"]]
        for seed in judged["seeds"]
    )
    return [max(probes, key=lambda p: p["score"]) for probes in scored if probes]


def _row(script: Path, seeds: int) -> str:
    lowered, stock = _judged(script, seeds=seeds), _judged(script, lower=False)
    if lowered["failure"]:
        return f"| {script.stem} | {lowered['reason']} |"
    probes = _worst_probes(lowered)
    error, tolerance = (statistics.median(p[key] for p in probes) for key in ("error", "tolerance"))
    matching = sum(seed["verdict"] == "match" for seed in lowered["seeds"])
    unlowered = "refused | -"
    if not stock["failure"]:
        errors = [f"{probe['error']:.2f}" for probe in _worst_probes(stock)] or [stock["verdict"]]
        unlowered = f"{errors[0]} | {stock['details']['cores']}"
    return (
        f"| {script.stem} | {matching} of {len(lowered['seeds'])} | {error:.3f} | {tolerance:.2f} "
        f"| {lowered['details']['cores']} | {unlowered} |"
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench lowering", description=__doc__)
    parser.add_argument("names", nargs="*", help="examples (default: all)")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    print(
        "| Model | Seeds that match | Error | Tolerance | Cores | Stock's error | Stock's cores |"
    )
    print("|---|---:|---:|---:|---:|---:|---:|")
    for script in [*sorted(_EXAMPLES.glob("cases/*.py")), *sorted(_EXAMPLES.glob("models/*.py"))]:
        if script.stem in options.names or not options.names:
            print(_row(script, options.seeds), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
