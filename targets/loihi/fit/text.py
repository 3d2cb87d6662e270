"""A fit report as `inspect` prints it."""

from __future__ import annotations

from collections.abc import Iterator

from spikeport.targets.answers import Fit
from spikeport.targets.loihi.fit.cost_text import host_parts, host_share, host_timing
from spikeport.targets.loihi.fit.host_work import ASSUMED_HERTZ
from spikeport.targets.loihi.fit.records import FitReport
from spikeport.targets.loihi.fit.report import fit_report
from spikeport.targets.loihi.program import Program

_CORES_SHOWN = 20
_NAMES_SHOWN = 3


def inspection(
    model: str, program: Program, board: str | None, max_input_spikes: int | None, every_core: bool
) -> Fit:
    report = fit_report(program, board, max_input_spikes)
    title = f"{model} {'fits' if report['fits'] else 'does not fit'} on {board or 'Loihi'}."
    lines = [title, *_summary(report), "", *_core_table(report, every_core)]
    notices = [*program.notices, *report["warnings"]]
    return Fit(report["fits"], "\n".join(lines), {"board": board, **report}, notices)


def _summary(report: FitReport) -> Iterator[str]:
    yield from (f"  {violation['message']}" for violation in report["violations"])
    traffic = report["host_traffic"]
    errors, crossing = traffic["learning_errors"], report["axons_between_chips"]
    work = report["host_work"]
    facts = {
        "Cores": f"{report['cores']:,}",
        "Chips": report["chips"],
        **({"Axons between chips": f"{crossing:,}"} if report["chips"] > 1 else {}),
        "Boards that hold it": ", ".join(report["boards"]) or "none",
        "Neurons on the chip": f"{report['neurons_on_chip']:,} "
        f"(with relays and readouts, {report['compartments']:,} compartments)",
        "Neurons on the host": f"{report['neurons_on_host']:,}",
        "Spikes in, a step": f"at most {traffic['most_input_spikes']:,}",
        **({"Errors in, a step": f"{errors:,}"} if errors else {}),
        "Values out, a step": f"{traffic['values_read']:,}",
        "Host and chip": host_timing(report),
        "Host's arithmetic": host_share(work, work["chip_operations"])
        + f", estimated with spikes at {ASSUMED_HERTZ} Hz",
    }
    yield ""
    yield from (f"{name:21}{value}" for name, value in facts.items())
    yield from (f"{'':21}  {part}" for part in host_parts(work))


def _core_table(report: FitReport, every_core: bool) -> Iterator[str]:
    cores = report["core_map"]
    if not every_core and len(cores) > _CORES_SHOWN:
        yield f"The {_CORES_SHOWN} fullest cores; --all lists the others."
        cores = sorted(cores, key=lambda core: -max(core["fractions"].values()))[:_CORES_SHOWN]
    yield f"Core  Chip  {'Fullest resource':28}Used  Populations"
    for core in cores:
        names = [
            own["label"] + ("" if own["kind"] == "neurons" else f" ({own['kind']})")
            for own in core["populations"]
        ]
        more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
        resource = core["fullest"]
        yield (
            f"{core['core']:4}  {core['chip']:4}  {resource.replace('_', ' '):27}"
            f"{core['fractions'][resource]:5.0%}  {', '.join(names[:_NAMES_SHOWN])}{more}"
        )
