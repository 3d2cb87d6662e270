"""What a comparison is asked to do, checked before anything runs."""

from __future__ import annotations

import math
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from spikeport.core.errors import InputError, unknown_name
from spikeport.core.source import Source
from spikeport.targets.loihi.corrections import calibration_path
from spikeport.targets.registry import find_target

REFERENCE = "reference"
_DEFAULT_TARGETS = ("native", "dl", "loihi")
_FLAGS = {"lower": {False: "--no-lower"}, "on_host": {True: "--allow-host"}}


@dataclass
class Request:
    source: Source
    targets: list[str]
    """Without the reference, which always runs."""
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    seeds: int = 1
    tolerance: float | None = None
    tolerances: dict[str, float] = field(default_factory=dict)
    recording: Path | None = None
    profile: Path | None = None
    diagnose: bool = True
    max_memory: float | None = None
    """In GB."""
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not isinstance(self.seeds, Integral) or self.seeds < 1:
            raise InputError(f"The number of seeds is {self.seeds!r}.", "Give 1 or more.")
        limits = {"The tolerance": self.tolerance, "The memory limit": self.max_memory}
        limits |= {f"The tolerance of {name!r}": v for name, v in self.tolerances.items()}
        for what, value in limits.items():
            if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
                raise InputError(f"{what} is {value!r}.", "Give a positive number.")
        for target, options in self.options.items():
            find_target(target)
            if options and target not in self.targets:
                self.notices.append(f"{target} does not run, so its options have no effect.")
            if isinstance(options.get("calibration"), str | os.PathLike):
                self.options[target] = {
                    **options,
                    "calibration": calibration_path(options["calibration"]),
                }

    def tolerances_of(self, probes: Sequence[str]) -> dict[str, float | None]:
        chosen: dict[str, float | None] = dict.fromkeys(probes, self.tolerance)
        for name, value in self.tolerances.items():
            matches = [p for p in probes if p.casefold() == name.casefold()]
            if name not in probes and len(matches) != 1:
                raise unknown_name("probe", name, probes)
            chosen[name if name in probes else matches[0]] = value
        return chosen

    def command(self, seconds: float) -> str:
        """What repeats the comparison: a command line, or a call if the model is in memory."""
        source, targets = self.source, self.targets or [REFERENCE]
        if source.argument is None:
            given = {
                "seeds": self.seeds if self.seeds > 1 else None,
                "seed": source.seed,
                "tolerance": self.tolerance,
                "tolerances": self.tolerances,
                "stimulate": source.stimulate,
                "inputs": _as_text(source.inputs),
                "options": {t: _as_text(o) for t, o in self.options.items() if o},
                "recording": self.recording and str(self.recording),
            }
            extras = "".join(f", {name}={value!r}" for name, value in given.items() if value)
            return f"spikeport.compare(model, {targets!r}, seconds={seconds:g}{extras})"
        words = ["spikeport", "compare", source.argument, "--targets", ",".join(targets)]
        words += ["--time", f"{seconds:g}", "--seed", str(source.seed)]
        words += ["--seeds", str(self.seeds)] * (self.seeds > 1) + [
            "--stimulate"
        ] * source.stimulate
        words += ["--tolerance", f"{self.tolerance}"] * bool(self.tolerance)
        words += ["--recording", str(self.recording)] * bool(self.recording)
        words += ["--profile", str(self.profile)] * bool(self.profile)
        for flag, entries in (("--input", source.inputs), ("--tolerance", self.tolerances)):
            for name, value in entries.items():
                words += [flag, f"{name}={value}"]
        for name, value in self.options.get("loihi", {}).items():
            if name not in _FLAGS:
                words += [f"--{name}", str(value)]
            elif value in _FLAGS[name]:
                words.append(_FLAGS[name][value])
        return shlex.join(words)


def choose_targets(names: str | Sequence[str] | None) -> tuple[list[str], list[str]]:
    """The targets besides the reference, and a notice for each default one that cannot run."""
    if names is None:
        reasons = {name: find_target(name).unavailable() for name in _DEFAULT_TARGETS}
        skipped = [f"{name} was left out. {why}" for name, why in reasons.items() if why]
        return [name for name, why in reasons.items() if not why], skipped
    listed = names.split(",") if isinstance(names, str) else list(names)
    chosen = list(dict.fromkeys(str(name).strip() for name in listed if str(name).strip()))
    if not chosen:
        raise InputError("No target was named.", f"Choose from: {', '.join(_DEFAULT_TARGETS)}.")
    for name in chosen:
        find_target(name)
    return [name for name in chosen if name != REFERENCE], []


def _as_text(values: Mapping[str, Any]) -> dict[str, Any]:
    return {k: str(v) if isinstance(v, Path) else v for k, v in values.items()}
