"""`spikeport list`."""

from __future__ import annotations

import argparse
import json
from typing import NotRequired, TypedDict

from spikeport.core.errors import SpikeportError
from spikeport.networks.catalog import BUILT_INS

HELP = "list the built-in models and the targets"


class TargetState(TypedDict):
    name: str
    summary: str
    available: bool
    reason: str | None
    works: NotRequired[bool]
    """This and `device` are from `doctor`."""
    device: NotRequired[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(args: argparse.Namespace) -> int:
    models = [
        {"name": name, "summary": model.summary, "citation": model.citation}
        for name, model in BUILT_INS.items()
    ]
    targets = describe_targets()
    if args.json:
        print(json.dumps({"models": models, "targets": targets}, indent=1))
        return 0
    print("Built-in models:")
    for model in models:
        print("  {name:15} {summary} ({citation})".format(**model))
    print("Targets:")
    for target in targets:
        print("  {name:15} {summary}".format(**target))
        if not target["available"]:
            print(f"  {'':15} Not available: {target['reason']}")
    return 0


def describe_targets() -> list[TargetState]:
    from spikeport.targets.registry import find_target, target_names

    described: list[TargetState] = []
    for name in target_names():
        try:
            target = find_target(name)
            summary, reason = target.summary, target.unavailable()
        except SpikeportError as error:
            summary, reason = "", str(error)
        described.append(
            {"name": name, "summary": summary, "available": not reason, "reason": reason}
        )
    return described
