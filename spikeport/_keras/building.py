"""Builds the spiking network for a trained model, from ordinary Nengo objects."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import nengo
import numpy as np

from spikeport._keras.coding import DT, PEAK_RATE, Coding
from spikeport._keras.maps import Map, Scale, chained
from spikeport._keras.stages import Sum, Trained
from spikeport.core.classifier import Answers, Classifier
from spikeport.core.experiment import Experiment

_SIDES = {"input": 1, "input, negative": -1}
_LARGEST_OFFSET = 2.0  # peaks: a larger one is taken off before a chip's coarse numbers see it


@dataclass(frozen=True)
class Conversion:
    """All that it takes to build the network. It travels to each job, and needs no Keras."""

    trained: Trained
    coding: Coding
    shown: np.ndarray
    """The examples that the network plays unless it is given others."""
    notices: list[str]

    def __call__(self, seed: int = 0) -> Experiment:
        trained, coding = self.trained, self.coding
        seconds = round(coding.settling + coding.window, 3)
        with nengo.Network(label=trained.name) as network:
            shown = self.shown.reshape(len(self.shown), -1)
            examples = nengo.Node(nengo.processes.PresentInput(shown, seconds), label="examples")
            wiring = _Wiring(trained, coding, examples)
            scores = nengo.Node(size_in=len(trained.scores.constant), label="scores")
            wiring.feed(trained.scores, scores, np.ones(scores.size_in), "scores")
            probe = nengo.Probe(scores, synapse=coding.synapse, label="scores")
        classifier = Classifier(
            examples,
            probe,
            seconds,
            settling=coding.settling / seconds,
            shape=tuple(trained.stages[0].shape),
            source=functools.partial(_answers, trained, coding),
            source_name="Keras",
        )
        notice = (
            f"Converted to neurons that fire at up to about {PEAK_RATE:g} Hz, with synapses of "
            f"{1000 * coding.synapse:g} ms. An example needs {1000 * seconds:g} ms."
        )
        return Experiment(
            network,
            trained.name,
            seconds * len(shown),
            DT,
            notices=[notice, *self.notices],
            classifier=classifier,
        )


class _Wiring:
    """Each layer's output and input are 1 where its neurons fire at the peak rate."""

    def __init__(self, trained: Trained, coding: Coding, examples: nengo.Node) -> None:
        self._coding, peak = coding, coding.peaks[0]
        # For each stage: its ensembles, and the activations that their outputs stand for.
        self._layers: list[list[tuple[nengo.Ensemble, np.ndarray]]] = [[]]
        for name, sign in _sides(coding).items():
            layer = _layer(name, len(peak))
            link = nengo.Connection(examples, layer.neurons, transform=sign / peak, synapse=None)
            if np.abs(coding.centre / peak).max() > _LARGEST_OFFSET:
                link.function = functools.partial(np.add, -coding.centre)
            else:
                _add_bias(-sign * coding.centre / peak, layer.neurons, name)
            self._layers[0].append((layer, sign * peak))
        self._at_rest = [coding.centre[None], *(np.zeros((1, s.size)) for s in trained.stages[1:])]
        for stage, peak in zip(trained.stages[1:], coding.peaks[1:], strict=True):
            layer = _layer(stage.name, stage.size)
            self.feed(stage.drive, layer.neurons, peak, stage.name)
            self._layers.append([(layer, peak)])

    def feed(self, drive: Sum, sink: Any, peak: np.ndarray, name: str) -> None:
        for term in drive.terms:
            for layer, worth in self._layers[term.stage]:
                maps = chained(Scale(worth), *term.maps, Scale(1 / peak))
                self._connect(layer.neurons, maps, sink, name)
        _add_bias(drive.value(self._at_rest)[0] / peak, sink, name)

    def _connect(self, pre: Any, maps: list[Map], sink: Any, name: str) -> None:
        *early, last = (step.transform() for step in maps)
        for transform in early:
            size = getattr(transform, "size_out", None) or len(transform)
            between = nengo.Node(size_in=size, label=f"towards {name}")
            nengo.Connection(pre, between, transform=transform, synapse=None)
            pre = between
        nengo.Connection(pre, sink, transform=last, synapse=self._coding.synapse)


def _sides(coding: Coding) -> dict[str, int]:
    return dict(list(_SIDES.items())[: 1 + coding.is_signed])


def _layer(name: str, size: int) -> nengo.Ensemble:
    at_rest = {"voltage": nengo.dists.Choice([0])}
    return nengo.Ensemble(
        size,
        1,
        neuron_type=nengo.SpikingRectifiedLinear(1 / PEAK_RATE, initial_state=at_rest),
        gain=np.full(size, PEAK_RATE),
        bias=np.zeros(size),
        encoders=np.ones((size, 1)),
        n_eval_points=2,
        label=name,
    )


def _add_bias(values: np.ndarray, sink: Any, name: str) -> None:
    """From a node, since padding makes it differ within a channel."""
    if values.any():
        nengo.Connection(nengo.Node(values, label=f"bias of {name}"), sink, synapse=None)


def _answers(trained: Trained, coding: Coding, x: np.ndarray) -> Answers:
    scores, (inputs, *hidden) = trained.run(x)
    inputs = (inputs - coding.centre) / coding.peaks[0]
    activations = {name: np.maximum(sign * inputs, 0) for name, sign in _sides(coding).items()}
    for stage, output, peak in zip(trained.stages[1:], hidden, coding.peaks[1:], strict=True):
        activations[stage.name] = output / peak
    return Answers(scores, activations)
