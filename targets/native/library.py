"""Loads the compiled kernels, and compiles them if this machine has not done so yet.

Numba's own cache would do, but for its cost in every process: about two seconds and 70 MB,
which is more than a small model needs for everything else.
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from spikeport.core.errors import SpikeportError, TargetUnavailableError
from spikeport.core.files import atomic_write
from spikeport.targets.native.machine import Machine

_DIGEST_BYTES = 32
_ADDRESS, _WHOLE, _REAL = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double


class Library:
    """The kernels as C functions. They release the interpreter lock while they run."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _processor())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.execute = self._function("execute", None, _ADDRESS, _ADDRESS)
        self.currents_to_rates = self._function(
            "currents_to_rates", _REAL, _ADDRESS, _WHOLE, *3 * [_REAL]
        )

    def _function(self, name: str, result: Any, *arguments: type) -> Callable[..., Any]:
        address = self._engine.get_function_address(f"spikeport_{name}")
        return ctypes.CFUNCTYPE(result, *arguments)(address)


class Interpreter:
    """Calls `kernels.interpreter.execute` on one machine, which it keeps alive."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        common = [array.ctypes.data for array in machine[:-3]]
        self._tables = [
            (_ADDRESS * len(machine))(*common, *(row.ctypes.data for row in scratch))
            for scratch in zip(*machine[-3:], strict=True)
        ]
        self._execute = library().execute

    def call(self, instructions: range, repeats: int = 1, thread: int = 0) -> Callable[[], None]:
        """A thread other than the first repeats nothing, and helps until it is dismissed."""
        numbers = (_WHOLE * 3)(instructions.start, instructions.stop, 0 if thread else repeats)
        table = self._tables[thread]
        call = partial(self._execute, *(_ADDRESS(ctypes.addressof(x)) for x in (table, numbers)))
        vars(call)["alive"] = (self._machine, table, numbers)
        return call


@cache
def library() -> Library:
    return Library(cached_code(cache_path(), _compile_apart))


def cache_path() -> Path:
    """Named after all that the code depends on, so that unlike machines can share a home."""
    key = hashlib.sha256(repr((llvmlite.__version__, sys.platform, *_host())).encode())
    here = Path(__file__)
    for source in (here, here.with_name("machine.py"), *sorted(here.parent.glob("kernels/*.py"))):
        key.update(source.read_bytes())
    root = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(root, "spikeport", f"kernels-{key.hexdigest()[:24]}.bin")


def cached_code(path: Path, make: Callable[[], bytes]) -> bytes:
    """The code stored at `path` if it is whole, or else new code, stored there if possible."""
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
            return stored[_DIGEST_BYTES:]
    code = make()
    with suppress(SpikeportError), atomic_write(path) as file:
        file.write(hashlib.sha256(code).digest() + code)
    return code


def _host() -> tuple[str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    return llvm.get_host_cpu_name(), features


def _processor() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = _host()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=3, codemodel="jitdefault", jit=True)


def _compile_apart() -> bytes:
    """In another process, so that the compiler's memory and the user's Numba settings stay out."""
    environment = {name: value for name, value in os.environ.items() if name[:6] != "NUMBA_"}
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
    environment["NUMBA_OPT"] = "0"  # The whole is optimised once, after linking.
    process = subprocess.run(
        [sys.executable, "-P", "-m", __name__], capture_output=True, env=environment, check=False
    )
    if process.returncode != 0:
        reason = process.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise TargetUnavailableError(
            f"The native target's kernels do not compile: {reason or process.returncode}.",
            "Upgrade numba, or use the target 'reference'.",
        )
    return bytes.fromhex(process.stdout.splitlines()[-1].decode())


if __name__ == "__main__":
    from spikeport.targets.native.kernels.jit import object_code

    print(f"\n{object_code(_processor()).hex()}")
