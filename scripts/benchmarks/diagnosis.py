"""How often the diagnosis names the right population and cause, over planted and real faults."""

from __future__ import annotations

import argparse
import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import _diagnosis_faults as faults
import _diagnosis_models as models
import numpy as np
from _diagnosis_faults import both, clipped, late, noisy, scaled, shifted, synapse
from _inline import jobs_inline

import spikeport

_EXAMPLES = Path(__file__).parents[2] / "examples"
_BARS = {"population": 0.9, "cause": 0.8}


@dataclass(frozen=True)
class Case:
    name: str
    model: Any
    population: str | None
    """None is the way out."""
    cause: str
    target: str
    options: dict[str, Any] = field(default_factory=dict)
    seconds: float | None = None


def _planted(
    model: Callable[[], Any], seconds: float, *rows: tuple[str, faults.Fault, str | None, str]
) -> list[Case]:
    return [
        Case(f"{model.__name__}: {name}", model, *truth, faults.TARGET, {"fault": fault}, seconds)
        for name, fault, *truth in rows
    ]


def _stock(name: str, model: Any, population: str | None, cause: str, seconds: Any = None) -> Case:
    return Case(f"stock: {name}", model, population, cause, "loihi", {"lower": False}, seconds)


def _example(path: str, population: str | None, cause: str) -> Case:
    return _stock(Path(path).name, _EXAMPLES / f"{path}.py", population, cause)


def _around(plant: Any, cause: str, **size: float) -> Case:
    name = " ".join([plant.__name__, *map(str, size.values())])
    return _stock(name, models.around(functools.partial(plant, **size)), "suspect", cause, 0.5)


_ONE_IN_24 = np.arange(24) == 17
CASES = [
    *_planted(
        models.chain,
        1.0,
        ("gain 0.5", scaled("ab", 0.5), "b", "gain"),
        ("gain 1.15", scaled("cd", 1.15), "d", "gain"),
        ("offset 0.3", shifted("bc", 0.3), "c", "offset"),
        ("offset 0.08", shifted("ab", 0.08), "b", "offset"),
        ("offset for 60 ms", shifted("bc", 0.4, (0.6, 0.66)), "c", "offset"),
        ("silent for 200 ms", scaled("ab", 0, (0.4, 0.6)), "b", "gain"),
        ("40 ms late", late("bc", 40), "c", "delay"),
        ("synapse of 50 ms", synapse("ab", 0.05), "b", "delay"),
        ("noise 0.5", noisy("bc", 0.5), "c", "noise"),
        ("clipped at 0.5", clipped("cd", 0.5), "d", "saturation"),
        ("host clipped at 0.55", clipped("in", 0.55), "a", "clipped host input"),
        ("output gain 0.7", scaled("out", 0.7), None, "gain"),
        ("output offset 0.3", shifted("out", 0.3), None, "offset"),
        ("output 50 ms late", late("out", 50), None, "delay"),
    ),
    *_planted(
        models.branches,
        1.0,
        ("one path's sign", scaled("slow", -1), "join", "gain"),
        ("offset 0.2 in one path", shifted("to slow", 0.2), "slow", "offset"),
        ("one path 30 ms late", late("to fast", 30), "fast", "delay"),
        ("all at 5 ms", synapse("slow", 0.005), "join", "merged synapses"),
        (
            "all at 50 ms",
            both(synapse("fast", 0.05), synapse("host", 0.05)),
            "join",
            "merged synapses",
        ),
        ("host clipped at 0.12", clipped("host", 0.12), "join", "clipped host input"),
        ("function's gain 0.6", scaled("square", 0.6), "square", "gain"),
        ("noise 0.8", noisy("to fast", 0.8), "fast", "noise"),
    ),
    *_planted(
        models.integrator,
        1.5,
        ("feedback 0.9", scaled("loop", 0.9), "memory", "leak"),
        ("feedback 0.96", scaled("loop", 0.96), "memory", "leak"),
        ("offset 0.03", shifted("push", 0.03), "memory", "offset"),
        ("input gain 0.6", scaled("push", 0.6), "memory", "gain"),
        ("feedback 50 ms late", late("loop", 50), "memory", "loop timing"),
        ("input at 100 ms", synapse("push", 0.1), "memory", "merged synapses"),
        ("readout gain 0.6", scaled("read out", 0.6), "read", "gain"),
    ),
    *_planted(
        models.oscillator,
        1.5,
        ("feedback 0.9", scaled("loop", 0.9), "ring", "leak"),
        ("feedback 10 ms late", late("loop", 10), "ring", "loop timing"),
        ("synapse of 80 ms", synapse("loop", 0.08), "ring", "loop timing"),
        ("readout offset 0.25", shifted("read out", [0.25, 0]), "read", "offset"),
    ),
    *_planted(
        models.ring,
        1.5,
        ("one link 0.85", scaled("ab", 0.85), "b", "leak"),
        ("offset 0.06", shifted("bc", 0.06), "c", "offset"),
        ("one link 80 ms late", late("ab", 80), "b", "loop timing"),
    ),
    *_planted(
        models.arrays,
        0.6,
        ("one of 24 dead", scaled("12", 1 - _ONE_IN_24), "second", "gain"),
        ("one of 24 offset", shifted("23", 0.3 * _ONE_IN_24), "third", "offset"),
        ("host clipped at 0.5", clipped("in", 0.5), "first", "clipped host input"),
        ("clipped at 0.4", clipped("23", 0.4), "third", "saturation"),
        ("noise 0.5", noisy("12", 0.5), "second", "noise"),
    ),
    *_planted(
        models.modules,
        1.3,
        ("feedback 0.85", scaled("loop", 0.85), "memory", "leak"),
        ("binding's gain 0.5", scaled("bind", 0.5), "answer", "gain"),
        ("cue 100 ms late", late("in", 100), "seen", "delay"),
        ("offset 0.1", shifted("bind", 0.1), "answer", "offset"),
    ),
    _around(models.opposing_inputs, "saturation", size=6),
    _around(models.opposing_inputs, "saturation", size=3),
    _around(models.high_threshold, "capped intercepts"),
    _around(models.slow_neighbour, "merged synapses"),
    _around(models.tiny_weights_beside_large, "weight rounding"),
    _around(models.runaway_current, "overflow"),
    _stock("fast oscillator", models.fast_oscillator, "ring", "loop timing", 1.0),
    _stock("far points", models.far_points, "hidden", "clipped host input", 1.0),
    _example("verdicts/clipped_modulation", "thrust", "clipped host input"),
    _example("verdicts/late_start", "balance", "clipped host input"),
    _example("verdicts/autoprobe_misses", "motor", "clipped host input"),
    _example("cases/opposing_inputs", "total", "clipped host input"),
    _example("cases/large_output", None, "saturation"),
    _example("cases/mixed_synapses", "position", "merged synapses"),
    _example("models/oscillator", "phase", "loop timing"),
    Case(
        "lowered: edge_detector",
        _EXAMPLES / "verdicts/edge_detector.py",
        "edge",
        "merged synapses",
        "loihi",
    ),
    Case("lowered: rate_alarm", _EXAMPLES / "verdicts/rate_alarm.py", "gauge", "noise", "loihi"),
]


