"""The figure of `calibrate --minimize energy`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from spikeport.calibration.records import MATCH

_KINDS = ((False, "tuning", "o", "#0072b2"), (True, "unseen stimulus and seeds", "s", "#d55e00"))


def draw_energy(figure: Any, model: str, energy: Mapping[str, Any]) -> None:
    """Error against estimated energy, with a mark for each trial that ran."""

    def place(trial: Mapping[str, Any]) -> tuple[float, float]:
        return 1e6 * trial["energy_joules"], trial["error"]

    figure.set_size_inches(7, 4.5)
    axes = figure.subplots()
    ran = [t for t in energy["trials"] if None not in (t["error"], t["energy_joules"])]
    for held_out, name, marker, colour in _KINDS:
        for matches in (True, False):
            own = [t for t in ran if (t["held_out"], t["verdict"] == MATCH) == (held_out, matches)]
            if own:
                axes.plot(
                    *zip(*map(place, own), strict=True),
                    marker,
                    color=colour,
                    markerfacecolor=colour if matches else "none",
                    label=f"{name}: {'match' if matches else 'no match'}",
                )
    is_changed = energy["after"] != energy["before"]
    for key, name in [("before", "default"), ("after", "chosen")][: 1 + is_changed]:
        if energy[key] in ran:
            offset = {"xytext": (0, 8), "textcoords": "offset points", "ha": "center"}
            axes.annotate(name, place(energy[key]), **offset)
    axes.margins(0.12)
    axes.set(title=model, xlabel="estimated energy (µJ for a second of the model)")
    axes.set(ylabel=energy.get("error", "mean error of the probes"), xlim=(0, None), ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
