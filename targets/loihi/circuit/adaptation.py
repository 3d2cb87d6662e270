"""Spike-rate adaptation, from ordinary compartments.

A neuron's one filter is taken by its input. So each adapting neuron has partners whose slow filter
holds its adaptation. They fire in proportion to that, and inhibit it.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph.synapses import lag_of
from spikeport.targets.loihi import units
from spikeport.targets.loihi.circuit.netlist import Netlist, Part
from spikeport.targets.loihi.circuit.stage import Layer
from spikeport.targets.loihi.routes.rates import loihi_rates

# Spikes a step at the largest adaptation. Unequal, so that the partners take turns.
_RATES = np.array([0.19, 0.23, 0.27, 0.31])
_CURRENT = 2**19  # of a partner at the largest adaptation
_USUAL_SHARE = 0.4  # of the largest adaptation, at which the partners' rates are exact


def add_adaptation(layer: Layer, netlist: Netlist, dt: float) -> csr_array:
    """Gives the partners' weights into the layer."""
    group, kind = layer.group, layer.group.ensemble.neuron_type
    drive = np.full((1, group.size), group.input_range, np.float32)
    fastest = loihi_rates(group.tuning, drive, 0.01, dt)[0].clip(0.02 / dt) * dt
    # Adaptation stops growing once it has used up the input, give or take one spike's worth.
    assert group.tuning.spike_worth is not None
    adaptation = kind.inc_n * group.tuning.spike_worth / dt  # at one spike a step
    gain = group.built.gain[group.neurons] * group.tuning.drive_unit
    most_input = np.abs(gain) * group.input_range + np.maximum(group.built.bias[group.neurons], 0)
    fastest = np.minimum(fastest, most_input / np.maximum(adaptation, 1e-9) + dt / kind.tau_n)
    # The partners' spikes pass the neuron's own filter too, and two steps go by on the way.
    decay = units.current_decay(max(lag_of(kind.tau_n, dt) - group.lag - 2, 0))
    weight = units.lost_share(decay) * _CURRENT / fastest
    weight = units.WEIGHT_STEP * np.round(weight / units.WEIGHT_STEP).clip(1, 127 * 2**8)
    partners, settings = netlist.add(group.size * len(_RATES))
    settings["current_decay"] = decay
    thresholds = units.WEIGHT_STEP * np.round(_CURRENT / _RATES / units.WEIGHT_STEP)
    settings["threshold"] = np.tile(thresholds, group.size)
    netlist.parts.append(Part(group.label, "adaptation", partners))
    owners, rows = np.repeat(np.arange(group.size), len(_RATES)), np.arange(len(partners))
    shape = len(partners), netlist.size
    netlist.connect(
        partners, csr_array((weight[owners], (rows, layer.compartments[owners])), shape)
    )

    # A partner's spikes for each of its neuron's. Rounding adds half a step to a period.
    answers = (
        (weight / units.lost_share(decay))[:, None] / thresholds / (1 + _USUAL_SHARE * _RATES / 2)
    )
    current = adaptation * layer.units_per_drive / np.where(gain == 0, 1, gain)
    inhibition = -units.lost_share(units.current_decay(group.lag)) * current / answers.sum(axis=1)
    return csr_array((inhibition[owners], (owners, partners)), (group.size, netlist.size))
