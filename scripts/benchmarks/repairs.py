"""Calibrates models that mismatch on Loihi, and counts those that then match."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from _inline import jobs_inline
from _repair_models import MODELS

import spikeport

_BAR = 0.75


def _cell(judged: dict[str, Any]) -> str:
    probe = judged["probes"]["output"]
    return f"{judged['verdict']} | {probe['error']:.3f} | {probe['score']:.2f}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench repairs", description=__doc__)
    parser.add_argument("names", nargs="*", help="models (default: all)")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="show the corrections")
    options, repaired = parser.parse_args(), []
    print("| Model | Before | Error | Score | After | Error | Score | Calibration |")
    print("|---|---|---:|---:|---|---:|---:|---|")
    for name in options.names or MODELS:
        with jobs_inline():
            found = spikeport.calibrate(MODELS[name], seeds=options.seeds, progress=False).to_dict()
        before, after = found["before"], found["after"]
        print(f"| {name} | {_cell(before)} | {_cell(after)} | {found['notices'][-1]} |", flush=True)
        if options.verbose:
            print(after["reason"], *found["corrections"], sep="\n")
        if before["verdict"] == "mismatch":  # One that the passes get right is no repair.
            repaired.append(after["verdict"] == "match")
    print(f"\nRepaired {sum(repaired)} of {len(repaired)} mismatches (bar: {_BAR:.0%})")
    return int(sum(repaired) < _BAR * len(repaired))


if __name__ == "__main__":
    sys.exit(main())
