"""Makes integrators and oscillators run at the reference's pace."""

from __future__ import annotations

import nengo
import numpy as np

from spikeport.targets.loihi.lowering.circuit import current_decay, lost_share
from spikeport.targets.loihi.lowering.decoders import decode_state, reference_samples, sample_points
from spikeport.targets.loihi.lowering.form import Form, Group, Link
from spikeport.targets.loihi.lowering.neurons import imitate
from spikeport.targets.loihi.lowering.rates import leak_rate, phase_lead, steps_to_threshold
from spikeport.targets.loihi.lowering.routing import SLOW_LAG
from spikeport.targets.loihi.upstream import LoihiSpikingRectifiedLinear

# Spikes a step at which the steps in a neuron's rate curve are too fine to catch an integrator.
_CALM = 0.16
# Drift falls as the loop's filter grows. From here on, slower neurons would only add noise.
_STEADY_LAG = 180
_HOLDING_GAIN = 0.7
# Neurons that start and stop firing lead less than regular ones. Both figures are fitted to the
# growth of 2 to 6 Hz oscillators: the share of a lead that shows, and the steps lost by charging
# from zero where the reference's neurons need not.
_LEAD_FELT, _RESTART = 0.5, 1.0


def calm_memories(form: Form) -> list[str]:
    """Slow the neurons of integrators: coarse steps in their rates would make them drift."""
    changes = []
    for group in form.groups:
        if (
            group.loop
            and SLOW_LAG <= group.lag < _STEADY_LAG
            and group.tuning.spike_worth is not None
            and _holds(group, group.loop)
        ):
            group.tuning = imitate(form, group, _CALM)
            changes.append(f"{group.label!r} fires at most {_CALM / form.dt:.0f} times a second")
    return changes


def _holds(group: Group, loop: Link) -> bool:
    """Whether the loop keeps its state. One that leaks or turns is better off with fast neurons."""
    if loop.turning is not None:
        # In one dimension all neurons' steps lie along the same line, and do not average out.
        return bool(group.ensemble.dimensions == 1)
    points, decoded = reference_samples(group)
    drive = points @ group.built.encoders[group.neurons].T
    fed_back = (loop.encoders @ (loop.mix[:, group.decoded] @ decoded.T)).T
    along = np.sum(fed_back * drive, axis=1) / np.sum(drive**2, axis=1).clip(1e-12)
    sideways = np.linalg.norm(fed_back - along[:, None] * drive) / np.linalg.norm(drive)
    return bool(np.median(along) > _HOLDING_GAIN and sideways <= 0.2)


def pace_loops(form: Form) -> list[str]:
    """Correct loops for their rounded time constant, relays' delay and neurons' phase lead."""
    changes = []
    for group in form.groups:
        loop = group.loop
        if loop is None or group.tuning.spike_worth is None:
            continue
        lead = _extra_lead(group, form.dt)
        pace = 1 / (group.lag + 1 + lead) / lost_share(current_decay(group.lag))
        # x' = (f(x) - x) / tau keeps its pace if f becomes pace * f + (1 - pace) * x.
        for link in group.links:
            link.mix = link.mix * pace
        loop.mix = loop.mix + (1 - pace) * decode_state(form, group, loop)
        if loop.turning is not None:
            loop.mix = loop.mix + (loop.route.delay - lead) * loop.turning
        changes.append(f"{group.label!r} has its pace changed by {pace - 1:+.2%}")
    return changes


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
