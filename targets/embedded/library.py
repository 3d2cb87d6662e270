"""A program's C, compiled for this machine and loaded."""

from __future__ import annotations

import ctypes
import tempfile
from pathlib import Path

import numpy as np

from spikeport.core.errors import TargetUnavailableError
from spikeport.targets.embedded.costs import INSTRUCTIONS, TALLIED
from spikeport.targets.embedded.program import Program
from spikeport.targets.embedded.source import kernel_files, model_files
from spikeport.targets.embedded.toolchain import build_for_host

_HOST = f"""#include "model.h"
uint64_t sp_tally[{len(TALLIED)}];
const uint32_t state_bytes = sizeof(model_state);
"""
_TALLIED_COSTS = np.array([INSTRUCTIONS[name] for name in TALLIED])


class Library:
    """`inputs`, `outputs` and `saturations` are views of the start of its state struct."""

    device = "the library's C, compiled for this CPU"

    def __init__(self, program: Program) -> None:
        with tempfile.TemporaryDirectory(prefix="spikeport-") as folder:
            files, flags = (
                model_files(program) | {"host.c": _HOST},
                [f"-DSP_TALLIES={','.join(TALLIED)}"],
            )
            path = build_for_host(Path(folder), kernel_files(), files, flags)
            try:
                self._code = ctypes.CDLL(str(path))
            except OSError as error:
                raise TargetUnavailableError(
                    f"The compiled model does not load: {error}.",
                    "Set CC to a compiler for this CPU, and TMPDIR to a folder that allows code.",
                ) from error
        size = ctypes.c_uint32.in_dll(self._code, "state_bytes").value
        self._state = np.zeros(size // 8 + 1, np.int64).view(np.int32)
        self._address = ctypes.c_void_p(self._state.ctypes.data)
        sizes = [sum(each.size for each in side) for side in (program.inputs, program.outputs)]
        ends = np.cumsum([*sizes, len(program.parts)])
        self.inputs, self.outputs, counts, _ = np.split(self._state, ends)
        self.saturations = counts.view(np.uint32)
        tally = (ctypes.c_uint64 * len(TALLIED)).in_dll(self._code, "sp_tally")
        self.tally = np.ctypeslib.as_array(tally)
        """Of `TALLIED`, since `init`."""

    def init(self, seed: int) -> None:
        self._code.model_init(self._address, ctypes.c_uint32(seed % 2**32))
        self.tally[:] = 0
        self.event_instructions = self.busiest = 0.0

    def step(self) -> None:
        self._code.model_step(self._address)
        before, self.event_instructions = (
            self.event_instructions,
            float(self.tally @ _TALLIED_COSTS),
        )
        self.busiest = max(self.busiest, self.event_instructions - before)
