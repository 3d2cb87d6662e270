"""What NIR leaves open: the time step, and what a spike does to the voltage."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spikeport._nir.reading import FlatGraph, kind_of
from spikeport.core.errors import InputError

RESETS = ("value", "subtract")
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_TIME_CONSTANTS = ("tau", "tau_mem", "tau_syn")
_USUAL_DT, _NENGO_DT = 1e-4, 1e-3
_ROUNDING = 1e-4  # as a share: what float32 parameters may be off by


@dataclass(frozen=True)
class Options:
    dt: float | None = None
    reset: str = "value"

    @classmethod
    def parse(cls, text: str | None) -> Options:
        """From what follows the file's name: `dt100us`, `subtract` or `dt100us_subtract`."""
        options = cls()
        for word in text.split("_") if text else ():
            if word in RESETS:
                options = replace(options, reset=word)
            elif step := re.fullmatch(r"dt([1-9]\d{0,17})(s|ms|us|ns)", word):
                options = replace(options, dt=int(step[1]) / _PER_SECOND[step[2]])
            else:
                raise InputError(
                    f"A NIR file has no option {word!r}.",
                    "Give a step, a reset or both, as in graph.nir:dt100us_subtract.",
                )
        return options


def choose_step(graph: FlatGraph, options: Options) -> float:
    """Also tells the user of both choices."""
    dt, why = (options.dt, "as given") if options.dt else _likely_step(graph)
    for name, key, tau in _time_constants(graph):
        if tau < 0 or (tau == 0 and key != "tau_syn"):
            raise graph.refusal(name, f"has a {key} of {tau:g}")
        if 0 < tau < dt * (1 - _ROUNDING):
            problem = f"has a {key} of {tau:.3g} s, which is less than the time step of {dt:g} s"
            raise graph.refusal(name, problem, "Give a shorter step with --nir-dt.")
    reset = "subtracts the threshold" if options.reset == "subtract" else "resets to v_reset"
    graph.notices.append(
        f"NIR has no time step and no kind of reset. The step is {dt:g} s, {why} (--nir-dt), "
        f"and a spike {reset} (--nir-reset {options.reset})."
    )
    return dt


def _time_constants(graph: FlatGraph) -> Iterator[tuple[str, str, float]]:
    for name, node in graph.nodes.items():
        for key in _TIME_CONSTANTS:
            if np.size(taus := getattr(node, key, ())):
                yield from ((name, key, float(tau)) for tau in np.unique(taus)[:2])


def _likely_step(graph: FlatGraph) -> tuple[float, str]:
    if graph.stated_dt and 0 < graph.stated_dt < math.inf:
        return graph.stated_dt, "as the file's metadata says"
    shortest = min((tau for _, _, tau in _time_constants(graph) if tau > 0), default=math.inf)
    steps = np.concatenate([[], *_steps_of_unit_gain(graph)])
    if len(steps) and np.ptp(steps) < _ROUNDING * steps[0]:
        dt = float(f"{steps[0]:.4g}")
        if dt <= min(_NENGO_DT, shortest * (1 + _ROUNDING)):
            return dt, "at which each neuron's input has a gain of 1"
    if shortest == math.inf:
        return _NENGO_DT, "as no node has a time constant"
    if shortest >= 1:
        return 1.0, "as the time constants seem to count steps"
    if shortest < _USUAL_DT * (1 - _ROUNDING):
        return shortest, "the shortest time constant"
    return _USUAL_DT, "as is usual for NIR"


def _steps_of_unit_gain(graph: FlatGraph) -> Iterator[np.ndarray]:
    """snnTorch and SpikingJelly add a step's input whole, and so write `r = tau / dt`."""
    for node in graph.nodes.values():
        pairs = [("r", "tau"), ("r", "tau_mem"), ("w_in", "tau_syn")]
        for gain, tau in [("r", "")] if kind_of(node) == "IF" else pairs:
            if hasattr(node, tau or gain) and np.any((factor := getattr(node, gain)) > 1):
                yield np.ravel(getattr(node, tau, 1.0) / np.maximum(factor, 1e-30))
