"""`compare` on a file that holds several models: each is judged, and the worst verdict counts."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spikeport.calibration.records import ERROR, worst
from spikeport.calibration.report import exports
from spikeport.calibration.report.text import printable
from spikeport.cli._verdict_flags import EXIT_STATUS
from spikeport.core.errors import SpikeportError
from spikeport.core.files import write_together

if TYPE_CHECKING:
    from spikeport.calibration.comparison import Comparison


def compare_each(
    args: argparse.Namespace,
    models: Sequence[str],
    folder: Path,
    judge: Callable[[str], Comparison],
) -> int:
    def say(*lines: str) -> None:
        text = "\n".join(map(printable, lines))
        print(text, file=sys.stderr if args.json else sys.stdout, flush=True)

    names = [f"{args.model}:{number}" for number in range(1, len(models) + 1)]
    say(
        f"{args.model} holds {len(models)} models. Each is judged; to pick one, give its name:",
        *(f"  {name}  {model}" for name, model in zip(names, models, strict=True)),
    )
    documents: dict[str, dict[str, Any]] = {}
    results: list[Any] = []
    for number, name in enumerate(names, 1):
        try:
            comparison = judge(name)
        except SpikeportError as error:
            documents[name] = {"verdict": ERROR, "error": str(error)}
            results.append(exports.Unjudged(name, str(error)))
            print(printable(f"spikeport: {name}: {error}"), file=sys.stderr)
            continue
        csv = args.csv and args.csv.with_stem(f"{args.csv.stem}-{number}")
        report = comparison.save(folder / str(number), csv=csv)
        documents[name] = comparison.to_dict()
        results.append(comparison._result)
        if not args.json:
            print(f"\n{comparison}\nReport: {report}", flush=True)
    summaries = ((args.junit, exports.as_junit), (args.markdown, exports.as_markdown))
    write_together({p: export(*results).encode(errors="replace") for p, export in summaries if p})
    verdict = worst(document["verdict"] for document in documents.values())
    if args.json:
        print(json.dumps({"verdict": verdict, "models": documents}, indent=1))
    else:
        say("", *(f"{name}: {each['verdict']}" for name, each in documents.items()))
        say(f"Verdict on all {len(models)} models: {verdict}")
    targets = [t for each in documents.values() for t in each.get("targets", {}).values()]
    has_failed = any(each["verdict"] == ERROR for each in (*documents.values(), *targets))
    return EXIT_STATUS[ERROR if has_failed else verdict]
