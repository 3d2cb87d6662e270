"""How often the judge passes a healthy run, and how often it catches a planted fault."""

from __future__ import annotations

import argparse
import sys
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from _judge_faults import planted, slowed, worst_50_ms
from _judge_models import MODELS

from spikeport._sources import source_of
from spikeport.calibration.families import FEW_COPIES, Families, copy_job
from spikeport.calibration.judge.pace import LEAST_PACE_ERROR
from spikeport.calibration.judge.run import Choices
from spikeport.calibration.pipeline import survey_whole_stimulus
from spikeport.calibration.request import Request
from spikeport.calibration.runs import run_job
from spikeport.core.jobs.sweep import Sweep

_EXAMPLES = Path(__file__).parents[2] / "examples"
_FOLDERS = ("cases", "models", "verdicts")
_SIZES = (1, 2, 3, 6)
_HELD_OUT = range(100, 108)  # Copies that the judge never sees.
_MOST_PROBES = 3


def _try_model(model: Any, sweep: Sweep, caught: dict[Any, list[bool]]) -> tuple[str, list[str]]:
    """Adds the faults to `caught`. Gives the kinds of judgement, and the healthy runs' verdicts."""
    request = Request(source_of(model), [])
    survey = survey_whole_stimulus(request, sweep)
    source, per_neuron = request.source, [p.name for p in survey.probes if p.per_neuron]

    def run(*jobs: Any) -> list[Any]:
        return [outcome.unwrap() for outcome in sweep.run(jobs)]

    reference, native = run(run_job(source, "reference"), run_job(source, "native"))
    engine = "reference" if survey.neurons <= 3000 else "native"
    reseeded = [
        r.recording for r in run(*(copy_job(source, n, True, 0, engine) for n in _HELD_OUT))
    ]
    # Other neurons have other spikes, so single neurons are read from copies that keep them.
    kept = run(*(copy_job(source, n, False, 0, engine) for n in _HELD_OUT if per_neuron))
    for recording, same in zip(reseeded, kept, strict=False):
        recording.data |= {name: same.recording.data[name] for name in per_neuron}
    families = Families(source, survey, [reference], Choices(), sweep)
    healthy = [families.judge([recording]) for recording in (native.recording, *reseeded)]

    rng, base = np.random.default_rng(0), native.recording
    for name, probe in list(families.judge_with(FEW_COPIES).probes.items())[:_MOST_PROBES]:
        wanted, setting = reference.recording.data[name], probe.setting
        variation = np.max([worst_50_ms(r.data[name] - wanted, setting) for r in reseeded], axis=0)
        faults = list(planted(base.data[name], variation, setting, _SIZES, rng))
        if pace := LEAST_PACE_ERROR.get(healthy[0].probes[name].judged_as):
            faults += [("pace", size, slowed(base.data[name], size * pace)) for size in _SIZES]
        for fault, size, data in faults:
            judged = families.judge([replace(base, data={**base.data, name: data})])
            caught[fault, size].append(judged.probes[name].verdict == "mismatch")
    kinds = sorted({str(probe.judged_as) for probe in healthy[1].probes.values()})
    return ", ".join(kinds), [judged.verdict for judged in healthy]


def _share(outcomes: list[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)}" if outcomes else "-"


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench judge", description=__doc__)
    parser.add_argument("names", nargs="*", help="models (default: all)")
    names = parser.parse_args().names
    models = {
        path.stem: path for path in sorted(_EXAMPLES.glob("*/*.py")) if path.parent.name in _FOLDERS
    }
    models |= {make.__name__: make for make in MODELS}
    caught: dict[Any, list[bool]] = defaultdict(list)
    verdicts: Counter[str] = Counter()
    print(
        "| Model | Judged as | Healthy runs that match | Faults of 3x caught |\n|---|---|---:|---:|"
    )
    with Sweep(progress=False) as sweep:
        for name in names or models:
            own: dict[Any, list[bool]] = defaultdict(list)
            kinds, healthy = _try_model(models[name], sweep, own)
            verdicts.update(healthy)
            for key, outcomes in own.items():
                caught[key] += outcomes
            threefold = [each for (_, size), found in own.items() if size == 3 for each in found]
            matching = _share([verdict == "match" for verdict in healthy])
            print(f"| {name} | {kinds} | {matching} | {_share(threefold)} |", flush=True)

    print(
        f"\n| Fault | {' | '.join(f'{size}x' for size in _SIZES)} |\n|---|{'---:|' * len(_SIZES)}"
    )
    faults = list(dict.fromkeys(fault for fault, _ in caught))
    for fault in faults:
        print(f"| {fault} | {' | '.join(_share(caught[fault, size]) for size in _SIZES)} |")
    shares = {
        size: np.mean([x for fault in faults for x in caught[fault, size]]) for size in _SIZES
    }
    print(f"| All | {' | '.join(f'{share:.1%}' for share in shares.values())} |\n")
    runs = verdicts.total()
    alarms = {verdict: verdicts[verdict] / runs for verdict in ("mismatch", "inconclusive")}
    print(f"Of {runs} healthy runs:", ", ".join(f"{s:.1%} {v}" for v, s in alarms.items()))
    return 0 if shares[3] >= 0.98 and max(alarms.values()) <= 0.03 else 1


if __name__ == "__main__":
    sys.exit(main())
