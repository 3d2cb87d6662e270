"""Tells apart, by experiment, why one population differs from the reference."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import nengo
import numpy as np

from spikeport.calibration.metrics import amplitude, deviation, smoothed
from spikeport.calibration.populations import find_populations, watch_job
from spikeport.core.experiment import Experiment
from spikeport.core.jobs.job import Job
from spikeport.core.source import Source

_HIGHEST_INTERCEPT = 0.95  # nengo-loihi's builder allows none higher.
_LONGEST_DELAY = 0.15
# Compartments times steps, beyond which nengo-loihi's emulator takes too long for an experiment.
_MOST_STOCK_WORK = 3 * 10**7
_LOWER = "let spikeport lower the model"


@dataclass(frozen=True)
class Suspect:
    """The population under examination, and the two runs in which it differs."""

    name: str
    source: Source
    target: str
    yardstick_target: str
    options: Mapping[str, Any]
    draw: int
    dt: float
    on_target: Mapping[str, Any]
    on_reference: Mapping[str, Any]


@dataclass(frozen=True)
class Trial:
    """If `cause` is right, the error all but vanishes when a side is run as its job says."""

    cause: str
    method: str
    remedy: str
    target_job: Job | None = None
    reference_job: Job | None = None
    error: Callable[[np.ndarray, np.ndarray, float], float] = lambda *run: deviation(*run).error


def trials(suspect: Suspect) -> Iterator[Trial]:
    """The most specific cause first."""
    name, options = suspect.name, suspect.options
    unlowered = suspect.target == "loihi" and not options.get("lower", True)
    otherwise = (
        f", or {_LOWER}"
        if unlowered
        else ", or run `spikeport calibrate`" * (suspect.target == "loihi")
    )

    def on_reference(edit: Callable[..., None], **arguments: Any) -> Job:
        source = suspect.source.edited(edit, name=name, **arguments)
        return watch_job(source, suspect.yardstick_target, {}, suspect.draw)

    overflows = suspect.on_target["overflows"][name]
    work = suspect.on_target["compartments"] * len(suspect.on_target["decoded"][name])
    scale_down = f"Scale its input down, or raise its radius{otherwise}."
    if suspect.target == "loihi" and work <= _MOST_STOCK_WORK:
        exact = {**options, "engine": "stock", "_unrounded": True}
        yield Trial(
            "overflow" if overflows and unlowered else "weight rounding",
            "The float emulator ran in place of the integer one."
            if unlowered
            else "The emulator ran with weights that were not rounded to 8 bits.",
            scale_down
            if overflows and unlowered
            else f"Keep very large and very small weights into it apart{otherwise}.",
            target_job=watch_job(suspect.source, "loihi", exact, suspect.draw),
        )
    yield Trial(
        "capped intercepts",
        f"The reference ran with its intercepts capped at {_HIGHEST_INTERCEPT}.",
        f"Raise its radius until the intercepts can be below {_HIGHEST_INTERCEPT}{otherwise}.",
        reference_job=on_reference(_cap_intercepts),
    )
    yield Trial(
        "saturation",
        "The reference ran with each input clipped at the radius.",
        f"Sum its inputs in one node first, or raise its radius{otherwise}.",
        reference_job=on_reference(_clip_inputs),
    )
    if (reach := suspect.on_reference["loudest"][name]) > 1.2:
        wider = suspect.source.edited(_widen, name=name, factor=reach)
        yield Trial(
            "overflow" if overflows else "saturation",
            f"Both sides ran with {reach:.2g} times the radius, which is how far its inputs go.",
            f"Make its radius {reach:.2g} times as large{otherwise}.",
            target_job=watch_job(
                wider,
                suspect.target,
                {**options, "calibration": None} if "calibration" in options else options,
                suspect.draw,
            ),
            reference_job=on_reference(_widen, factor=reach),
        )
    yield Trial(
        "delay",
        f"Either side was allowed a further delay or filter of up to {_LONGEST_DELAY} s.",
        f"Give all connections into it the same synapse, or allow for the delay{otherwise}.",
        error=_error_but_for_timing,
    )
    yield Trial(
        "noise",
        "What the target has beyond the reference in fast ripple was smoothed away.",
        "Give it more neurons, a radius nearer to its signal, or a longer synapse after it.",
        error=_error_but_for_noise,
    )
    yield Trial(
        "gain",
        "The target's trace was scaled to fit the reference's.",
        f"Check the size and sign of the connections into it{otherwise}.",
        error=_error_but_for_gain,
    )


class _Capped(nengo.dists.Distribution):
    base = nengo.dists.DistributionParam("base")

    def __init__(self, base: nengo.dists.Distribution) -> None:
        super().__init__()
        self.base = base

    def sample(self, n: int, d: int | None = None, rng: Any = np.random) -> np.ndarray:
        return np.minimum(self.base.sample(n, d, rng), _HIGHEST_INTERCEPT)


def _cap_intercepts(experiment: Experiment, name: str) -> None:
    for ensemble in find_populations(experiment.network)[name]:
        drawn = isinstance(ensemble.intercepts, nengo.dists.Distribution)
        if ensemble.gain is None:
            given = ensemble.intercepts
            ensemble.intercepts = _Capped(given) if drawn else np.minimum(given, _HIGHEST_INTERCEPT)


def _clip_inputs(experiment: Experiment, name: str) -> None:
    network = experiment.network
    members = set(find_populations(network)[name])
    with network:
        for connection in network.all_connections:
            post, radius = connection.post, getattr(connection.post_obj, "radius", 1.0)
            plain = not (connection.solver.weights or connection.learning_rule_type)
            if connection.post_obj in members and plain:
                clip = nengo.Node(lambda t, x, r=radius: np.clip(x, -r, r), size_in=post.size_in)
                nengo.Connection(clip, post, synapse=None)
                nengo.Connection.post.data[connection] = clip


def _widen(experiment: Experiment, name: str, factor: float) -> None:
    for ensemble in find_populations(experiment.network)[name]:
        ensemble.radius *= factor


def _error_but_for_timing(trace: np.ndarray, reference: np.ndarray, dt: float) -> float:
    errors = []
    for late, early in ((trace, reference), (reference, trace)):
        errors.append(deviation(late, early, dt, _LONGEST_DELAY).error)
        for tau in np.geomspace(0.005, _LONGEST_DELAY, 12):
            errors.append(deviation(late, smoothed(early, dt, tau), dt).error)
    return min(errors)


def _error_but_for_noise(trace: np.ndarray, reference: np.ndarray, dt: float) -> float:
    ripple, usual = (amplitude(x - smoothed(x, dt, 0.01)) for x in (trace, reference))
    if ripple > 1.1 * usual:
        trace, reference = (smoothed(smoothed(x, dt, 0.05), dt, 0.05) for x in (trace, reference))
    return deviation(trace, reference, dt).error


def _error_but_for_gain(trace: np.ndarray, reference: np.ndarray, dt: float) -> float:
    gain = float(np.vdot(trace, reference) / max(np.vdot(reference, reference), 1e-30))
    return deviation(trace / gain if abs(gain) > 0.01 else trace, reference, dt).error
