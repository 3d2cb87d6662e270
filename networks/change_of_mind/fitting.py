"""Fits the equations' parameters with CMA-ES, and compares simpler models by AIC."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from spikeport.core.errors import InputError, unknown_name
from spikeport.networks._checks import require_whole
from spikeport.networks.change_of_mind.behaviour import Behaviour, deviance_from_people
from spikeport.networks.change_of_mind.description import (
    PUBLISHED,
    Parameters,
    in_condition,
    require_model,
)
from spikeport.networks.change_of_mind.equations import run_equations

RANGES = {
    "coherence": (0.0, 100.0, 1.0),
    "intention": (0.0, 100.0, 8.0),
    "noise_control": (0.0, 10.0, 0.4),
    "sensory_to_action": (0.0, 5.0, 0.15),
    "sensory_to_itself": (0.0, 2.0, 0.06),
    "intention_to_action": (0.0, 5.0, 0.12),
    "cost_to_action": (-5.0, 0.0, 0.1),
    "lateral": (-3.0, 0.0, 0.06),
}
"""Each parameter's lowest and highest value, and the search's first step."""

SIMPLER_MODELS = {
    "no noise control": ({"noise_control": 0.0}, PUBLISHED),
    # Without costs to inhibit them, the published weights would start every action at once.
    "no costs": (
        {"cost_to_action": 0.0},
        Parameters(noise_control=1.0, sensory_to_action=0.55, intention_to_action=0.25),
    ),
}
"""What each holds fixed, and where its search starts."""

_POPULATION = 12
_SCORING_FACTOR = 20


@dataclass(frozen=True)
class Fit:
    """`deviance` and `predicted` come from trials that the search did not see."""

    parameters: Parameters
    free: tuple[str, ...]
    deviance: float
    predicted: dict[str, dict[str, float]]
    """The summary of each condition's simulated trials."""

    @property
    def aic(self) -> float:
        """Up to a constant that all fits to the same behaviour share."""
        return self.deviance + 2 * len(self.free)


def fit(
    behaviour: Behaviour | None = None,
    *,
    start: Parameters = PUBLISHED,
    fixed: Mapping[str, float] | None = None,
    trials: int = 1000,
    generations: int = 50,
    seed: int = 0,
) -> Fit:
    """Fit to `behaviour`, or to the paper's participants. The search is local, from `start`.

    Each generation tries 12 candidates, on `trials` trials of each condition.
    """
    if behaviour is not None and not isinstance(behaviour, Behaviour):
        raise InputError(f"behaviour is {behaviour!r}.", "Give read_trials(path), or None.")
    require_whole("trials", trials, 50, 10**6)
    require_whole("generations", generations, 1, 10**5)
    start, free = _free_parameters(start, {} if fixed is None else fixed)
    rng = np.random.default_rng(require_whole("seed", seed))
    scoring_seed, *noise_seeds = rng.integers(2**32, size=generations + 1)

    def score(parameters: Parameters, count: int, noise_seed: int) -> Fit:
        simulated = {
            name: run_equations(*in_condition(parameters, name), trials=count, seed=noise_seed)
            for name in (["test"] if behaviour is None else behaviour.counts)
        }
        deviance = (deviance_from_people if behaviour is None else behaviour.deviance)(simulated)
        return Fit(parameters, free, deviance, {n: t.summary() for n, t in simulated.items()})

    def at(point: np.ndarray) -> Parameters:
        moves = zip(free, point, strict=False)
        return replace(start, **{n: _moved(n, getattr(start, n), steps) for n, steps in moves})

    if not free:
        return score(start, _SCORING_FACTOR * trials, scoring_seed)
    search, means = _search(start, free, rng), []
    for noise_seed in noise_seeds:
        # Candidates share their noise, so that it hardly affects their ranks.
        points = search.ask()
        search.tell(points, [score(at(point), trials, noise_seed).deviance for point in points])
        means.append(search.mean.copy())
    # The best candidate was partly lucky. The centre of the last generations was not.
    centre = np.mean(means[-math.ceil(generations / 10) :], axis=0)
    return score(at(centre), _SCORING_FACTOR * trials, scoring_seed)


def compare_models(
    behaviour: Behaviour | None = None, *, trials: int = 1000, generations: int = 50, seed: int = 0
) -> dict[str, Fit]:
    """Fits of the models "full", "no noise control" and "no costs". The lowest `aic` is best."""
    search = partial(fit, behaviour, trials=trials, generations=generations, seed=seed)
    simpler = {
        name: search(start=start, fixed=fixed) for name, (fixed, start) in SIMPLER_MODELS.items()
    }
    full = search()
    rival = min(simpler.values(), key=lambda each: each.deviance)
    if rival.deviance < full.deviance:
        # The full model contains the others, so its search has missed a better place.
        again = search(start=rival.parameters)
        full = min(again, replace(rival, free=full.free), key=lambda each: each.deviance)
    return {"full": full, **simpler}


def _free_parameters(
    start: Parameters, fixed: Mapping[str, float]
) -> tuple[Parameters, tuple[str, ...]]:
    require_model(start)
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed is {fixed!r}.", 'Give names and values: {"lateral": -0.52}.')
    for name in fixed:
        if name not in RANGES:
            raise unknown_name("parameter", str(name), RANGES)
    start = replace(start, **fixed)
    for name, value in asdict(start).items():
        low, high, _ = RANGES[name]
        if name not in fixed and not low <= value <= high:
            raise InputError(f"{name} starts at {value}.", f"Start it from {low:g} to {high:g}.")
    return start, tuple(name for name in RANGES if name not in fixed)


def _moved(name: str, value: float, steps: float) -> float:
    low, high, step = RANGES[name]
    return float(np.clip(value + steps * step, low, high))


def _search(start: Parameters, free: tuple[str, ...], rng: np.random.Generator) -> Any:
    """A search whose unit is each parameter's first step, and whose origin is `start`."""
    with warnings.catch_warnings(action="ignore"):
        import cma

    bounds = [(np.array(RANGES[n][:2]) - getattr(start, n)) / RANGES[n][2] for n in free]
    # CMA-ES needs two dimensions; a spare one does no harm.
    bounds += [np.array([-np.inf, np.inf])] * (len(free) == 1)
    options = {
        "bounds": np.transpose(bounds).tolist(),
        # Mirroring at a bound instead would leave a ridge on which the search can stall.
        "BoundaryHandler": cma.BoundPenalty,
        "popsize": _POPULATION,
        "verbose": -9,
        # With these two, cma leaves NumPy's global generator alone.
        "seed": math.nan,
        "randn": lambda *shape: rng.standard_normal(shape),
    }
    return cma.CMAEvolutionStrategy(np.zeros(len(bounds)), 1.0, options)
