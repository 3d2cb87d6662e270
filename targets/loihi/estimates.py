"""Energy and step time, estimated from the events that the emulator counted."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypedDict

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
    # The host's, as docs/deployment.md derives them. The last two are assumed, not measured.
    host_spike_ns: float = 10_000.0
    host_value_ns: float = 30.0
    host_operator_ns: float = 4_000.0
    host_operation_ns: float = 1.0
    round_trip_ns: float = 200_000.0


class Estimate(TypedDict):
    note: str
    profile: dict[str, str | float]
    events: dict[str, int]
    energy_joules: float
    energy_joules_by_event: dict[str, float]
    energy_joules_per_step: float
    step_seconds: float
    """Of chip and host together, which never work at the same time."""
    chip_step_seconds: float
    host_step_seconds: float
    host_step_seconds_by_part: dict[str, float]
    limited_by: Literal["chip", "host"]
    real_time: bool | None
    """None for a recording that does not hold its time step among its details."""
    chip_operations_per_step: float
    host_share: float | None
    """Of all arithmetic, with the chip's as counted in this run."""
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
    fit, host = details["fit"], _host_seconds(details, steps, profile)
    on_chip, on_host = max(seconds) / steps, sum(host.values(), 0.0)
    chip_operations, work = sum(totals.values()) / steps, fit.get("host_work")
    return {
        "note": "Estimated from the emulator's event counts, not measured on a chip. "
        "Static power, spike routing, synchronisation, learning, the host's energy and the time "
        "inside your own functions are left out.",
        "profile": dataclasses.asdict(profile),
        "events": totals,
        "energy_joules": sum(joules.values()),
        "energy_joules_by_event": joules,
        "energy_joules_per_step": sum(joules.values()) / steps,
        "step_seconds": on_chip + on_host,
        "chip_step_seconds": on_chip,
        "host_step_seconds": on_host,
        "host_step_seconds_by_part": host,
        "limited_by": "host" if on_host > on_chip else "chip",
        "real_time": on_chip + on_host <= fit["dt"] if "dt" in fit else None,
        "chip_operations_per_step": chip_operations,
        "host_share": work and work["operations"] / (work["operations"] + chip_operations),
        "busiest_core": seconds.index(max(seconds)),
    }


def _host_seconds(
    details: Mapping[str, Any], steps: int, profile: HardwareProfile
) -> dict[str, float]:
    """In one step. The first release's recordings hold only the traffic, and always took turns."""
    fit = details["fit"]
    if (traffic := fit.get("host_traffic")) is None:
        return {}
    work = fit.get("host_work", {"operators": 0, "operations": 0})
    # The host sends a channel's spike once for each of its axons.
    copies = traffic["most_input_spikes"] / max(traffic["input_channels"], 1)
    nanoseconds = {
        "input_spikes": copies * (details.get("input_spikes") or 0) / steps * profile.host_spike_ns,
        "values": (traffic["values_read"] + traffic["learning_errors"]) * profile.host_value_ns,
        "arithmetic": work["operators"] * profile.host_operator_ns
        + work["operations"] * profile.host_operation_ns,
        "round_trip": 0 if fit.get("precomputed") else profile.round_trip_ns,
    }
    return {part: 1e-9 * time for part, time in nanoseconds.items()}
