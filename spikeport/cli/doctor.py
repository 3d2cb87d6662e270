"""`spikeport doctor`."""

from __future__ import annotations

import argparse
import json
from typing import Any

from spikeport.cli.list import TargetState, describe_targets
from spikeport.core.errors import SpikeportError
from spikeport.core.files import require_writable
from spikeport.core.version import VERSION

HELP = "try each target on this machine, and say how to fix what does not work"
_VALUE, _LEEWAY = 0.5, 0.15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(args: argparse.Namespace) -> int:
    """A target that is not installed is no fault; one that is installed and broken is."""
    from spikeport.core.jobs.installation import cache_folder, numerical_versions

    targets = describe_targets()
    _try_out([target for target in targets if target["available"]])
    cache: dict[str, str | None] = {"folder": str(cache_folder()), "problem": None}
    try:
        require_writable(cache_folder())
    except SpikeportError as error:
        cache["problem"] = f"{error.cause} Set XDG_CACHE_HOME, or every run starts from scratch."
    versions = {"spikeport": VERSION, **numerical_versions()}
    if args.json:
        print(json.dumps({"versions": versions, "targets": targets, "cache": cache}, indent=1))
    else:
        print(", ".join(f"{name} {version}" for name, version in versions.items()))
        for target in targets:
            state = "FAILS" if target["available"] else "not available"
            state = (
                f"works: {target['device']}"
                if target.get("works")
                else f"{state}: {target['reason']}"
            )
            print(f"  {target['name']:11} {state}")
        print(f"  {'cache':11} {cache['problem'] or cache['folder']}")
    return 0 if all(target.get("works", True) for target in targets) else 1


def _try_out(targets: list[TargetState]) -> None:
    from spikeport._sources import source_of
    from spikeport.calibration.runs import run_job
    from spikeport.core.jobs.sweep import Sweep

    source = source_of(_constant_model, seconds=0.2)
    with Sweep(fresh=True) as sweep:
        outcomes = sweep.run([run_job(source, target["name"]) for target in targets], "Trying")
    for target, outcome in zip(targets, outcomes, strict=True):
        if outcome.failure:
            fix = outcome.failure.remedy or "Install the versions in constraints.txt."
            target |= {"works": False, "reason": f"{outcome.failure.cause} {fix}"}
            continue
        recording = outcome.value.recording
        value = float(recording.data["value"][-50:].mean())
        target |= {"works": abs(value - _VALUE) < _LEEWAY, "device": recording.device}
        if not target["works"]:
            target["reason"] = f"It decodes {value:.2f} for {_VALUE}. Reinstall it."


def _constant_model() -> Any:
    import nengo

    with nengo.Network(seed=0) as model:
        ensemble = nengo.Ensemble(50, 1)
        nengo.Connection(nengo.Node(_VALUE), ensemble)
        nengo.Probe(ensemble, synapse=0.02, label="value")
    return model
