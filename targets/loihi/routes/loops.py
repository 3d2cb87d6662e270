"""Makes integrators and oscillators run at the reference's pace."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spikeport.targets.graph.loops import decoded_mix
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import mean_delay
from spikeport.targets.loihi.routes.decoders import (
    also_decoding,
    by_ensemble,
    mix_of,
    state,
)
from spikeport.targets.loihi.routes.oscillators import nonlinear_turning
from spikeport.targets.loihi.routes.response import cycle_response, steady_lead
from spikeport.targets.loihi.routes.stage import Group, Link, Routes
from spikeport.targets.loihi.units import current_decay, lost_share

_STRAIGHT = 0.2  # of the state, the most that a loop which does not turn feeds back across it


def pace_loops(routes: Routes, log: Log) -> Routes:
    """Correct loops for their rounded time constant, relays' delay and neurons' phase lead."""
    groups = []
    for parts in by_ensemble(routes).values():
        is_paced = any(group.loop is not None for group in parts)
        can_be = parts[0].tuning.spike_worth is not None
        groups += _paced(parts, routes.graph.dt, log) if is_paced and can_be else parts
    return routes.with_groups(groups)


def _paced(parts: list[Group], dt: float, log: Log) -> list[Group]:
    """One ensemble's groups."""
    turns, speeds = None, {}
    for group in parts:
        if (loop := group.loop) and loop.dimensions is not None:
            speeds[group.neurons[0]] = loop.speed
            if loop.turning is None and (across := _sideways(parts, group, loop)) > _STRAIGHT:
                turns = turns or nonlinear_turning(parts, loop, dt)
                speeds[group.neurons[0]] = across / mean_delay(loop.chain, dt)
    parts = also_decoding(also_decoding(parts, turns) if turns else parts, state)

    def paced(group: Group, loop: Link) -> Group:
        gain, lead = 1.0, steady_lead(group, dt)
        if (speed := speeds.get(group.neurons[0])) and loop.dimensions is not None:
            gain, lead = cycle_response(group, loop.dimensions, speed, dt)
        pace = 1 / (group.lag + 1 + lead) / lost_share(current_decay(group.lag))
        # x' = (f(x) - x) / tau keeps its pace if f becomes pace * f + (1 - pace) * x.
        mix = loop.mix * pace + (1 - pace) * mix_of(parts, state, group, loop)
        turning = loop.turning
        if turning is None and turns and speed:
            turning = mix_of(parts, turns, group, loop)
        if turning is not None:
            mix = (mix + (loop.route.delay - lead) * turning) / gain
        log.changed(f"{group.label!r} has its pace changed by {pace - 1:+.2%}")
        links = (replace(k, mix=mix if k is loop else k.mix * pace) for k in group.links)
        return replace(group, links=tuple(links))

    return [paced(group, group.loop) if group.loop else group for group in parts]


def _sideways(parts: list[Group], group: Group, loop: Link) -> float:
    """The loop's gain across the state."""
    points = group.few_points()
    drive = points @ group.built.encoders[group.neurons].T
    fed_back = (loop.encoders @ decoded_mix(loop.mix, parts, points).T).T
    along = np.sum(fed_back * drive, axis=1) / np.sum(drive**2, axis=1).clip(1e-12)
    return float(np.linalg.norm(fed_back - along[:, None] * drive) / np.linalg.norm(drive))
