"""Drives a model's inputs with generated or recorded signals."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nengo
import numpy as np

from spikeport.core.errors import InputError, unknown_name
from spikeport.core.experiment import Experiment
from spikeport.core.jobs.machine import available_memory
from spikeport.core.labels import object_labels
from spikeport.core.passive import make_passive
from spikeport.core.signal_files import read_signal
from spikeport.core.stimulus_timing import sample_times
from spikeport.core.topology import holder, neural_ensembles
from spikeport.core.vocabularies import find_vocabularies, pointers

_HIGHEST_HZ = 3.0
_SHARE_OF_RANGE = 0.8
_SECONDS_PER_POINTER = 0.25


def sample_inputs(experiment: Experiment) -> dict[str, np.ndarray | None]:
    """What each input gives over the run, or None if that is unknown. This uses up nodes' state."""
    labels = object_labels(experiment.network)
    times = sample_times(experiment)
    samples: dict[str, np.ndarray | None] = {}
    for node in input_nodes(experiment.network):
        samples[labels[node]] = None
        # A function that fails does so again in the run, which reports it.
        with contextlib.suppress(Exception, SystemExit):
            if not isinstance(node.output, nengo.Process):
                give = node.output if callable(node.output) else lambda _, n=node: n.output
                rows = [np.array(give(time), float).ravel() for time in times]
                samples[labels[node]] = np.array(rows)
    return samples


def idle_inputs(samples: Mapping[str, np.ndarray | None]) -> list[str]:
    """The inputs that are always zero or, failing those, the constant ones."""
    constant = {name: s for name, s in samples.items() if s is not None and (s == s[0]).all()}
    return [name for name, s in constant.items() if not s.any()] or list(constant)


def stimulate(experiment: Experiment, names: list[str], seed: int, keep: Any = ()) -> None:
    """Drive the named inputs. If there are none, drive whatever has no input at all."""
    network, labels = experiment.network, object_labels(experiment.network)
    nodes = [n for n in input_nodes(network) if labels[n] in names and n not in keep]
    for loose in [] if names else _loose_ends(network):
        with network:
            added = nengo.Node(np.zeros(loose.size_in), label=f"input to {labels[loose]}")
            nodes.append(make_passive(added))
            nengo.Connection(nodes[-1], loose, synapse=None)
        labels[nodes[-1]] = nodes[-1].label
    vocabularies = find_vocabularies(network)
    for index, node in enumerate(nodes):
        if 8 * experiment.steps * node.size_out > available_memory() / 4:
            raise InputError(
                f"A stimulus of {experiment.seconds:g} s does not fit in memory.", "Shorten --time."
            )
        rng = np.random.default_rng([seed, index, 2])
        links = [c for c in network.all_connections if c.pre_obj is node]
        known = [vocabularies[i] for i in [node, *(c.post_obj for c in links)] if i in vocabularies]
        if known and known[0].dimensions == node.size_out:
            values = _pointer_sequence(known[0], experiment, rng)
        else:
            values = _band_limited(node.size_out, experiment, rng) * _range(node, network)
        _play(node, values, experiment.dt)
    driven = ", ".join(labels[node] for node in nodes)
    experiment.notices.append(
        f"A generated stimulus drives: {driven}." if nodes else "No idle input was there to drive."
    )


def play_files(experiment: Experiment, files: Mapping[str, Path], fit_length: bool) -> list[Any]:
    """Feed each named node from its file. `fit_length` makes the run as long as the longest."""
    signals = {}
    for name, path in files.items():
        node = _named_input(experiment.network, name)
        signals[node] = path, read_signal(path, node.size_out, experiment.dt)
    if signals and fit_length:
        experiment.seconds = max(len(values) for _, values in signals.values()) * experiment.dt
        experiment.states_seconds = True
    for node, (path, values) in signals.items():
        if (missing := experiment.steps - len(values)) > 0:
            experiment.notices.append(
                f"{path.name} ends after {len(values) * experiment.dt:g} s; its last value is held."
            )
            values = np.pad(values, ((0, missing), (0, 0)), "edge")
        _play(node, values, experiment.dt)
    return list(signals)


def vary_inputs(experiment: Experiment, pace: float, scale: float) -> None:
    """Make another stimulus of the same kind: slower, scaled, and with other random signals."""
    steps = experiment.steps
    experiment.seconds /= pace
    for node in input_nodes(experiment.network):
        output = node.output
        if isinstance(output, nengo.Process):
            output = copy.copy(output)
            nengo.Process.seed.data[output] = (output.seed + round(1000 * pace)) % 2**31
            values = output.run_steps(steps, node.size_out, experiment.dt)
            slowed = np.minimum(np.arange(experiment.steps) * pace, steps - 1).astype(int)
            _play(node, scale * values[slowed], experiment.dt)
        elif callable(output):
            nengo.Node.output.data[node] = lambda t, f=output: (
                scale * np.asarray(f(pace * t), float)
            )
        else:
            node.output = scale * output


