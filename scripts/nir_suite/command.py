"""Runs NIR graphs on SpikingJelly and Norse, which it installs in an environment of their own.

A script is exported, and what each simulator makes of the file is judged against the reference.
A .nir file is imported, and its class for each of many seeded inputs is compared with Norse's.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nir_suite.exports import COLUMNS, export_row
from nir_suite.imports import import_row
from nir_suite.peers import install, running_peers
from spikeport.core.errors import SpikeportError
from spikeport.core.jobs.sweep import Sweep

_ROOT = Path(__file__).parents[2]
_EXAMPLES = [
    *sorted(_ROOT.glob("examples/cases/*.py")),
    *sorted(_ROOT.glob("examples/models/*.py")),
]


def _print_table(rows: list[dict[str, Any]]) -> None:
    keys = list(dict.fromkeys(key for row in sorted(rows, key=len)[::-1] for key in row))
    keys = sorted((key for key in keys if key != "reason"), key=lambda key: key in COLUMNS)
    lines = [keys, *([str(row.get(key, "")) for key in keys] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(*("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines), sep="\n")
    print(*(f"{row['model']}: {row['reason']}\n" for row in rows if "reason" in row), sep="")


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="scripts/conformance nir", description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help="default: the 20 examples")
    parser.add_argument("--out", type=Path, help="keep the graphs and recordings in this folder")
    parser.add_argument("--environment", type=Path, default=_ROOT / ".venv" / "nir", metavar="DIR")
    parser.add_argument("--inputs", type=int, default=100, help="for each .nir file")
    parser.add_argument("--steps", type=int, default=256, help="of each of those")
    parser.add_argument("--targets", default="reference,loihi", help="for each .nir file")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args(argv)
    warnings.simplefilter("ignore")
    exported, imported = [], []
    try:
        python = install(options.environment)
        with (
            tempfile.TemporaryDirectory() as temporary,
            running_peers(python) as peers,
            Sweep(1, progress=False) as sweep,
        ):
            (folder := options.out or Path(temporary)).mkdir(parents=True, exist_ok=True)
            for model in options.models or map(str, _EXAMPLES):
                if model.lower().endswith(".nir"):
                    sizes, targets = (options.inputs, options.steps), options.targets.split(",")
                    imported.append(row := import_row(Path(model), peers["norse"], targets, *sizes))
                else:
                    exported.append(row := export_row(model, peers, folder, sweep))
                print(*row.values(), sep=" | ", file=sys.stderr, flush=True)
    except SpikeportError as error:
        print(error, file=sys.stderr)
        return 2
    if options.json:
        print(json.dumps({"exported": exported, "imported": imported}, indent=2))
    for rows in () if options.json else filter(None, (exported, imported)):
        _print_table(rows)
    for column in COLUMNS if exported and not options.json else ():
        count = sum(row[column].startswith("match") for row in exported)
        print(f"{column}: {count} of {len(exported)} match")
    # `export` refuses what does not match when read back. What it writes must match everywhere.
    written = [row for row in exported if row["spikeport"].startswith("match")]
    agrees = all(row[column].startswith("match") for row in written for column in COLUMNS)
    return int(not agrees or any("reason" in row for row in imported))
