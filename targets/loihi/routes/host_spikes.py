"""Which of the host's outputs are spike trains, and so can travel to the chip as spikes."""

from __future__ import annotations

from dataclasses import dataclass

import nengo
import numpy as np
from nengo.ensemble import Neurons

from spikeport.targets.graph.graph import Graph, Kind, Port
from spikeport.targets.loihi.routes.neurons import spike_amplitude
from spikeport.targets.loihi.upstream import DVSFileChipProcess

_MOST_EVENTS = 8  # in one step of one channel


@dataclass(frozen=True)
class SpikeTrain:
    height: float
    """The value that one spike has for one step."""
    fastest: float
    """In spikes a step."""


def spike_trains(graph: Graph) -> dict[Port, SpikeTrain]:
    trains = {}
    for port in graph.ports:
        kind, item = port
        if kind is not Kind.HOST_OUTPUT:
            continue
        if isinstance(getattr(item, "output", None), DVSFileChipProcess):
            trains[port] = SpikeTrain(1 / graph.dt, 1.0)
        elif height := _event_height(getattr(item, "output", None), graph.dt):
            trains[port] = SpikeTrain(height, 1.0)
        elif isinstance(item, Neurons):
            neurons = item.ensemble.neuron_type
            if neurons.spiking and not neurons.negative:
                pause = getattr(neurons, "tau_ref", 0.0) / graph.dt
                trains[port] = SpikeTrain(spike_amplitude(neurons) / graph.dt, 1 / max(pause, 1))
    return trains


def _event_height(output: object, dt: float) -> float:
    """That of one event, if `output` plays an array of sparse event counts, a row a step."""
    if not isinstance(output, nengo.processes.PresentInput) or output.presentation_time > 1.5 * dt:
        return 0.0
    events = output.inputs[output.inputs != 0]
    if not 0 < events.size <= output.inputs.size / 2 or events.min() < 0:
        return 0.0
    counts = events / events.min()
    is_whole = counts.max() <= _MOST_EVENTS and np.allclose(counts, np.round(counts))
    return float(events.min()) if is_whole else 0.0


def spike_signals(graph: Graph) -> np.ndarray:
    """A mask of the signals that are one neuron's spikes, on the chip or on the host."""
    mask = graph.mask(Kind.SPIKES)
    for port in spike_trains(graph):
        mask[graph.ports[port]] = True
    return mask
