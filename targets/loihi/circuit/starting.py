"""Gives the neurons the reference's starting voltages.

The chip starts every voltage at zero, so neurons with the same period would fire in volleys, and
all would answer late. A starter fires once, and its echo takes the current back a step later, which
leaves a step in the voltage.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph.graph import Graph
from spikeport.targets.loihi import units
from spikeport.targets.loihi.circuit.netlist import Netlist, Part
from spikeport.targets.loihi.circuit.stage import Layer

_THRESHOLD = 2**12
_KEEPER_PERIOD = 500
STARTING_SHARE = 0.15  # of the chip's largest input in a step, which is left for this


def add_starter(netlist: Netlist, label: str) -> np.ndarray:
    """The starter and its echo. A third neuron keeps the starter silent from then on."""
    compartments, settings = netlist.add(3)
    starter, _, keeper = compartments
    settings["threshold"] = _THRESHOLD
    settings["current_decay"], settings["voltage_decay"] = (0, 4095, 4095), (4095, 4095, 0)
    settings["bias"] = 2 * _THRESHOLD, 0, _THRESHOLD // _KEEPER_PERIOD
    weights = np.array([-16, -2, 1.5]) * _THRESHOLD, ([0, 0, 1], [starter, keeper, starter])
    netlist.connect(compartments, csr_array(weights, (3, netlist.size)))
    netlist.parts.append(Part(label, "starter", compartments))
    return compartments[:2]


def starting_weights(
    graph: Graph, layer: Layer, thresholds: np.ndarray, starter: np.ndarray, size: int
) -> csr_array:
    group = layer.group
    signal = graph.reference.sig[group.ensemble.neurons].get("voltage")
    # Rate neurons have no voltage, and their stand-ins start spread over their period.
    spread = np.arange(group.size) * 3**0.5 % 1
    voltages = spread if signal is None else signal.initial_value[group.neurons].clip(0, 1)
    push = np.minimum(voltages * thresholds, STARTING_SHARE * units.MAX_STEP_INPUT)
    # One scale for both, so that a current which holds is taken back exactly.
    step = max(units.WEIGHT_STEP, 2 ** np.ceil(np.log2(push.max() / 63 + 1e-9)))
    push = step * np.round(push / step)
    kept = 1 - units.lost_share(units.current_decay(group.lag))
    weights = np.column_stack([push, -step * np.round(kept * push / step)])
    places = np.repeat(np.arange(group.size), 2), np.tile(starter, group.size)
    result = csr_array((weights.ravel(), places), (group.size, size))
    result.eliminate_zeros()
    return result
