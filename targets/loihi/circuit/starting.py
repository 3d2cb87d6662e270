"""Gives the neurons the reference's starting voltages.

The chip starts every voltage at zero, so neurons with the same period would fire in volleys, and
all would answer late. A starter fires once, and an echo takes the current back soon after, which
leaves a step in the voltage. The higher a neuron's threshold, the later the echo that it needs.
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
_ECHOES = np.array([1, 4, 12])  # steps after the starter
STARTING_SHARE = 0.15  # of the chip's largest input in a step, which is left for this


def add_starter(netlist: Netlist, label: str) -> np.ndarray:
    """The starter and its echoes. A last neuron keeps the starter silent from then on."""
    last = _ECHOES[-1]
    compartments, settings = netlist.add(last + 2)
    settings["threshold"], settings["current_decay"] = _THRESHOLD, [0] + [4095] * (last + 1)
    settings["voltage_decay"] = [4095] * (last + 1) + [0]
    settings["bias"][[0, -1]] = 2 * _THRESHOLD, _THRESHOLD // _KEEPER_PERIOD
    weights = np.array([-16, -2] + [1.5] * last) * _THRESHOLD
    places = [0, 0, *range(1, last + 1)], compartments[[0, -1, *range(last)]]
    netlist.connect(compartments, csr_array((weights, places), (last + 2, netlist.size)))
    netlist.parts.append(Part(label, "starter", compartments))
    return compartments[[0, *_ECHOES]]


def starting_weights(
    graph: Graph, layer: Layer, thresholds: np.ndarray, starter: np.ndarray, size: int
) -> csr_array:
    group = layer.group
    signal = graph.reference.sig[group.ensemble.neurons].get("voltage")
    # Rate neurons have no voltage, and their stand-ins start spread over their period.
    spread = np.arange(group.size) * 3**0.5 % 1
    voltages = spread if signal is None else signal.initial_value[group.neurons].clip(0, 1)
    kept = 1 - units.lost_share(units.current_decay(group.lag))
    gathered = np.cumsum(kept ** np.arange(_ECHOES[-1]))[_ECHOES - 1]
    wanted, most = voltages * thresholds, STARTING_SHARE * units.MAX_STEP_INPUT
    echo = np.minimum(np.searchsorted(most * gathered, wanted), len(_ECHOES) - 1)
    push = np.minimum(wanted / gathered[echo], most)
    # One scale for both, so that a current which holds is taken back exactly.
    step = max(units.WEIGHT_STEP, 2 ** np.ceil(np.log2(push.max() / 63 + 1e-9)))
    push = step * np.floor(push / step)  # Rounded up, it could cause a spike.
    weights = np.column_stack([push, -step * np.ceil(kept ** _ECHOES[echo] * push / step)])
    sources = np.column_stack([np.full(group.size, starter[0]), starter[1 + echo]])
    places = np.repeat(np.arange(group.size), 2), sources.ravel()
    result = csr_array((weights.ravel(), places), (group.size, size))
    result.eliminate_zeros()
    return result
