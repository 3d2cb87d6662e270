"""The `Lab` in which a paper's trials run: on one target, as the jobs of a sweep."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic

from spikeport.core.claims import Result
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep
from spikeport.targets.registry import slow_modules

_LONGEST_VALUE_IN_LABEL = 24


@dataclass(frozen=True)
class _Trial(Generic[Result]):
    result: Result
    devices: list[str]
    notices: list[str]


class SweepLab:
    """Besides running trials, it notes the seeds, devices and jobs that the study really used."""

    def __init__(self, sweep: Sweep, target: str, quick: bool, seeds: int | None) -> None:
        self.quick = quick
        self._sweep, self._target, self._seeds = sweep, target, seeds
        self.used_seeds: list[int] = []
        self.devices: set[str] = set()
        self.notices: list[str] = []
        self.jobs = self.reused_jobs = 0

    def seeds(self, full: int, quick: int) -> list[int]:
        seeds = list(range(self._seeds or (quick if self.quick else full)))
        self.used_seeds = max(self.used_seeds, seeds, key=len).copy()
        return seeds

    def map(
        self, trial: Callable[..., Result], jobs: Sequence[Mapping[str, object]]
    ) -> list[Result]:
        name = getattr(trial, "__name__", "trial").strip("_").removeprefix("run_").replace("_", " ")
        preload = slow_modules(self._target)
        work = [
            Job(
                _run_trial,
                {"trial": trial, "target": self._target, "arguments": dict(job)},
                _label(name, job),
                preload,
            )
            for job in jobs
        ]
        outcomes = self._sweep.run(work, f"Trials on {self._target}", stop_at_failure=True)
        for outcome in outcomes:
            self.devices.update(outcome.value.devices)
            self.notices += outcome.value.notices
            self.jobs += 1
            self.reused_jobs += outcome.reused
        return [outcome.value.result for outcome in outcomes]


def _label(name: str, job: Mapping[str, object]) -> str:
    short = [
        f"{key} {value}"
        for key, value in job.items()
        if type(value) in (str, int) and len(str(value)) <= _LONGEST_VALUE_IN_LABEL
    ]
    return f"{name} ({', '.join(short[:3])})" if short else name


def _run_trial(
    trial: Callable[..., Result], target: str, arguments: Mapping[str, object]
) -> _Trial[Result]:
    from spikeport._simulator import Simulator

    devices: set[str] = set()
    notices: dict[str, None] = {}

    class Noted(Simulator):
        def close(self) -> None:
            if not self.closed:
                notices.update(dict.fromkeys(self.details().get("notices", ())))
            super().close()

    def simulate(network: Any, dt: float = 0.001, seed: int | None = None) -> Simulator:
        simulator = Noted(network, dt, seed, target=target)
        devices.add(simulator.device)
        return simulator

    result = trial(simulate, **arguments)
    return _Trial(result, sorted(devices), list(notices))
