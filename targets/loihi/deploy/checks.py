"""Refuses a program that the chip would refuse."""

from __future__ import annotations

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.loihi.fit import FitReport, fit_report
from spikeport.targets.loihi.fit.snips import REMEDIES
from spikeport.targets.loihi.program import Program

_FAULTS_SHOWN = 5


def require_fit(
    program: Program, board: str | None = None, max_input_spikes: int | None = None
) -> FitReport:
    """The program's `fit_report`, if it breaks no limit."""
    fit = fit_report(program, board, max_input_spikes)
    if fit["fits"]:
        return fit
    faults = [violation["message"] for violation in fit["violations"]]
    more = f" There are {len(faults) - _FAULTS_SHOWN} more." * (len(faults) > _FAULTS_SHOWN)
    remedy = "Make these populations smaller; `spikeport inspect` shows what each core holds."
    if all(violation["resource"] in REMEDIES for violation in fit["violations"]):
        remedy = "It still runs on the emulator, as the `loihi` target."
    if fit["boards"]:
        remedy = f"Choose a board that holds it: {', '.join(fit['boards'])}."
    raise UnsupportedModelError(
        f"The model does not fit. {' '.join(faults[:_FAULTS_SHOWN])}{more}", remedy
    )
