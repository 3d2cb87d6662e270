"""Writes a layout as NIR nodes, in a form that SpikingJelly and Norse run alike.

    input -> feed -> bus -> readout -> output
                      |^--- filters <--.
                      |----------------'
                      '-> mix -> encode -> neurons -> decode -> place -> (bus)    for each layer

Both take one input and one output, only `Linear`, `Affine` and `CubaLIF`, and one set of neuron
parameters a node. They differ in the order in which they run parallel branches, unless all of
those end where they start: so each layer takes exactly one step, as a Nengo synapse does.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import nir
import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import issparse

from spikeport.targets.nir.layers import Block, Layout, require_room
from spikeport.targets.nir.neurons import LEAK


def layer_name(number: int) -> str:
    return f"neurons_{number}"


def emit_graph(layout: Layout) -> nir.NIRGraph:
    bus, width = layout.bus, max(layout.one, 1)  # NIR has no empty input.
    blocks = [block for layer in layout.layers for block in layer]
    require_room(layout.graph, bus.size * (3 * bus.size + sum(b.mix.shape[0] for b in blocks)))
    feed = np.eye(bus.size, width) * (layout.one > 0)
    nodes = {
        "input": nir.Input(np.array([width])),
        "feed": _weights(feed, np.arange(bus.size) == layout.one),
        "bus": _weights(np.eye(bus.size)),
    }
    paths = [list(nodes)]
    branches = [_layer(layout, number, layer) for number, layer in enumerate(layout.layers)]
    for branch in [*branches, {"filters": _weights(bus.read(bus.states).T @ bus.updates())}]:
        nodes |= branch
        paths.append(["bus", *branch, "bus"])
    output = bus.stack([layout.output])
    nodes |= {"readout": _weights(output), "output": nir.Output(np.array(output.shape[:1]))}
    paths.append(["bus", "readout", "output"])  # Last, as Norse returns what it ran last.
    edges = [edge for path in paths for edge in pairwise(path)]
    return nir.NIRGraph(nodes, edges, {"dt": layout.graph.dt})


def _layer(layout: Layout, number: int, blocks: list[Block]) -> dict[str, Any]:
    bus, dt, current_leak = layout.bus, layout.graph.dt, 1 - blocks[0].kept
    size = sum(block.neurons.size for block in blocks)
    mix = bus.stack([*(block.mix for block in blocks), layout.first_steps])
    encoders = block_diag(*(block.encoders for block in blocks))
    encoders = np.hstack([encoders, np.vstack([block.start for block in blocks])])
    bias = np.concatenate([block.bias for block in blocks])
    decoders = block_diag(*(block.decoders for block in blocks))
    place = bus.read(np.concatenate([block.slots for block in blocks])).T
    if not len(decoders):  # Nobody hears them, and NIR has no empty value.
        decoders, place = np.zeros((1, size)), np.zeros((bus.size, 1))
    # SpikingJelly takes only the r and w_in with which a step's input is added whole.
    values = (dt / current_leak, dt / LEAK, 1 / LEAK, 0.0, 1.0, 0.0, 1 / current_leak)
    keys = ("tau_syn", "tau_mem", "r", "v_leak", "v_threshold", "v_reset", "w_in")
    neurons = nir.CubaLIF(**{k: np.full(size, v) for k, v in zip(keys, values, strict=True)})
    return {
        f"mix_{number}": _weights(mix),
        f"encode_{number}": _weights(LEAK * current_leak * encoders, LEAK * current_leak * bias),
        layer_name(number): neurons,
        f"decode_{number}": _weights(decoders),
        f"place_{number}": _weights(place),
    }


def _weights(matrix: Any, bias: np.ndarray | None = None) -> Any:
    weight = np.ascontiguousarray(matrix.toarray() if issparse(matrix) else matrix, np.float32)
    return nir.Linear(weight) if bias is None else nir.Affine(weight, bias.astype(np.float32))
