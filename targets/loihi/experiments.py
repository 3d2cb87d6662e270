"""What only Loihi can tell a diagnosis: runs without one of its limits, and counted overflows."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from spikeport.targets.protocol import Details, Options

# Compartments times steps, beyond which nengo-loihi's emulator takes too long for an experiment.
_MOST_STOCK_WORK = 3 * 10**7


@dataclass(frozen=True)
class Rerun:
    cause: str
    method: str
    options: Options


@dataclass(frozen=True)
class LoihiExperiments:
    reruns: list[Rerun]
    overflows: int
    advice: str


def experiments(
    options: Options, details: Details, ensembles: Collection[str], steps: int
) -> LoihiExperiments:
    """For the `ensembles` with these labels, after a run that gave `details`."""
    is_lowered = options.get("lower", True)
    overflows = sum(
        population.get("overflows", 0)
        for population in details.get("populations", ())
        if population["label"] in ensembles
    )
    # Only the float emulator is free of overflows, and it cannot run a lowered model.
    rerun = Rerun(
        "overflow" if overflows and not is_lowered else "weight rounding",
        "The emulator ran with weights that were not rounded to 8 bits."
        if is_lowered
        else "The float emulator ran in place of the integer one.",
        {**options, "engine": "stock", "_unrounded": True},
    )
    return LoihiExperiments(
        [rerun] if details.get("compartments", 0) * steps <= _MOST_STOCK_WORK else [],
        overflows,
        "run `spikeport calibrate`" if is_lowered else "let spikeport lower the model",
    )
