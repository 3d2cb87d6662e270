"""Presents examples to an experiment, one after another."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import nengo
import numpy as np

from spikeport.core.classifier import Classifier
from spikeport.core.errors import InputError
from spikeport.core.experiment import Experiment
from spikeport.core.labels import listed, object_labels
from spikeport.core.probes import probe_names
from spikeport.core.stimuli import input_nodes
from spikeport.core.topology import driven_by_neurons, holder, reachable, successors

SHOWN = 5
"""How many examples are the stimulus where none is judged, as in a bundle."""
_USUAL_SECONDS = 0.2
_SAY_WHICH = "Keep one, or name it in a spikeport.Classifier, as docs/trained.md shows."


@dataclass(frozen=True, eq=False)
class Examples:
    x: np.ndarray
    extremes: np.ndarray
    """Those of the whole data set."""
    seconds: float | None = None
    """For each, if the user has chosen."""


def present(experiment: Experiment, examples: Examples) -> None:
    """Make them the stimulus. The experiment's classifier then states their time."""
    classifier = experiment.classifier or _find_classifier(experiment, examples.x.shape[1:])
    node, dt, given = classifier.input, experiment.dt, examples.x.shape[1:]
    both = np.concatenate([examples.x, examples.extremes])
    is_sequence = not classifier.source and given[0] > 1 and math.prod(given[1:]) == node.size_out
    rows = both.reshape(-1, *given[1:]) if is_sequence else both
    rows = arranged(rows, classifier.shape or (node.size_out,), experiment.notices)
    frames = len(rows) // len(both)
    if not classifier.source:
        rows = _in_its_range(rows, node, examples.extremes, experiment.notices)
    seconds = examples.seconds or (frames * dt if frames > 1 else classifier.seconds)
    if seconds is None:
        seconds = _USUAL_SECONDS
        experiment.notices.append(f"Each example is presented for {seconds:g} s; --time sets that.")
    if (steps := round(seconds / dt / frames)) < 1:
        raise InputError(
            f"An example cannot be presented in {seconds:g} s.",
            f"Give a --time of at least {frames * dt:g} s.",
        )
    # The extremes come after the run's end. A compiler that takes its ranges from the stimulus
    # then builds the same model for any of the examples.
    node.output = nengo.processes.PresentInput(rows, steps * dt)
    experiment.classifier = replace(classifier, seconds=steps * frames * dt)
    experiment.seconds, experiment.states_seconds = len(examples.x) * steps * frames * dt, True


def arranged(x: np.ndarray, shape: tuple[int, ...], notices: list[str]) -> np.ndarray:
    """As flat rows, for a model that takes examples of this shape."""
    given, wanted = ([size for size in sizes if size > 1] for sizes in (x.shape[1:], shape))
    fits = math.prod(given) == math.prod(wanted)
    if fits and (given == wanted or len(given) < 2 or len(wanted) < 2):
        return x.reshape(len(x), -1)
    for start, end in ((1, -1), (-1, 1)) if len(given) == 3 else ():
        moved = np.moveaxis(x.reshape(len(x), *given), start, end)
        if list(moved.shape[1:]) == wanted:
            notices.append(f"The examples' channels were moved, from {x.shape[1:]} to {shape}.")
            return moved.reshape(len(x), -1)
    raise InputError(
        f"An example has the shape {x.shape[1:]}, and the model takes {shape}.",
        f"Give x the shape (examples, {', '.join(map(str, shape))}).",
    )


def looks_like_bytes(extremes: np.ndarray) -> bool:
    is_whole = np.array_equal(extremes, extremes.round())
    return bool(is_whole and extremes.min() >= 0 and 127 < extremes.max() <= 255)


def _in_its_range(
    rows: np.ndarray, node: nengo.Node, extremes: np.ndarray, notices: list[str]
) -> np.ndarray:
    """Pixels of 0 to 255 are held against the model's own stimulus, if that shows a range."""
    if not looks_like_bytes(extremes):
        return rows
    own = getattr(node.output, "inputs", node.output)
    low, high = (own.min(), own.max()) if isinstance(own, np.ndarray) else (0, 0)
    if low == high:
        notices.append(
            "The examples look like pixels of 0 to 255, and are presented as they are. "
            "If the model was trained on 0 to 1, divide them by 255."
        )
    elif 0 <= low < high <= 1:
        notices.append("The model's own stimulus is 0 to 1, so the examples were divided by 255.")
        return rows / 255
    elif high < 16:
        raise InputError(
            f"The examples look like pixels of 0 to 255, but the model's own stimulus goes from "
            f"{low:.2g} to {high:.2g}.",
            "Scale x as it was scaled for training.",
        )
    return rows


def _find_classifier(experiment: Experiment, shape: tuple[int, ...]) -> Classifier:
    network = experiment.network
    node, following = _find_input(network, shape), successors(network)
    driven = reachable([node], following).keys() & driven_by_neurons(network).keys()
    names = probe_names(network)
    probes = {
        probe.target: probe
        for probe in reversed(names)
        if holder(probe.obj) in driven and probe.attr in ("output", "decoded_output")
    }
    after = {p: reachable([holder(p.obj)], following) for p in probes.values()}
    last = [
        probe
        for probe in after
        if all(holder(probe.obj) in after[p] for p in after if holder(p.obj) in after[probe])
    ]
    if len(last) != 1:
        found = f"Several do: {listed([names[p] for p in last])}" if last else "None does"
        raise InputError(
            f"One probe must give the classes' scores, from neurons that hear the input. {found}.",
            _SAY_WHICH if last else "Probe the model's output.",
        )
    if others := [name for probe, name in names.items() if probe is not last[0]]:
        experiment.notices.append(
            f"The classes are read from {names[last[0]]!r}. Not judged: {listed(others)}."
        )
    seconds = getattr(node.output, "presentation_time", None)
    seconds = seconds if seconds and seconds > experiment.dt else None  # or else it plays a signal
    return Classifier(node, last[0], seconds, shape=_image_shape(network, node))


def _find_input(network: nengo.Network, shape: tuple[int, ...]) -> nengo.Node:
    """The only one, or else the only one of the right size, or else of those no plain constant."""
    nodes = input_nodes(network)
    nodes = [n for n in nodes if n.size_out in (math.prod(shape), math.prod(shape[1:]))] or nodes
    nodes = [n for n in nodes if not (isinstance(n.output, np.ndarray) and n.output.any())] or nodes
    if len(nodes) != 1:
        names = listed([object_labels(network)[node] for node in nodes])
        raise InputError(
            f"One input node must take the examples, and the model has: {names or 'none'}.",
            _SAY_WHICH if nodes else "Add a nengo.Node(np.zeros(size)).",
        )
    return nodes[0]


def _image_shape(network: nengo.Network, node: nengo.Node) -> Any:
    fed = (c.transform for c in network.all_connections if c.pre is node and c.function is None)
    return next((t.input_shape.shape for t in fed if isinstance(t, nengo.Convolution)), None)