def _play(node: nengo.Node, values: np.ndarray, dt: float) -> None:
    node.output = nengo.processes.PresentInput(values, presentation_time=dt)


def input_nodes(network: nengo.Network) -> list[nengo.Node]:
    """Nodes without input, except the biases inside Nengo's own networks."""
    nodes = []
    for parent in dict.fromkeys([network, *network.all_networks]):
        library = type(parent).__module__.partition(".")[0] in ("nengo", "nengo_spa")
        plain = type(parent).__name__ in ("Network", "SPA", "Transcode", "Input")
        for node in parent.nodes:
            bias = "bias" in str(node.label).lower() and not callable(node.output)
            if not node.size_in and node.size_out and (plain or not library) and not bias:
                nodes.append(node)
    return nodes


def _loose_ends(network: nengo.Network) -> list[Any]:
    """The outermost ensembles, passthroughs and module inputs that nothing outside them feeds."""
    own = set(network.connections) | {
        c
        for child in network.networks
        if not hasattr(child, "input")
        for c in child.all_connections
    }
    fed = {holder(c.post_obj) for c in own if holder(c.pre_obj) is not holder(c.post_obj)}
    ends = [e for e in neural_ensembles(network) if e in network.ensembles]
    ends += [node for node in network.nodes if node.output is None]
    ends += [vars(child).get("input") for child in network.networks]
    return [
        e for e in ends if isinstance(e, nengo.Node | nengo.Ensemble) and e.size_in and e not in fed
    ]


def _named_input(network: nengo.Network, name: str) -> nengo.Node:
    labels = object_labels(network)
    nodes = {labels[node]: node for node in input_nodes(network)}
    wanted = name.casefold()
    matches = (
        [name]
        if name in nodes
        else [
            label for label in nodes if wanted in (label.casefold(), *label.casefold().split("."))
        ]
    )
    if not nodes:
        raise InputError(f"The model has no input node for {name!r}.", "Add a nengo.Node(0).")
    if len(matches) > 1:
        raise InputError(f"Several inputs are called {name!r}.", f"Choose: {', '.join(matches)}.")
    if not matches:
        raise unknown_name("input node", name, nodes)
    return nodes[matches[0]]


def _range(node: nengo.Node, network: nengo.Network) -> float:
    """How large the node's output may be before an ensemble that it feeds saturates."""
    connections = network.all_connections
    limits, seen, waiting = [], {node}, [(node, 1.0)]
    for source, gain in waiting:
        for link in (c for c in connections if c.pre_obj is source):
            post, weights = link.post_obj, getattr(link.transform, "init", 1.0)
            norm = np.linalg.norm(weights, 2) if np.ndim(weights) == 2 else None
            scale = gain * (norm or (np.abs(weights).max() if hasattr(weights, "shape") else 1.0))
            if isinstance(post, nengo.Ensemble):
                feeds = [c for c in connections if c.post_obj is post]
                # A memory adds its input up, so a small weight into it is no room for more.
                scale = max(scale, 1.0) if any(c.pre_obj is post for c in feeds) else scale
                others = len({c.pre_obj for c in feeds} - {post})
                limits.append(post.radius / max(scale, 1e-9) / np.sqrt(others))
            elif isinstance(post, nengo.Node) and post.output is None and post not in seen:
                seen.add(post)
                waiting.append((post, scale))
    return _SHARE_OF_RANGE * min(limits, default=1.0)


def _band_limited(size: int, experiment: Experiment, rng: np.random.Generator) -> np.ndarray:
    """A sum of sines whose largest norm is 1."""
    times = np.arange(1, experiment.steps + 1)[:, None] * experiment.dt
    values = np.zeros((experiment.steps, size))
    for _ in range(8):
        hertz, phase = rng.uniform(0.2, _HIGHEST_HZ, size), rng.uniform(0, 2 * np.pi, size)
        values += np.sin(2 * np.pi * hertz * times + phase)
    return values / np.linalg.norm(values, axis=1).max()


def _pointer_sequence(vocabulary: Any, experiment: Experiment, rng: np.random.Generator) -> Any:
    vectors = pointers(vocabulary)[1]
    if not len(vectors):
        vectors = nengo.dists.UniformHypersphere(surface=True).sample(
            4, vocabulary.dimensions, rng=np.random.RandomState(rng.integers(2**31))
        )
    turn = (np.arange(experiment.steps) * experiment.dt / _SECONDS_PER_POINTER).astype(int)
    return rng.permutation(vectors)[turn % len(vectors)]
