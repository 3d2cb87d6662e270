"""Makes integrators and oscillators run at the reference's pace."""

from __future__ import annotations

from dataclasses import replace

import nengo
import numpy as np

from spikeport.targets.graph.loops import decoded_mix
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.routes.decoders import (
    also_decoding,
    by_ensemble,
    mix_of,
    sample_points,
    state,
)
from spikeport.targets.loihi.routes.oscillators import nonlinear_turning
from spikeport.targets.loihi.routes.rates import leak_rate, phase_lead, steps_to_threshold
from spikeport.targets.loihi.routes.stage import Group, Link, Routes
from spikeport.targets.loihi.units import current_decay, lost_share
from spikeport.targets.loihi.upstream import LoihiSpikingRectifiedLinear

_STRAIGHT = 0.2  # of the state, the most that a loop which does not turn feeds back across it
# Neurons that start and stop firing lead less than regular ones. Both figures are fitted to the
# growth of 2 to 6 Hz oscillators: the share of a lead that shows, and the steps lost by charging
# from zero where the reference's neurons need not.
_LEAD_FELT, _RESTART = 0.5, 1.0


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
    turns = None
    for group in parts:
        loop = group.loop
        is_delayed = loop and loop.route.delay and loop.dimensions is not None
        if (
            loop
            and is_delayed
            and loop.turning is None
            and _sideways(parts, group, loop) > _STRAIGHT
        ):
            turns = turns or nonlinear_turning(parts, loop, dt)
    parts = also_decoding(also_decoding(parts, turns) if turns else parts, state)

    def paced(group: Group, loop: Link) -> Group:
        lead = _extra_lead(group, dt)
        pace = 1 / (group.lag + 1 + lead) / lost_share(current_decay(group.lag))
        # x' = (f(x) - x) / tau keeps its pace if f becomes pace * f + (1 - pace) * x.
        mix = loop.mix * pace + (1 - pace) * mix_of(parts, state, group, loop)
        turning = loop.turning
        if turning is None and turns and loop.route.delay:
            turning = mix_of(parts, turns, group, loop)
        if turning is not None:
            mix = mix + (loop.route.delay - lead) * turning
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


def _extra_lead(group: Group, dt: float) -> float:
    """The steps by which the chip's neurons answer earlier than the reference's."""
    tuning, built = group.tuning, group.built
    points, weights = sample_points(group)
    drive = points[weights == 1][::4] @ built.encoders[group.neurons].T
    kind, rate = group.ensemble.neuron_type, leak_rate(tuning.leak)
    influence = np.linalg.norm(group.decoders, axis=0)

    def lead(gain: np.ndarray, bias: np.ndarray, pause: np.ndarray | float) -> float:
        rise, later = (
            steps_to_threshold(gain * (drive + d) + bias, rate, dt) for d in (-0.02, 0.02)
        )
        slope = influence * np.abs(1 / (pause + later) - 1 / (pause + rise))
        return float(np.sum(slope * phase_lead(later, pause, rate)) / (slope.sum() or 1))

    # Rounding a period up to a whole step is a pause of half a step.
    ours = lead(tuning.gain, tuning.bias, tuning.refractory + 0.5)
    if not isinstance(kind, nengo.LIF | LoihiSpikingRectifiedLinear):
        return ours - _RESTART
    pause = getattr(kind, "tau_ref", 0.0) / dt
    return _LEAD_FELT * (ours - lead(built.gain[group.neurons], built.bias[group.neurons], pause))
