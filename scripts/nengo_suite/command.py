"""Runs the tests inside nengo or nengo-loihi on a target, and sorts the failures by their reasons.

Every test is run, listed or not, so that a list can neither hide a fault nor go stale.
unsupported/TARGET.toml gives a target's reasons, and unsupported/nengo.toml those of the tests
that fail on nengo.Simulator too. unsupported/loihi_suite/ has the same for nengo-loihi's tests,
where the target `loihi` is spikeport.LoihiSimulator. A pattern is matched against the end of a
test's id; only `*` is special.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_HERE = Path(__file__).parent
_OTHERS = ("nengo", "nengo-loihi")


@dataclass(frozen=True)
class Suite:
    package: str
    plugin: str
    lists: Path
    arguments: tuple[str, ...] = ()
    ids_name_package: bool = False
    """A test's seed is a hash of its id."""


_SUITES = {
    "nengo": Suite(
        "nengo",
        "nengo_suite.plugin",
        _HERE / "unsupported",
        ("-o", "nengo_simulator=nengo_suite.plugin.Simulator", "--noexamples"),
    ),
    "nengo-loihi": Suite(
        "nengo_loihi",
        "nengo_suite.loihi_plugin",
        _HERE / "unsupported" / "loihi_suite",
        ids_name_package=True,
    ),
}


def run_suite(options: argparse.Namespace) -> dict[str, dict[str, str]] | None:
    """How each test ended, or None if pytest did not get through them."""
    suite = _SUITES[options.suite]
    package = Path(find_spec(suite.package).origin).parent
    root = package.parent if suite.ids_name_package else package
    with tempfile.TemporaryDirectory() as folder:
        configuration, outcomes = Path(folder, "pytest.ini"), Path(folder, "outcomes.jsonl")
        configuration.write_text("[pytest]\n")
        settings = {
            "target": options.target,
            "options": options.options,
            "timeout": options.timeout,
            "outcomes": str(outcomes),
        }
        command = [sys.executable, "-m", "pytest", str(package), "-c", str(configuration)]
        command += ["--rootdir", str(root), "-p", "no:nengo", "-p", "nengo_suite.outcomes"]
        command += ["-p", suite.plugin, *suite.arguments]
        command += ["-p", "no:cacheprovider", "-q", "-rN", "--disable-warnings"]
        command += [f"--tb={'short' if options.select else 'no'}", "-k", options.select]
        command += ["--slow"] * options.slow + ["-n", str(options.workers)] * (options.workers > 1)
        search = os.pathsep.join(filter(None, [str(_HERE.parent), os.environ.get("PYTHONPATH")]))
        added = {"SPIKEPORT_CONFORMANCE": json.dumps(settings), "PYTHONPATH": search}
        process = subprocess.run(
            command, cwd=folder, env=os.environ | added, stdout=sys.stderr, check=False
        )
        if process.returncode not in (0, 1) or not outcomes.exists():
            return None
        lines = map(json.loads, outcomes.read_text(encoding="utf-8").splitlines())
        return {line["test"]: line for line in lines}


def listed_reason(suite: str, name: str, test: str) -> str | None:
    path = _SUITES[suite].lists / f"{name}.toml"
    groups = tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    for group in groups.get("unsupported", []):
        for pattern in group["tests"]:
            if re.search(re.escape(pattern).replace(r"\*", ".*") + "$", test):
                return group["reason"]
    return None


def classify(suite: str, target: str, result: dict[str, str]) -> dict[str, Any]:
    test, outcome = result["test"], result["outcome"]
    own, upstream = listed_reason(suite, target, test), listed_reason(suite, suite, test)
    if outcome == "passed":
        return {"test": test, "status": "passed", "reason": "", "stale": own is not None}
    if outcome == "skipped":
        status, reason = "skipped by the suite", ""
    elif upstream:
        status, reason = f"fails on {_SUITES[suite].package}.Simulator too", upstream
    elif own:
        status, reason = "unsupported", own
    else:
        status, reason = "failed", result["message"].partition("\n")[0]
    return {"test": test, "status": status, "reason": reason, "stale": False}


def _print_summary(target: str, tests: list[dict[str, Any]], counts: Counter[str]) -> None:
    print(f"{target}: " + ", ".join(f"{count} {status}" for status, count in counts.most_common()))
    explained = Counter(test["reason"] for test in tests if test["status"] == "unsupported")
    for reason, count in explained.most_common():
        print(f"{count:5} {reason}")
    for test in tests:
        if test["status"] == "failed":
            print(f"FAILED {test['test']}: {test['reason']}")
        elif test["stale"]:
            print(f"LISTED, BUT PASSES {test['test']}")


def main(argv: Sequence[str] | None = None) -> int:
    from spikeport.targets.registry import target_names

    parser = argparse.ArgumentParser(prog="scripts/conformance", description=__doc__)
    parser.add_argument("target", choices=[*target_names(), *_OTHERS])
    parser.add_argument("--suite", choices=_SUITES, default="nengo", help="whose tests to run")
    parser.add_argument("-k", dest="select", default="", help="only these tests, with tracebacks")
    parser.add_argument("--options", type=json.loads, default={}, help="the target's, as JSON")
    parser.add_argument("--slow", action="store_true", help="include the suite's slow tests")
    parser.add_argument("--timeout", type=int, default=300, help="CPU seconds for each test")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--json", action="store_true", help="print every test's status and reason")
    options = parser.parse_args(argv)
    if options.suite == "nengo-loihi" and options.target not in ("loihi", "nengo-loihi"):
        parser.error("nengo-loihi's tests need a Loihi simulator: choose loihi or nengo-loihi")

    results = run_suite(options)
    if results is None:
        print("The suite did not run to its end; pytest's output is above.", file=sys.stderr)
        return 2
    tests = [classify(options.suite, options.target, result) for result in results.values()]
    counts = Counter(test["status"] for test in tests)
    if options.json:
        print(json.dumps({"target": options.target, "counts": counts, "tests": tests}, indent=2))
    else:
        _print_summary(options.target, tests, counts)
    return int(counts["failed"] > 0)
