"""A program's use of cores, chips and host, with each limit that it breaks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from spikeport.targets.loihi.cores.accounting import CORE_LIMITS, CORES_PER_CHIP
from spikeport.targets.loihi.fit.boards import BOARDS, cores_on, hang_warnings
from spikeport.targets.loihi.fit.limits import broken_rules, core_usage
from spikeport.targets.loihi.fit.records import Core, FitReport, Resident, Violation
from spikeport.targets.loihi.fit.snips import REMEDIES, snip_faults

if TYPE_CHECKING:
    from spikeport.targets.loihi.program import Program

_NAMES_SHOWN = 3


def fit_report(
    program: Program, board: str | None = None, max_input_spikes: int | None = None
) -> FitReport:
    """The program's use of the hardware and every limit that it breaks, as JSON values.

    `board` is a key of `BOARDS`; without one, the program may take the largest.
    `max_input_spikes` is the most that the host may send to one chip in one step.
    """
    # It loads Nengo, which the command line's flags must not.
    from spikeport.targets.loihi.fit.host_work import host_work

    model = program.model
    homes = program.chips or [number // CORES_PER_CHIP for number in range(len(model.blocks))]
    chip_of = {s: homes[n] for n, block in enumerate(model.blocks) for s in block.synapses}
    cores = [
        _core(number, homes[number], core_usage(block, homes[number], chip_of), residents)
        for number, (block, residents) in enumerate(
            zip(model.blocks, _residents(program), strict=True)
        )
    ]
    violations = [*_core_violations(program, cores), *_snip_violations(program, cores)]
    inputs = _input_axons(model, homes)
    if max_input_spikes is not None:
        violations += _input_violations(cores, inputs, max_input_spikes)
    chips = len(inputs)
    boards = [] if violations else [name for name, size in BOARDS.items() if size >= chips]
    violations += _board_violations(cores, board or list(BOARDS)[-1])
    return {
        "fits": not violations,
        "cores": len(cores),
        "chips": chips,
        "neurons_on_chip": sum(
            len(p.compartments) for p in program.populations if p.kind == "neurons"
        ),
        "neurons_on_host": int(program.neurons_on_host),
        "compartments": sum(core["used"]["compartments"] for core in cores),
        "boards": boards,
        "axons_between_chips": sum(
            int(axon.n_axons)
            for block, chip in zip(model.blocks, homes, strict=True)
            for axon in block.axons
            if chip_of[axon.target] != chip
        ),
        "dt": float(model.dt),
        "precomputed": bool(program.precompute),
        "host_traffic": _host_traffic(model, inputs),
        "host_work": host_work(program),
        "warnings": hang_warnings([board] if board else boards, chips, program.precompute),
        "violations": violations,
        "limits": dict(CORE_LIMITS),
        "core_map": cores,
    }


def _residents(program: Program) -> list[list[Resident]]:
    """The populations on each core, largest first."""
    ends = np.cumsum([block.n_neurons for block in program.model.blocks])
    residents: list[list[Resident]] = [[] for _ in ends]
    for index, population in enumerate(program.populations):
        homes = np.searchsorted(ends, population.compartments, side="right")
        for core, count in Counter(homes.tolist()).items():
            residents[core].append(
                Resident(
                    index=index, label=population.label, kind=population.kind, compartments=count
                )
            )
    return [sorted(own, key=lambda entry: -entry["compartments"]) for own in residents]


def _core(number: int, chip: int, used: dict[str, int], residents: list[Resident]) -> Core:
    fractions = {name: used[name] / limit for name, limit in CORE_LIMITS.items()}
    return {
        "core": number,
        "chip": chip,
        "populations": residents,
        "used": used,
        "fractions": fractions,
        "fullest": max(fractions, key=fractions.__getitem__),
    }


def _core_violations(program: Program, cores: list[Core]) -> Iterator[Violation]:
    model = program.model
    read = {
        block
        for probe in model.probes
        if probe.key == "spiked" and probe not in program.passive_probes
        for block in probe.target
    }
    for block, core in zip(model.blocks, cores, strict=True):
        faults = {
            name: f"{used:,} {name.replace('_', ' ')}, where a core holds {CORE_LIMITS[name]:,}"
            for name, used in core["used"].items()
            if used > CORE_LIMITS[name]
        }
        faults.update(broken_rules(block, block in read and not program.precompute))
        labels = _labels(core)
        for resource, fault in faults.items():
            message = f"Core {core['core']}, with {_some(labels)}, has {fault}."
            yield _violation(resource, core["core"], labels, message)


def _board_violations(cores: list[Core], board: str) -> Iterator[Violation]:
    room = cores_on(board)
    if len(cores) > room:
        shares: dict[str, float] = {}
        for core in cores:
            for entry in core["populations"]:
                share = entry["compartments"] / core["used"]["compartments"]
                shares[entry["label"]] = shares.get(entry["label"], 0) + share
        labels = sorted(shares, key=lambda label: -shares[label])[:_NAMES_SHOWN]
        largest = ", ".join(f"{label!r} ({shares[label]:.1f})" for label in labels)
        message = (
            f"The model needs {len(cores):,} cores, and {board} has {room:,}. "
            f"The populations with the most cores are {largest}."
        )
        yield _violation("cores", None, labels, message)


def _input_violations(cores: list[Core], inputs: np.ndarray, limit: int) -> Iterator[Violation]:
    for chip, axons in enumerate(inputs):
        if axons.sum() > limit:
            core = cores[axons.argmax()]
            message = (
                f"Chip {chip} may get {axons.sum():,} input spikes in a step, over the limit of "
                f"{limit:,}. Most go to core {core['core']}, with {_some(_labels(core))}."
            )
            yield _violation("input_spikes", core["core"], _labels(core), message)


def _snip_violations(program: Program, cores: list[Core]) -> Iterator[Violation]:
    for resource, number, fault in snip_faults(program, cores):
        labels = _labels(cores[number])
        message = f"Chip {cores[number]['chip']}, with {_some(labels)}, has {fault}."
        yield _violation(resource, number, labels, f"{message} {REMEDIES[resource]}")


def _labels(core: Core) -> list[str]:
    return list(dict.fromkeys(entry["label"] for entry in core["populations"]))


def _violation(resource: str, core: int | None, labels: list[str], message: str) -> Violation:
    return {"resource": resource, "core": core, "populations": labels, "message": message}


def _some(labels: list[str]) -> str:
    more = f" and {len(labels) - _NAMES_SHOWN} more" if len(labels) > _NAMES_SHOWN else ""
    return ", ".join(map(repr, labels[:_NAMES_SHOWN])) + more


def _input_axons(model: Any, homes: Sequence[int]) -> np.ndarray:
    """The axons from the host, by chip and core. The host sends a spike once for each."""
    core_of = {s: number for number, block in enumerate(model.blocks) for s in block.synapses}
    axons = np.zeros((max(homes) + 1, len(homes)), int)
    for source in model.inputs:
        for axon in source.axons:
            reached = np.asarray(axon.map_axon(np.arange(source.n_neurons))) >= 0
            core = core_of[axon.target]
            axons[homes[core], core] += reached.sum()
    return axons


def _host_traffic(model: Any, inputs: np.ndarray) -> dict[str, int]:
    """What crosses in one step."""
    return {
        "input_channels": int(sum(source.n_neurons for source in model.inputs)),
        "most_input_spikes": int(inputs.sum()),
        "most_input_spikes_on_a_chip": int(inputs.sum(axis=1).max()),
        "learning_errors": int(sum(node.size_in for node in model.host2chip_pes_senders)),
        "values_read": sum(
            np.arange(block.n_neurons)[part].size
            for probe in model.probes
            for block, part in zip(probe.target, probe.slice, strict=True)
        ),
    }
