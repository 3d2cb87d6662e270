"""Whether a board holds a model, and runs it in real time."""

from __future__ import annotations

from dataclasses import asdict

from spikeport.core.labels import listed
from spikeport.targets.answers import Fit
from spikeport.targets.embedded.boards import Board, known_boards
from spikeport.targets.embedded.details import NO_BOARD
from spikeport.targets.embedded.names import comment
from spikeport.targets.embedded.project import Project, Sizes
from spikeport.targets.embedded.source import remark
from spikeport.targets.embedded.toolchain import CROSS_COMPILER, INSTALL_CROSS

STACK_BYTES = 512
"""More than the deepest call of a step takes."""
_REAL_TIME = {
    "always": "yes, even if every neuron fires at once",
    "on this stimulus": "yes on this stimulus, but not if every neuron fires at once",
    "on average": "only on average: its busiest steps overrun",
    "no": "no",
}


def fit_of(project: Project) -> Fit:
    program, board, sizes = project.program, project.board, project.sizes
    counts, dt = project.details["instructions"], program.graph.dt
    excess, real_time = shortfalls(sizes, board), _real_time(board, counts, dt)
    lines = [
        f"{comment(project.title)}: {program.neurons:,} neurons, on {board.name} "
        f"({board.cpu} at {board.clock_mhz:g} MHz)",
        "",
        f"  Flash         {_share(sizes.flash, board.flash_bytes)}",
        f"  RAM           {_share(sizes.ram, board.ram_bytes)}, and {STACK_BYTES} of stack",
        f"  Instructions  {counts['mean']:,} a step "
        f"({counts['mean'] / program.neurons:.1f} a neuron); "
        f"{counts['busiest']:,} in the busiest; {counts['worst']:,} at worst",
        f"  Time          {1e3 * board.seconds(counts['mean']):.3g} ms of each {1e3 * dt:g} ms; "
        f"{1e3 * board.seconds(counts['worst']):.3g} ms at worst, "
        f"at {board.cycles_per_instruction:g} cycles an instruction",
        f"  Real time     {_REAL_TIME[real_time]}",
        "",
    ]
    for side, terminals in (("in", program.inputs), ("out", program.outputs)):
        lines += (f"  {side}.{t.name}[{t.size}]  {comment(remark(t, side))}" for t in terminals)
    roomy = [each for each in known_boards().values() if not shortfalls(sizes, each)]
    quick = [b.name for b in roomy if b.seconds(counts["busiest"]) <= dt]
    lines += ["", f"It does not fit: {' and '.join(excess)}." if excess else "It fits."]
    if excess or real_time in ("no", "on average"):
        if quick:
            lines.append(f"It fits, and keeps up with this stimulus, on {listed(quick)}.")
        elif excess and roomy:
            lines.append(f"It fits, but does not keep up, on {listed([b.name for b in roomy])}.")
    lines.append(f"Instructions and times are estimates. {NO_BOARD}")
    facts = {
        "target": "embedded",
        "board": asdict(board),
        "neurons": program.neurons,
        "flash_bytes": sizes.flash,
        "ram_bytes": sizes.ram,
        "stack_bytes": STACK_BYTES,
        "linked": bool(project.linked),
        "firmware": project.linked
        and {f"{k}_bytes": v for k, v in asdict(project.linked[1]).items()},
        "instructions": counts,
        "real_time": real_time,
        "saturations": project.details["saturations"],
        **{
            side: [{"label": t.label, "name": t.name, "bits": t.bits.tolist()} for t in terminals]
            for side, terminals in (("inputs", program.inputs), ("outputs", program.outputs))
        },
    }
    return Fit(
        not excess, "\n".join(lines), facts, [*project.details["notices"], *_notices(project)]
    )


def shortfalls(sizes: Sizes, board: Board) -> list[str]:
    needs = (
        ("flash", sizes.flash, board.flash_bytes),
        ("RAM", sizes.ram + STACK_BYTES, board.ram_bytes),
    )
    return [
        f"it needs {need:,} bytes of {memory}, where {board.name} has {room:,}"
        for memory, need, room in needs
        if need > room
    ]


def _real_time(board: Board, counts: dict[str, int], dt: float) -> str:
    cases = {"worst": "always", "busiest": "on this stimulus", "mean": "on average"}
    return next((word for case, word in cases.items() if board.seconds(counts[case]) <= dt), "no")


def _share(need: int, room: int) -> str:
    return f"{need:,} of {room:,} bytes ({need / max(room, 1):.1%})"


def _notices(project: Project) -> list[str]:
    notices, program, board = [], project.program, project.board
    if not project.linked:
        notices.append(
            f"{CROSS_COMPILER} was not found, so the sizes are estimates. {INSTALL_CROSS}"
        )
    elif project.sizes.flash <= board.flash_bytes < project.linked[1].flash:
        notices.append(
            f"With its stimulus the example takes {project.linked[1].flash:,} bytes of flash, "
            f"which is too much for {board.name}. A shorter --time makes it smaller."
        )
    computed = [repr(end.label) for end in program.inputs if end.node.size_in]
    if computed:
        notices.append(
            f"The library does not compute {listed(computed)}: your program, or the world, must."
        )
    return notices