def judged(case: Case) -> dict[str, Any]:
    """The target's part of the result."""
    with faults.installed(), jobs_inline():
        result = spikeport.compare(
            case.model, [case.target], case.seconds, options={case.target: case.options}
        )
    return dict(result.to_dict()["targets"][case.target])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the faults whose name has one of them")
    parser.add_argument("--verbose", action="store_true", help="explain each wrong diagnosis")
    arguments = parser.parse_args()
    right: dict[str, list[bool]] = {key: [] for key in _BARS}
    print("| Fault | Population | Cause | Diagnosis |\n|---|---|---|---|")
    for case in CASES:
        if not any(word in case.name for word in arguments.words or [""]):
            continue
        target = judged(case)
        found, answer = target["diagnosis"], f"none: the verdict is {target['verdict']}"
        if found:
            # A search that could not be made names no population either.
            wrong = [k for k in _BARS if found[k] != getattr(case, k) or not found["populations"]]
            answer = ", ".join(f"WRONG {key}: {found[key]}" for key in wrong) or "right"
            for key, each in right.items():
                each.append(key not in wrong)
        print(
            f"| {case.name} | {case.population or 'way out'} | {case.cause} | {answer} |",
            flush=True,
        )
        if arguments.verbose and answer != "right":
            print(found["summary"] if found else target["reason"])
            for trial in found["experiments"][:4] if found else ():
                print(f"    {trial['cause']}: {trial['error']:.3f}. {trial['method']}")
    print()
    for key, each in right.items():
        share = sum(each) / max(len(each), 1)
        print(f"The right {key}: {sum(each)} of {len(each)}, {share:.0%} (bar: {_BARS[key]:.0%})")
    return int(any(sum(each) < _BARS[key] * len(each) for key, each in right.items()))


if __name__ == "__main__":
    sys.exit(main())
