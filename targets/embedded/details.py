"""What a run of the library tells the report and the diagnosis."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from spikeport.core.archives import plain
from spikeport.core.labels import listed
from spikeport.targets.answers import Row, Section, Table
from spikeport.targets.embedded import costs
from spikeport.targets.embedded.library import Library
from spikeport.targets.embedded.program import Program
from spikeport.targets.graph.passes import Log
from spikeport.targets.protocol import Details, Options

NO_BOARD = "No physical board was run."
_WIDENING = 64


def describe_run(
    program: Program, deployed: Program, library: Library, log: Log, steps: int
) -> Details:
    """`deployed` is `program` without the probes that only the report asked for."""
    counts = zip(program.parts, library.saturations.tolist(), strict=True)
    saturations = {part: count for part, count in counts if count}
    steady = costs.instructions(costs.steady_work(deployed))
    notices = list(log.notices)
    if saturations:
        names = listed([f"{part!r} ({count:,} times)" for part, count in saturations.items()], 4)
        notices.append(
            f"Values left their fixed-point range and were clipped in {names}. Give an input's or "
            "output's size with --range, and an ensemble's with its radius or a calibration."
        )
    return {
        "notices": notices,
        "passes": plain(log.passes),
        "neurons": deployed.neurons,
        "table_bytes": deployed.table_bytes,
        "state_bytes": deployed.state_bytes,
        "instructions": {
            "mean": round(steady + library.event_instructions / max(steps, 1)),
            "busiest": round(steady + library.busiest),
            "worst": costs.worst_instructions(deployed),
        },
        "saturations": saturations,
    }


def report_section(details: Details) -> Section | None:
    if "instructions" not in details:
        return None
    counts = details["instructions"]
    rows = [Row(part, [count]) for part, count in details["saturations"].items()]
    return Section(
        [
            ("Neurons", f"{details['neurons']:,}"),
            ("Weights, in flash", f"{details['table_bytes']:,} bytes"),
            ("State, in RAM", f"{details['state_bytes']:,} bytes"),
            ("Instructions a step", f"{counts['mean']:,}, and at worst {counts['worst']:,}"),
            ("Saturations", f"{sum(details['saturations'].values()):,}"),
        ],
        f"The instructions are an estimate for a Cortex-M3. {NO_BOARD}",
        tables=[Table("Saturations", ["Part", "Count"], rows)] if rows else [],
    )


@dataclass(frozen=True)
class Rerun:
    cause: str
    method: str
    options: Options


@dataclass(frozen=True)
class Experiments:
    reruns: list[Rerun]
    overflows: int
    advice: str = "run `spikeport calibrate`, or give the sizes of inputs and outputs with --range"


def experiments(options: Options, details: Details, ensembles: Collection[str]) -> Experiments:
    saturations = details.get("saturations", {})
    method = f"The library ran with ranges {_WIDENING} times as wide."
    wider = Rerun("overflow", method, {**options, "_widening": _WIDENING})
    overflows = sum(count for part, count in saturations.items() if part in ensembles)
    return Experiments([wider] if saturations else [], overflows)
