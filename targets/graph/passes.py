"""Runs passes from stage to stage, checks each result, and keeps what they have to say."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from spikeport.core.errors import SpikeportError

_CHANGES_KEPT = 20


@dataclass
class PassRecord:
    name: str
    reason: str
    count: int = 0
    changes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Approximation:
    """Something that a pass knows it could not keep, for a diagnosis to start from."""

    population: str
    cause: str
    sentence: str


@dataclass
class Log:
    passes: list[PassRecord] = field(default_factory=list)
    notices: dict[str, None] = field(default_factory=dict)
    approximations: dict[Approximation, None] = field(default_factory=dict)

    def changed(self, sentence: str) -> None:
        record = self.passes[-1]
        record.count += 1
        record.changes += [sentence] * (record.count <= _CHANGES_KEPT)

    def notice(self, sentence: str) -> None:
        """For what the user would not expect."""
        self.notices[sentence] = None

    def approximated(self, population: str, cause: str, sentence: str) -> None:
        self.approximations[Approximation(population, cause, sentence)] = None


Pass = Callable[[Any, Log], Any]
"""From one stage to another, leaving the first as it was. Its docstring is its reason."""
Rule = Callable[[Any], Iterable[str]]
"""Is named for what must hold, and names the parts of a stage for which it does not."""


class BrokenRuleError(SpikeportError):
    """A fault of the compiler, not of the model."""


def run_passes(
    stage: Any, passes: Sequence[Pass], rules: Mapping[type, Sequence[Rule]], log: Log
) -> Any:
    for step in passes:
        function = step.func if isinstance(step, functools.partial) else step
        log.passes.append(PassRecord(function.__name__, inspect.getdoc(function) or ""))
        stage = step(stage, log)
        for rule in rules.get(type(stage), ()):
            for part in rule(stage):
                raise BrokenRuleError(
                    f"The pass {function.__name__} broke the rule that "
                    f"{rule.__name__.replace('_', ' ')}, at {part}.",
                    "That is a fault of spikeport: please report it with the model.",
                )
    return stage
