"""The passes that apply a calibration. Without one they change nothing."""

from __future__ import annotations

from dataclasses import replace

import nengo

from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import Chain
from spikeport.targets.loihi.routes.stage import FittedRoutes, Group, Routes


def correct_ranges_and_timing(routes: Routes, log: Log) -> Routes:
    """Take each group's input range, and a change to its filter, from a calibration."""

    def corrected(group: Group) -> Group:
        correction = routes.graph.corrections.get(group.ensemble)
        if correction and correction.range != 1:
            group = replace(group, input_range=correction.range / group.tuning.drive_unit)
            log.changed(f"{group.label!r} is fitted to inputs of {correction.range:.2g} radii")
        if (
            correction
            and correction.lag
            and (group.links or group.ensemble in routes.graph.stencils)
        ):
            group = replace(group, lag=max(0.0, group.lag + correction.lag))
            log.changed(f"{group.label!r} has its filter changed by {correction.lag:+.1f} steps")
        if correction and correction.time_scale != 1:
            group = _with_time_scale(group, correction.time_scale)
            log.changed(f"{group.label!r} has its synapses scaled by {correction.time_scale:.3f}")
        return group

    return routes.with_groups(map(corrected, routes.groups))


def _with_time_scale(group: Group, scale: float) -> Group:
    def scaled(chain: Chain) -> Chain:
        return tuple(nengo.Lowpass(scale * s.tau) if type(s) is nengo.Lowpass else s for s in chain)

    host_links = tuple(
        replace(link, mixes={scaled(chain): mix for chain, mix in link.mixes.items()})
        for link in group.host_links
    )
    lag = max(0.0, scale * (group.lag + 1) - 1) if group.links else group.lag
    return replace(group, lag=lag, host_links=host_links)


def correct_gains(routes: FittedRoutes, log: Log) -> FittedRoutes:
    """Scale all weights from a group by the gain that a calibration found missing."""

    def corrected(group: Group) -> Group:
        correction = routes.graph.corrections.get(group.ensemble)
        if not correction or correction.gain == 1:
            return group
        log.changed(f"{group.label!r} has its decoders scaled by {correction.gain:.3f}")
        worth = group.tuning.spike_worth
        tuning = replace(
            group.tuning, spike_worth=None if worth is None else worth * correction.gain
        )
        return replace(group, decoders=group.decoders * correction.gain, tuning=tuning)

    return routes.with_groups(map(corrected, routes.groups))
