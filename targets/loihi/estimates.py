"""Energy and step time, estimated from the events that the emulator counted."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypedDict

from spikeport.core.errors import InputError, unknown_name
from spikeport.core.reading import read_toml


@dataclasses.dataclass(frozen=True)
class HardwareProfile:
    """Cost of each event. A compartment's update is active in a step in which it spikes."""

    name: str = "Loihi before silicon at 0.75 V, as secondary sources quote Davies et al. 2018"
    synaptic_operation_pj: float = 23.6
    synaptic_operation_ns: float = 3.5
    active_update_pj: float = 81.0
    active_update_ns: float = 8.4
    inactive_update_pj: float = 52.0
    inactive_update_ns: float = 5.3


class Estimate(TypedDict):
    note: str
    profile: dict[str, str | float]
    events: dict[str, int]
    energy_joules: float
    energy_joules_by_event: dict[str, float]
    energy_joules_per_step: float
    step_seconds: float
    busiest_core: int


def read_profile(path: str | os.PathLike[str]) -> HardwareProfile:
    """The default profile, with the values that a TOML file gives in their place."""
    values = {"name": Path(path).name, **read_toml(path)}
    known = [field.name for field in dataclasses.fields(HardwareProfile)]
    for key, value in values.items():
        if key not in known:
            raise unknown_name(f"setting in {path}:", key, known)
        if key != "name" and not (type(value) in (int, float) and 0 <= value < math.inf):
            raise InputError(
                f"In {path}, {key} is {value!r}.", "Give a number, 0 or more, without quotes."
            )
    if len(values) == 1:
        raise InputError(f"{path} gives no figures.", f"Set any of: {', '.join(known[1:])}.")
    values["name"] = str(values["name"])
    return HardwareProfile(**values)


def estimate(
    details: Mapping[str, Any],
    steps: int,
    profile: HardwareProfile | str | os.PathLike[str] | None = None,
) -> Estimate | None:
    """Estimates for a run of `steps`, as JSON values, or None if no events were counted.

    `details` is a Loihi simulation's, with its `fit_report` under "fit".
    """
    if not isinstance(profile, HardwareProfile):
        profile = HardwareProfile() if profile is None else read_profile(profile)
    populations = details["populations"]
    if steps <= 0 or any("spikes" not in population for population in populations):
        return None
    events = [
        {
            "synaptic_operation": population["synaptic_operations"],
            "active_update": population["spikes"],
            "inactive_update": population["size"] * steps - population["spikes"],
        }
        for population in populations
    ]
    totals = {name: sum(own[name] for own in events) for name in events[0]}
    joules = {name: n * getattr(profile, f"{name}_pj") * 1e-12 for name, n in totals.items()}
    # Cores work side by side, so the busiest sets the pace. A population's events count as even.
    per_compartment = [
        sum(n * getattr(profile, f"{name}_ns") * 1e-9 for name, n in own.items()) / p["size"]
        for own, p in zip(events, populations, strict=True)
    ]
    seconds = [
        sum(
            per_compartment[entry["index"]] * entry["compartments"] for entry in core["populations"]
        )
        for core in details["fit"]["core_map"]
    ]
    return {
        "note": "Estimated from the emulator's event counts, not measured on a chip. "
        "Static power, spike routing, synchronisation, learning and the host are left out.",
        "profile": dataclasses.asdict(profile),
        "events": totals,
        "energy_joules": sum(joules.values()),
        "energy_joules_by_event": joules,
        "energy_joules_per_step": sum(joules.values()) / steps,
        "step_seconds": max(seconds) / steps,
        "busiest_core": seconds.index(max(seconds)),
    }
