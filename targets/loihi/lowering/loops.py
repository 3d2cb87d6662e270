"""Makes integrators and oscillators run at the reference's pace."""

from __future__ import annotations

import nengo
import numpy as np

from spikeport.targets.loihi.lowering.circuit import current_decay, lost_share
from spikeport.targets.loihi.lowering.decoders import (
    decode_also,
    few_points,
    groups_of,
    reference_mix,
    sample_points,
    state,
)
from spikeport.targets.loihi.lowering.form import Form, Group, Link
from spikeport.targets.loihi.lowering.oscillators import nonlinear_turning
from spikeport.targets.loihi.lowering.rates import leak_rate, phase_lead, steps_to_threshold
from spikeport.targets.loihi.upstream import LoihiSpikingRectifiedLinear

_STRAIGHT = 0.2  # of the state, the most that a loop which does not turn feeds back across it
# Neurons that start and stop firing lead less than regular ones. Both figures are fitted to the
# growth of 2 to 6 Hz oscillators: the share of a lead that shows, and the steps lost by charging
# from zero where the reference's neurons need not.
_LEAD_FELT, _RESTART = 0.5, 1.0


def pace_loops(form: Form) -> list[str]:
    """Correct loops for their rounded time constant, relays' delay and neurons' phase lead."""
    changes = []
    for group in form.groups:
        loop = group.loop
        if loop is None or group.tuning.spike_worth is None:
            continue
        lead = _extra_lead(group, form.dt)
        pace = 1 / (group.lag + 1 + lead) / lost_share(current_decay(group.lag))
        delayed = loop.route.delay and loop.dimensions is not None
        if loop.turning is None and delayed and _sideways(form, group, loop) > _STRAIGHT:
            loop.turning = nonlinear_turning(form, group, loop)
        # x' = (f(x) - x) / tau keeps its pace if f becomes pace * f + (1 - pace) * x.
        for link in group.links:
            link.mix = link.mix * pace
        loop.mix = loop.mix + (1 - pace) * decode_also(form, group, loop, state)
        if loop.turning is not None:
            loop.mix = loop.mix + (loop.route.delay - lead) * loop.turning
        changes.append(f"{group.label!r} has its pace changed by {pace - 1:+.2%}")
    return changes


def _sideways(form: Form, group: Group, loop: Link) -> float:
    """The loop's gain across the state."""
    points = few_points(group)
    drive = points @ group.built.encoders[group.neurons].T
    fed_back = (loop.encoders @ reference_mix(loop.mix, groups_of(form, group), points).T).T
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
