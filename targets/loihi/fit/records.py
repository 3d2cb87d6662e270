"""A fit report, as it stands in `inspect --json`, a run's details and a bundle's manifest."""

from __future__ import annotations

from typing import TypedDict


class Resident(TypedDict):
    """A population's part on one core."""

    index: int
    label: str
    kind: str
    compartments: int


class Core(TypedDict):
    core: int
    chip: int
    populations: list[Resident]
    used: dict[str, int]
    fractions: dict[str, float]
    fullest: str


class Violation(TypedDict):
    resource: str
    core: int | None
    populations: list[str]
    message: str


class FitReport(TypedDict):
    fits: bool
    cores: int
    chips: int
    neurons_on_chip: int
    neurons_on_host: int
    compartments: int
    boards: list[str]
    host_traffic: dict[str, int]
    violations: list[Violation]
    limits: dict[str, int]
    core_map: list[Core]
