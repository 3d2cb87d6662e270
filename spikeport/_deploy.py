"""From a model to a bundle, by way of every check that needs no chip."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from spikeport._compare import compare
from spikeport.core.errors import InputError, SpikeportError
from spikeport.core.memory import job_bytes, require_memory
from spikeport.core.source import Source
from spikeport.targets import Deploys, Written
from spikeport.targets.protocol import Options
from spikeport.targets.registry import able_target


class DisagreementError(SpikeportError):
    """The bundle would run, but was not shown to give the model's outputs."""


def deploy(
    source: Source, target: str, out: Path, options: Options, *, force: bool = False, **judging: Any
) -> Written:
    """`options` are the target's, and `judging` holds keywords of `compare`."""
    maker: Deploys = able_target(target, Deploys, "writes no bundles")
    own = {flag.option for flag in getattr(maker, "flags", ()) if "compare" not in flag.commands}
    built_with = {name: value for name, value in options.items() if name not in own}
    with staged(out, maker.bundle_marker) as folder:
        experiment = source.load()
        require_memory(job_bytes(experiment), judging.get("max_memory"))
        bundle, doubts = maker.bundle(experiment, folder, source.seed, options), []

        comparison = compare(
            source, [target], options={target: built_with}, diagnose=not force, **judging
        )
        if comparison.verdict == "error":
            raise SpikeportError(f"No bundle was written, as the comparison failed.\n{comparison}")
        if comparison.verdict != "match":
            doubts.append(f"The comparison with the reference gives: {comparison.verdict}.")
            if not force:
                raise DisagreementError(
                    f"{comparison}\n\nNo bundle was written. {doubts[-1]}",
                    "See `spikeport compare` and `spikeport calibrate`, or pass --force.",
                )
        if fault := bundle.rehearse():
            doubts.append(f"A second run, from the bundle, gave other outputs. {fault}")
            if not force:
                raise DisagreementError(
                    f"No bundle was written. {doubts[-1]}",
                    "Seed the nodes' random numbers. If they read a clock or device, pass --force.",
                )
        written = bundle.finish(out, comparison.verdict, doubts)
    if source.data is None:
        return written
    judged = comparison.to_dict()["targets"][target]
    text = f"Accuracy: {judged['reason']}.\n{written.text}"
    return Written(text, {**written.facts, "accuracy": judged["accuracy"]})


@contextlib.contextmanager
def staged(out: Path, marker: str) -> Iterator[Path]:
    """A folder whose files move to `out` if all goes well. Other files in `out` are kept."""
    try:
        if out.exists() and any(out.iterdir()) and not (out / marker).exists():
            raise InputError(f"{out} holds files but no bundle.", "Choose a new or empty folder.")
        nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
        with tempfile.TemporaryDirectory(prefix=".spikeport-", dir=nearest.absolute()) as name:
            yield Path(name)
            for file in sorted(path for path in Path(name).rglob("*") if path.is_file()):
                place = out / file.relative_to(name)
                place.parent.mkdir(parents=True, exist_ok=True)
                file.replace(place)
    except OSError as error:
        raise InputError(
            f"Cannot write a bundle to {out}: {error.strerror or error}.",
            "Choose a folder that is writable and has free space.",
        ) from error
