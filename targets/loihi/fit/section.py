"""Loihi's part of a comparison's report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from spikeport.core.claims import Figure
from spikeport.targets.answers import Row, Section, Table
from spikeport.targets.loihi.cores.accounting import CORES_PER_CHIP
from spikeport.targets.loihi.fit.cost_text import host_parts, host_share, host_timing
from spikeport.targets.loihi.fit.host_work import ASSUMED_HERTZ
from spikeport.targets.loihi.fit.records import Core, FitReport
from spikeport.targets.protocol import Details

_MOST_VIOLATIONS, _MOST_CHANGES, _MOST_POPULATIONS = 10, 6, 30
_COUNTS = ("size", "spikes", "synaptic_operations", "overflows")


def report_section(details: Details, estimates: Details | None) -> Section | None:
    """None for a bundle's recording, which holds no fit report."""
    if not (fit := details.get("fit")):
        return None
    caption = "A square is a core. Grey ones are free."
    cores = Figure("Map of the cores", caption, partial(_draw_cores, fit["core_map"]))
    return Section(
        list(_facts(fit, estimates)),
        estimates["note"] if estimates else "",
        [cores] if fit["core_map"] else [],
        [table for table in (_passes(details), _events(details)) if table.rows],
    )


def _facts(fit: FitReport, estimates: Details | None) -> Iterator[tuple[str, str]]:
    yield "Cores", f"{fit['cores']}, on {fit['chips']} chip{'s' * (fit['chips'] > 1)}"
    neurons = f"{fit['neurons_on_chip']:,} on the chip, {fit['neurons_on_host']:,} on the host"
    yield "The model's neurons", f"{neurons}; {fit['compartments']:,} compartments in all"
    yield "Boards that hold it", ", ".join(fit["boards"]) or "none"
    for violation in fit["violations"][:_MOST_VIOLATIONS]:
        yield "A chip would refuse", violation["message"]
    # Results of version 1 know nothing of the host.
    for warning in fit.get("warnings", ()):
        yield "On a board", warning
    if work := fit.get("host_work"):
        counted = estimates.get("chip_operations_per_step") if estimates else None
        basis = "" if counted else f", with spikes at {ASSUMED_HERTZ} Hz"
        yield "Host and chip", host_timing(fit)
        share = host_share(work, counted or work["chip_operations"])
        yield "Host's arithmetic, estimated", share + basis
        yield "Its largest parts", "; ".join(host_parts(work)) or "none"
    if estimates:
        yield "Energy, estimated", f"{1000 * estimates['energy_joules']:.3g} mJ for the run"
        yield "Step time, estimated", _step_time(estimates)
        if (real_time := estimates.get("real_time")) is not None:
            speed = f"{fit['dt'] / max(estimates['step_seconds'], 1e-12):.3g} times real speed"
            yield "Real time, estimated", f"{'yes' if real_time else 'no'}: {speed}"


def _step_time(estimates: Details) -> str:
    def shown(key: str) -> str:
        micro = 1e6 * estimates[key]
        return f"{micro:,.0f} µs" if micro >= 100 else f"{micro:.3g} µs"

    if "limited_by" not in estimates:
        return shown("step_seconds")
    sides = f"host {shown('host_step_seconds')}, chip {shown('chip_step_seconds')}"
    return f"{shown('step_seconds')} ({sides}); the {estimates['limited_by']} limits it"


def _passes(details: Details) -> Table:
    rows = []
    for step in details.get("passes", ()):
        more = step["count"] - _MOST_CHANGES
        if changes := step["changes"][:_MOST_CHANGES] + [f"and {more} more"] * (more > 0):
            rows.append(Row(step["name"], ["\n".join(changes)], step["reason"]))
    return Table("What the compiler changed", ("Pass", "Changes"), rows)


def _events(details: Details) -> Table:
    counted = [each for each in details.get("populations", ()) if "spikes" in each]
    counted.sort(key=lambda each: (each["overflows"], each["spikes"]), reverse=True)
    return Table(
        "Events in the busiest populations",
        ("Population", "Size", "Spikes", "Synaptic operations", "Overflows"),
        [
            Row(each["label"], [each[key] for key in _COUNTS], each["kind"])
            for each in counted[:_MOST_POPULATIONS]
        ],
    )


def _draw_cores(cores: Sequence[Core], figure: Any) -> None:
    """A square for each core, shaded by its fullest resource, in rows of 16."""
    per_chip: list[list[float]] = [[] for _ in range(1 + max(core["chip"] for core in cores))]
    for core in cores:
        per_chip[core["chip"]].append(100 * max(core["fractions"].values()))
    grid = np.full((len(per_chip), CORES_PER_CHIP), np.nan)
    for chip, fullness in enumerate(per_chip):
        grid[chip, : len(fullness)] = fullness
    across = min(len(per_chip), 4)
    down = -(-len(per_chip) // across)
    figure.set_size_inches(9 if across > 1 else 6, 2.7 if across == 1 else 0.7 + 5 / across * down)
    panels = figure.subplots(down, across, squeeze=False).ravel()
    for chip, panel in enumerate(panels):
        panel.set_axis_off()
        if chip < len(grid):
            square = {"edgecolors": "white", "linewidth": 1.0, "vmin": 0, "vmax": 100}
            panel.pcolormesh(np.full((8, 16), 12), cmap="Greys", **square)
            mesh = panel.pcolormesh(grid[chip].reshape(8, 16), cmap="viridis", **square)
            panel.set(aspect="equal", ylim=(8, 0))
            panel.set_title(f"chip {chip}", fontsize=9)
    figure.colorbar(mesh, ax=list(panels), label="fullest resource (%)", shrink=0.8)
