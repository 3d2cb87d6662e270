"""Compiles the kernels with Numba into object code that needs nothing of Numba to run."""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import binding as llvm

from spikeport.targets.native.kernels.interpreter import execute
from spikeport.targets.native.kernels.pointers import MemoryType
from spikeport.targets.native.kernels.rates import currents_to_rates
from spikeport.targets.native.kernels.subroutines import OPTIONS


def object_code(processor: llvm.TargetMachine) -> bytes:
    """One object file that exports each entry point as `spikeport_<name>`."""
    whole, real, pointer = numba.int64, numba.float64, numba.types.CPointer
    signatures: dict[Any, Any] = {
        execute: numba.void(MemoryType(), pointer(whole)),
        currents_to_rates: real(pointer(real), whole, real, real, real),
    }
    module = llvm.parse_assembly("")
    module.triple, module.data_layout = processor.triple, str(processor.target_data)
    for function, signature in signatures.items():
        compiled = numba.cfunc(signature, **OPTIONS)(function)
        part = llvm.parse_assembly(compiled.inspect_llvm())
        part.get_function(compiled.native_name).name = f"spikeport_{function.__name__}"
        module.link_in(part)

    _drop_error_handling(module)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and not symbol.name.startswith("spikeport_"):
            symbol.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # The loops that gain from vectors are written with them, and most loops are short.
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(processor, tuning)
    passes.getModulePassManager().run(module, passes)
    return processor.emit_object(module)


def _drop_error_handling(module: llvm.ModuleRef) -> None:
    """No kernel raises. Telling LLVM so removes the calls into Numba's and Python's runtimes."""
    stubs = []
    for function in module.functions:
        if function.is_declaration and function.name.startswith(("numba_", "NRT_", "Py")):
            result, _, arguments = str(function.global_value_type).partition(" (")
            stubs.append(f"define {result} @{function.name}({arguments} {{ unreachable }}")
    module.link_in(llvm.parse_assembly("\n".join(stubs)))
