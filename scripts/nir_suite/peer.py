"""Runs a NIR file on SpikingJelly or Norse, a step at a time. It runs in their environment.

    peer.py SIMULATOR

It reads arrays in NPY format from standard input: a file's path and time step, and then each step's
input, with a row for each trial. It writes each step's output likewise. The graph goes to the
simulator's own importer as it is, except for what `_mend` says.
"""

import io
import os
import sys
import warnings

import nir
import numpy as np


def _load(simulator, graph, dt):
    if simulator == "spikingjelly":
        from spikingjelly.activation_based.nir_exchange import import_from_nir

        return import_from_nir(graph, dt=dt)
    import norse.torch

    return norse.torch.from_nir(graph, dt=dt)


def _mend(simulator, graph):
    """For files that others wrote. Those that spikeport exports need none of it."""
    if simulator != "norse" or "dt" in graph.metadata:
        return
    # Norse returns the node that it ran last, and counts the trials' axis when it flattens.
    edges = set(graph.edges)
    graph.edges.sort(key=lambda edge: edge[::-1] not in edges)
    for node in graph.nodes.values():
        if isinstance(node, nir.Flatten) and node.start_dim >= 0:
            node.start_dim += 1


def send(file, array):
    np.save(content := io.BytesIO(), array)
    file.write(content.tell().to_bytes(8) + content.getvalue())
    file.flush()


def receive(file):
    """None once the other side has ended."""
    size = int.from_bytes(file.read(8))
    return np.load(io.BytesIO(file.read(size))) if size else None


def main(simulator):
    import torch

    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # The simulators print.
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    while (values := receive(sys.stdin.buffer)) is not None:
        if values.dtype.kind == "U":
            graph = nir.read(values[0], type_check=False)
            _mend(simulator, graph)
            module, state = _load(simulator, graph, float(values[1])), None
            continue
        output, state = module(torch.tensor(values, dtype=torch.float32), state)
        send(answers, output.numpy())


if __name__ == "__main__":
    main(*sys.argv[1:])
