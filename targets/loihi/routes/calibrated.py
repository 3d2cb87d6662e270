"""The passes that apply a calibration. Without one they change nothing."""

from __future__ import annotations

from dataclasses import replace

from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.routes.stage import FittedRoutes, Group, Routes


def correct_ranges_and_timing(routes: Routes, log: Log) -> Routes:
    """Take each group's input range, and a change to its filter, from a calibration."""

    def corrected(group: Group) -> Group:
        correction = routes.graph.corrections.get(group.ensemble)
        if correction and correction.range != 1:
            group = replace(group, input_range=correction.range)
            log.changed(f"{group.label!r} is fitted to inputs of {correction.range:.2g} radii")
        if correction and correction.lag and group.links:
            group = replace(group, lag=max(0.0, group.lag + correction.lag))
            log.changed(f"{group.label!r} has its filter changed by {correction.lag:+.1f} steps")
        return group

    return routes.with_groups(map(corrected, routes.groups))


def correct_gains(routes: FittedRoutes, log: Log) -> FittedRoutes:
    """Scale decoders by the gain that a calibration found missing."""

    def corrected(group: Group) -> Group:
        correction = routes.graph.corrections.get(group.ensemble)
        if not correction or correction.gain == 1:
            return group
        log.changed(f"{group.label!r} has its decoders scaled by {correction.gain:.3f}")
        return replace(group, decoders=group.decoders * correction.gain)

    return routes.with_groups(map(corrected, routes.groups))
