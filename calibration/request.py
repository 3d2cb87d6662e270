"""What a comparison is asked to do, checked before anything runs."""

from __future__ import annotations

import math
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

from spikeport.calibration.judge.run import Choices
from spikeport.calibration.records import KINDS
from spikeport.core.errors import InputError, unknown_name
from spikeport.core.source import Source
from spikeport.targets.corrections import calibration_path
from spikeport.targets.protocol import Options
from spikeport.targets.registry import (
    DEFAULT_TARGETS,
    REFERENCE,
    ability,
    check_options,
    find_target,
)

_Value = TypeVar("_Value")


@dataclass
class Request:
    source: Source
    targets: list[str]
    """Without the reference, which always runs."""
    options: dict[str, Options] = field(default_factory=dict)
    seeds: int = 1
    tolerance: float | None = None
    tolerances: dict[str, float] = field(default_factory=dict)
    judge_as: dict[str, str] = field(default_factory=dict)
    """One of `KINDS` by probe name. The empty name stands for all probes."""
    max_loss: float | None = None
    """In points of accuracy."""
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
        self._check_accuracy()
        for kind in self.judge_as.values():
            if kind not in KINDS:
                raise unknown_name("kind of judgement", str(kind), KINDS)
        for target, options in self.options.items():
            find_target(target)
            if options and target not in self.targets:
                self.notices.append(f"{target} does not run, so its options have no effect.")
            if isinstance(options.get("calibration"), str | os.PathLike):
                self.options[target] = {
                    **options,
                    "calibration": calibration_path(options["calibration"]),
                }

    def _check_accuracy(self) -> None:
        loss, has_data = self.max_loss, self.source.data is not None
        if loss is not None and not (isinstance(loss, Real) and 0 <= loss < 100):
            raise InputError(f"The accuracy that may be lost is {loss!r}.", "Give 0 to 99 points.")
        if loss is not None and not has_data:
            raise InputError("There is no accuracy without labelled examples.", "Give --data.")
        if has_data and not self.recording and (self.tolerance or self.tolerances or self.judge_as):
            self.notices.append(
                "With --data no trace is judged, so --tolerance and --judge-as have no effect. "
                "--max-loss sets the limit."
            )

    def check_targets(self) -> None:
        """Refuse bad options, or a bad hardware profile, before anything runs."""
        for target, options in self.options.items():
            check_options(target, options)
        for target in self.targets if self.profile else ():
            if check := ability(target, "check_profile"):
                check(self.profile)

    def choices(self, probes: Sequence[str]) -> Choices:
        tolerances = {"": self.tolerance} if self.tolerance else {}
        return Choices(
            _resolved({**tolerances, **self.tolerances}, probes), _resolved(self.judge_as, probes)
        )

    def command(self, seconds: float) -> str:
        """What repeats the comparison: a command line, or a call if the model is in memory."""
        source, targets = self.source, self.targets or [REFERENCE]
        origin = source.data and source.data.origin
        if source.examples:
            seconds = source.examples.seconds or 0
        if source.argument is None or isinstance(origin, dict):
            given = {
                "learn": source.learned_for,
                "seeds": self.seeds if self.seeds > 1 else None,
                "seed": source.seed,
                "tolerance": self.tolerance,
                "tolerances": self.tolerances,
                "judge_as": self.judge_as,
                "stimulate": source.stimulate,
                "inputs": _as_text(source.inputs),
                "options": {t: _as_text(o) for t, o in self.options.items() if o},
                "recording": self.recording and str(self.recording),
            }
            extras = "".join(f", {name}={value!r}" for name, value in given.items() if value)
            extras = f", seconds={seconds:g}" * bool(seconds) + extras
            extras += f", max_loss={self.max_loss}" * (self.max_loss is not None)
            if origin:
                extras += ", data=(x, y)" if isinstance(origin, dict) else f", data={str(origin)!r}"
            return f"spikeport.compare(model, {targets!r}{extras})"
        words = ["spikeport", "compare", source.argument, "--targets", ",".join(targets)]
        words += ["--time", f"{seconds:g}"] * bool(seconds) + ["--seed", str(source.seed)]
        trained = {"--data": origin, "--max-loss": self.max_loss, "--learn": source.learned_for}
        words += [w for flag, it in trained.items() if it is not None for w in (flag, str(it))]
        words += ["--seeds", str(self.seeds)] * (self.seeds > 1) + [
            "--stimulate"
        ] * source.stimulate
        words += ["--tolerance", f"{self.tolerance}"] * bool(self.tolerance)
        words += ["--recording", str(self.recording)] * bool(self.recording)
        words += ["--profile", str(self.profile)] * bool(self.profile)
        for flag, entries in (("--input", source.inputs), ("--tolerance", self.tolerances)):
            for name, value in entries.items():
                words += [flag, f"{name}={value}"]
        for name, kind in self.judge_as.items():
            words += ["--judge-as", f"{name}={kind}" if name else kind]
        flags = {
            flag.name: flag.words(options[flag.option])
            for target, options in self.options.items()
            for flag in ability(target, "flags") or ()
            if flag.option in options
        }
        words += [word for each in flags.values() for word in each]
        return shlex.join(words)


def choose_targets(names: str | Sequence[str] | None) -> tuple[list[str], list[str]]:
    """The targets besides the reference, and a notice for each default one that cannot run."""
    if names is None:
        reasons = {name: find_target(name).unavailable() for name in DEFAULT_TARGETS}
        skipped = [f"{name} was left out. {why}" for name, why in reasons.items() if why]
        return [name for name, why in reasons.items() if not why], skipped
    listed = names.split(",") if isinstance(names, str) else list(names)
    chosen = list(dict.fromkeys(str(name).strip() for name in listed if str(name).strip()))
    if not chosen:
        raise InputError("No target was named.", f"Choose from: {', '.join(DEFAULT_TARGETS)}.")
    for name in chosen:
        find_target(name)
    return [name for name in chosen if name != REFERENCE], []


def by_probe(judge_as: str | Mapping[str, str] | None) -> dict[str, str]:
    return {"": judge_as} if isinstance(judge_as, str) else dict(judge_as or {})


def _resolved(given: Mapping[str, _Value], probes: Sequence[str]) -> dict[str, _Value]:
    """Under the probes' own names, whatever case they were given in. "" stands for all."""
    chosen = dict.fromkeys(probes, given[""]) if "" in given else {}
    for name, value in given.items():
        matches = (
            [name] if name in probes else [p for p in probes if p.casefold() == name.casefold()]
        )
        if name and len(matches) != 1:
            raise unknown_name("probe", name, probes)
        chosen |= dict.fromkeys(matches, value)
    return chosen


def _as_text(values: Mapping[str, Any]) -> dict[str, Any]:
    return {k: str(v) if isinstance(v, Path) else v for k, v in values.items()}
