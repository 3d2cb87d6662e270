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


class HostPart(TypedDict):
    name: str
    operations: int


class HostWork(TypedDict):
    """Arithmetic in one step."""

    operations: int
    chip_operations: int
    """Compartment updates, and synaptic operations at an assumed rate of spikes."""
    share: float
    largest: list[HostPart]
    python_functions: int
    """Their work cannot be counted, and is left out."""
    operators: int
    """Nengo's, each of which takes time whatever its size."""


class FitReport(TypedDict):
    fits: bool
    cores: int
    chips: int
    neurons_on_chip: int
    neurons_on_host: int
    compartments: int
    boards: list[str]
    axons_between_chips: int
    dt: float
    precomputed: bool
    host_traffic: dict[str, int]
    host_work: HostWork
    warnings: list[str]
    violations: list[Violation]
    limits: dict[str, int]
    core_map: list[Core]
