"""Finds and runs the C compilers."""

from __future__ import annotations

import hashlib
import os
import shlex
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from spikeport.core.errors import TargetUnavailableError

CROSS_COMPILER, CROSS_SIZE, QEMU = "arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm"
INSTALL_CROSS = "On Debian and Ubuntu: apt install gcc-arm-none-eabi qemu-system-arm make."
_INSTALL = (
    "Install one: `apt install gcc` on Debian and Ubuntu, `dnf install gcc` on Fedora, or "
    "`xcode-select --install` on macOS. CC chooses among several."
)


def host_compiler() -> list[str] | None:
    named = os.environ.get("CC", "").strip()
    commands = [shlex.split(named)] if named else [["cc"], ["gcc"], ["clang"]]
    return next((command for command in commands if shutil.which(command[0])), None)


def lack_of_compiler() -> str | None:
    named = f" (CC is {os.environ['CC']!r})" if os.environ.get("CC", "").strip() else ""
    return None if host_compiler() else f"No C compiler was found{named}. {_INSTALL}"


def missing(*tools: str) -> list[str]:
    return [tool for tool in tools if not shutil.which(tool)]


def write_files(folder: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())


def run_tool(command: Sequence[str], folder: Path, remedy: str = _INSTALL) -> str:
    try:
        done = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, errors="replace", check=False
        )
    except OSError as error:
        raise TargetUnavailableError(f"Cannot run {command[0]}: {error}.", remedy) from error
    if done.returncode:
        said = " ".join(done.stderr.strip().splitlines()[:4])[:600]
        raise TargetUnavailableError(f"{command[0]} failed: {said or done.returncode}.", remedy)
    return done.stdout


def build_for_host(
    folder: Path, kernels: Mapping[str, str], model: Mapping[str, str], flags: Sequence[str]
) -> Path:
    """A shared library. The kernels are compiled once for each compiler."""
    from spikeport.core.jobs.installation import cache_folder
    from spikeport.targets.native.library import cached_code

    if (compiler := host_compiler()) is None:
        raise TargetUnavailableError("No C compiler was found.", _INSTALL)
    command = [*compiler, "-std=c99", "-fPIC", *flags]
    write_files(folder, {**kernels, **model})

    def compile_kernels() -> bytes:
        whole = "".join(f'#include "{name}"\n' for name in kernels if name.endswith(".c"))
        write_files(folder, {"kernels.c": whole})
        run_tool([*command, "-O2", "-c", "kernels.c"], folder)
        return (folder / "kernels.o").read_bytes()

    identity = command, kernels, run_tool([*compiler, "-dumpmachine"], folder)
    key = hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
    (folder / "kernels.o").write_bytes(
        cached_code(cache_folder() / f"c-{key}.bin", compile_kernels)
    )
    sources = [name for name in model if name.endswith(".c")]
    run_tool([*command, "-shared", "-o", "model.so", *sources, "kernels.o"], folder)
    return folder / "model.so"
