"""Writes the folder that `deploy` leaves."""

from __future__ import annotations

import json
import shlex
import tempfile
from collections.abc import Sequence
from pathlib import Path

from spikeport.core.archives import plain, stamp
from spikeport.core.errors import InputError, TargetUnavailableError, UnsupportedModelError
from spikeport.core.experiment import Experiment
from spikeport.core.version import VERSION
from spikeport.targets.answers import Written
from spikeport.targets.embedded import toolchain
from spikeport.targets.embedded.boards import find_board
from spikeport.targets.embedded.fit import fit_of, shortfalls
from spikeport.targets.embedded.names import identifier
from spikeport.targets.embedded.project import CODE_BYTES, EMULATED_BYTES, Project
from spikeport.targets.embedded.source import render
from spikeport.targets.protocol import Options

_KIND, _VERSION = "embedded-bundle", 1
_TAKEN_PREFIXES = ("board", "spikeport", "stimulus", "spikeport_arithmetic")


class EmbeddedBundle:
    def __init__(self, experiment: Experiment, folder: Path, seed: int, options: Options) -> None:
        prefix, board = options.get("prefix", "model"), find_board(options.get("board"))
        if identifier(prefix) != prefix or prefix in _TAKEN_PREFIXES:
            raise InputError(
                f"{prefix!r} cannot begin the library's names.", "Give another word, in lower case."
            )
        self._folder, self._project = folder, Project(experiment, board, seed, options)
        sizes = self._project.sizes
        if excess := shortfalls(sizes, board):
            raise UnsupportedModelError(
                f"The model is too large: {' and '.join(excess)}.",
                "Use fewer neurons, or a larger --board: `spikeport inspect` names those that fit.",
            )
        self._fit = fit_of(self._project)
        self._notices = [*experiment.notices, *self._fit.notices]
        self._is_emulated = max(sizes.flash, sizes.ram) + CODE_BYTES <= EMULATED_BYTES
        if not self._is_emulated:
            self._notices.append(
                "QEMU's board is too small for `make check`. Use `make check-host`."
            )
        self._checked_on: str | None = None
        toolchain.write_files(folder, self._project.files)

    def rehearse(self) -> str | None:
        """In QEMU where it is installed, and else on this CPU."""
        lacking = toolchain.missing("make", toolchain.CROSS_COMPILER, toolchain.QEMU)
        if lacking:
            self._notices.append(
                f"`make check` was not run, for lack of {', '.join(lacking)}. "
                + toolchain.INSTALL_CROSS
            )
        with tempfile.TemporaryDirectory(prefix="spikeport-") as name:
            folder, project = Path(name), self._project
            toolchain.write_files(folder, project.files)
            try:
                if self._is_emulated and not lacking:
                    said = toolchain.run_tool(["make", "-s", "check"], folder, "")
                    self._checked_on = f"in QEMU, bit for bit. {said.splitlines()[-1]}"
                    return None
                sources = (
                    *project.library_sources,
                    "example/main.c",
                    "example/stimulus.c",
                    "example/board_host.c",
                )
                command = [
                    *(toolchain.host_compiler() or ()),
                    "-std=c99",
                    "-O2",
                    "-Ilibrary",
                    *sources,
                ]
                toolchain.run_tool([*command, "-o", "host"], folder, "")
                lines = toolchain.run_tool([str(folder / "host")], folder, "").splitlines(
                    keepends=True
                )
            except TargetUnavailableError as error:
                return str(error)
        if "".join(line for line in lines if line[0] != "#") != project.files["expected.txt"]:
            return "The example, compiled for this CPU, does not print expected.txt."
        self._checked_on = "on this CPU only"
        return None

    def finish(self, out: Path, verdict: str, doubts: Sequence[str]) -> Written:
        project, notices = self._project, [*self._notices, *doubts]
        expected = project.expected
        manifest = {
            **stamp(_KIND, _VERSION),
            "model": project.title,
            "verdict": verdict,
            "forced": bool(doubts),
            "checked": self._checked_on,
            "dt": expected.dt,
            "steps": len(expected.rows),
            "seed": expected.seed,
            "prefix": project.prefix,
            "interface": expected.interface,
            **self._fit.facts,
            "notices": notices,
            "versions": {"spikeport": VERSION},
        }
        lines = [self._fit.text, "", f"Against the reference: {verdict}"]
        lines += [f"The example ran as expected {self._checked_on}."] * bool(self._checked_on)
        summary = "\n".join([*lines, *(f"Note: {notice}" for notice in notices)])
        readme = render(
            "README.txt",
            project.program,
            prefix=project.prefix,
            title=project.title,
            summary=summary,
        )
        files = {
            "manifest.json": json.dumps(plain(manifest), indent=1) + "\n",
            "README.txt": readme,
        }
        toolchain.write_files(self._folder, files)
        output = shlex.quote(str(out / "output.txt"))
        steps = [
            f"Run it in QEMU:    make -C {shlex.quote(str(out))} check",
            f"Judge its output:  spikeport compare MODEL --recording {output}",
        ]
        return Written("\n".join([summary, "", *steps]), manifest)
