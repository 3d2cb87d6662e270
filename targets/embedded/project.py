"""A model's library with an example, and the output that the example must give."""

from __future__ import annotations

import contextlib
import functools
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spikeport.core.experiment import Experiment
from spikeport.core.host_code import HostCode
from spikeport.targets.embedded import toolchain
from spikeport.targets.embedded.boards import CORES, Board
from spikeport.targets.embedded.costs import TALLIED, steady_work
from spikeport.targets.embedded.details import describe_run
from spikeport.targets.embedded.library import Library
from spikeport.targets.embedded.pipeline import compile_network
from spikeport.targets.embedded.program import Program
from spikeport.targets.embedded.serial import Output, heading
from spikeport.targets.embedded.simulation import EmbeddedSimulation
from spikeport.targets.embedded.source import files_in, kernel_files, model_files, render
from spikeport.targets.protocol import Options

EMULATED_BYTES = 4 * 2**20
"""Of flash, and of RAM, on QEMU's boards."""
CODE_BYTES = 2**13
"""More than all kernels and the example take."""
_LINK_FLAGS = ["-nostdlib", "-Wl,--gc-sections", "-Texample/mps2.ld"]
_EXAMPLE = ["example/main.c", "example/stimulus.c", "example/board_mps2.c"]
_FIRMWARE_ROOTS = "-Wl,-e,board_start"
_UNBOUNDED = "-Wl,--defsym=unbounded=1"


@dataclass(frozen=True)
class Sizes:
    flash: int
    ram: int


class _RecordedLibrary(Library):
    """Keeps the outputs, and the inputs as `stimulus.h` lays them out, while there is room."""

    def __init__(self, program: Program, room: int) -> None:
        super().__init__(program)
        self._room, self._last = room // 4, self.inputs.copy()
        self.changes: list[np.ndarray] = []
        self.rows: list[np.ndarray] = []
        self.saturated = 0

    def step(self) -> None:
        changed = np.flatnonzero(self.inputs != self._last)
        # A gap of up to three elements costs less than the start of another change.
        runs = np.split(changed, np.flatnonzero(np.diff(changed) > 4) + 1) if len(changed) else []
        spans = [(run[0], self.inputs[run[0] : run[-1] + 1]) for run in runs]
        changes = [np.append([len(self.rows) + 1, at, len(new)], new) for at, new in spans]
        self._room -= sum(map(len, changes))
        super().step()
        if self._room > 0 or not self.rows:
            self.changes += changes
            self.rows.append(self.outputs.copy())
            self._last = self.inputs.copy()  # As the step has clipped them.
            self.saturated = min(sum(self.saturations.tolist()), 2**32 - 1)

    def init(self, seed: int) -> None:
        super().init(seed)
        self._last = self.inputs.copy()


class Project:
    """Making one compiles the model, and runs it on the host with its own stimulus."""

    def __init__(self, experiment: Experiment, board: Board, seed: int, options: Options) -> None:
        self.title, self.board, self.prefix = experiment.name, board, options.get("prefix", "model")
        host = HostCode(experiment.network, experiment.dt, seed)
        self._noise_seed = (int(experiment.network.seed or 0) + 1) % 2**31
        with host.running():
            self.program, log = compile_network(experiment.network, experiment.dt, options)
            program = self.program
            self._other_bytes = CODE_BYTES + 64 * len(program.calls)
            library = _RecordedLibrary(
                program, EMULATED_BYTES - program.table_bytes - self._other_bytes
            )
            describe = functools.partial(describe_run, program, program, library, log)
            simulation = EmbeddedSimulation(program, library, self._noise_seed, describe)
        with contextlib.closing(simulation), host.running():
            simulation.run_steps(experiment.steps)
        self.details = simulation.details()
        self.mean_work = steady_work(program)
        self.mean_work.update(dict(zip(TALLIED, library.tally / experiment.steps, strict=True)))
        self.expected = Output(
            program.interface, experiment.dt, seed, np.array(library.rows), library.saturated
        )
        self._changes = np.concatenate([*library.changes, [0]])
        if len(library.rows) < experiment.steps:
            self.details["notices"].append(
                f"The example replays only the first {len(library.rows):,} steps, as its stimulus "
                "then fills the emulated flash."
            )

    @functools.cached_property
    def files(self) -> dict[str, str]:
        program, expected = self.program, self.expected
        library = kernel_files() | model_files(program, self.title, self.prefix)
        facts: dict[str, object] = {
            "heading": heading(expected.interface, expected.dt),
            "changes": self._changes,
        }
        facts |= {
            "steps": len(expected.rows),
            "seed": expected.seed,
            "noise_seed": self._noise_seed,
        }
        example = files_in("firmware") | {
            name: render(name, program, prefix=self.prefix, **facts)
            for name in ("main.c", "stimulus.c", "footprint.c")
        }
        files = {f"library/{name}": text for name, text in library.items()}
        building = {
            "library": [name for name in files if name.endswith(".c")],
            "example": _EXAMPLE,
            "machine": CORES[self.board.cpu].machine,
            "arm_flags": self._arm_flags,
            "link_flags": _LINK_FLAGS,
            "firmware_roots": _FIRMWARE_ROOTS,
            "library_roots": self._library_roots,
        }
        for name in ("Makefile", "CMakeLists.txt"):
            files[name] = render(name, program, prefix=self.prefix, **building)
        files |= {f"example/{name}": text for name, text in example.items()}
        return files | {"expected.txt": expected.text()}

    @property
    def library_sources(self) -> list[str]:
        return [name for name in self.files if name.startswith("library/") and name.endswith(".c")]

    @functools.cached_property
    def linked(self) -> tuple[Sizes, Sizes] | None:
        """The library alone, and the example firmware. None without the cross compiler."""
        if toolchain.missing(toolchain.CROSS_COMPILER, toolchain.CROSS_SIZE):
            return None
        with tempfile.TemporaryDirectory(prefix="spikeport-") as name:
            toolchain.write_files(Path(name), self.files)
            run = functools.partial(
                toolchain.run_tool, folder=Path(name), remedy=toolchain.INSTALL_CROSS
            )
            compiler, sizes = [toolchain.CROSS_COMPILER, *self._arm_flags], []
            run([*compiler, "-c", *self.library_sources, *_EXAMPLE, "example/footprint.c"])
            for roots, own in ((self._library_roots, ["footprint.c"]), (_FIRMWARE_ROOTS, _EXAMPLE)):
                objects = [f"{Path(source).stem}.o" for source in (*self.library_sources, *own)]
                run([*compiler, _UNBOUNDED, roots, *_LINK_FLAGS, *objects, "-o", "linked.elf"])
                table = run([toolchain.CROSS_SIZE, "linked.elf"])
                text, data, bss = map(int, table.splitlines()[1].split()[:3])
                sizes.append(Sizes(text + data, data + bss))
        return sizes[0], sizes[1]

    @property
    def sizes(self) -> Sizes:
        """The library's. Without the linker, flash is an upper estimate."""
        if self.linked:
            return self.linked[0]
        program = self.program
        return Sizes(program.table_bytes + self._other_bytes, program.state_bytes)

    @property
    def _arm_flags(self) -> list[str]:
        cpu = f"-mcpu={CORES[self.board.cpu].compiled_as}"
        sections = "-ffunction-sections", "-fdata-sections"
        return ["-std=c99", "-O2", cpu, "-mthumb", "-ffreestanding", *sections, "-Ilibrary"]

    @property
    def _library_roots(self) -> str:
        name = self.prefix
        return f"-Wl,-e,{name}_step,-u,{name}_init,-u,{name}_saturations,-u,footprint"
