"""The interpreter that steps a program. A network is data to it, so it is compiled only once."""

from __future__ import annotations

from spikeport.targets.native.kernels import chance, learning, lif, linear, neurons, products
from spikeport.targets.native.kernels.pointers import (
    Memory,
    Pointer,
    atomic_add,
    atomic_read,
    atomic_replace,
    fields,
    yield_core,
)
from spikeport.targets.native.kernels.simd import doubles, store
from spikeport.targets.native.kernels.subroutines import subroutine
from spikeport.targets.native.machine import (
    DOUBLES,
    DT,
    FINISHED,
    HELPERS,
    OFFER,
    STEP,
    TIME,
    Kernel,
)

_three = fields(3)


@subroutine
def _work(memory: Memory, instruction: Pointer) -> None:
    kernel, first, last = _three(instruction)
    if kernel == Kernel.BEGIN:
        memory.control[STEP] += 1
        memory.signals[TIME] = memory.control[STEP] * memory.signals[DT]
        for cell in range(first, last, DOUBLES):
            store(memory.signals + cell, doubles(0))
    elif kernel == Kernel.SCALARS:
        linear.update_scalars(memory, first, last)
    elif kernel == Kernel.RUNS:
        linear.update_runs(memory, first, last)
    elif kernel == Kernel.FEEDS:
        linear.feed(memory, first, last)
    elif kernel == Kernel.FILTERS:
        linear.step_filters(memory, first, last)
    elif kernel == Kernel.TRIANGLES:
        linear.step_triangles(memory, first, last)
    elif kernel == Kernel.RECORD:
        linear.record_probes(memory, first, last)
    elif kernel == Kernel.MATRICES:
        products.multiply_matrices(memory, first, last)
    elif kernel == Kernel.SPARSE:
        products.multiply_sparse(memory, first, last)
    elif kernel == Kernel.CONVOLUTIONS:
        products.convolve(memory, first, last)
    elif kernel == Kernel.RULES:
        learning.find_changes(memory, first, last)
    elif kernel == Kernel.LEARNED:
        learning.apply_changes(memory, first, last)
    elif kernel == Kernel.DEFERRED:
        learning.defer_changes(memory, first, last)
    elif kernel == Kernel.NOISE:
        chance.add_noise(memory, first, last)
    elif kernel == Kernel.LIF:
        lif.step_lif(memory, first, last)
    else:
        neurons.step_neurons(memory, first, last)


@subroutine
def _take_piece(memory: Memory) -> bool:
    """Do one piece of the work on offer, and say whether there was any.

    The offer is one word: where the pieces are listed, and how many are left in its low bits.
    Pieces write to separate places, so the result does not depend on who takes which.
    """
    offer = atomic_read(memory.control + OFFER)
    left = offer & 0xFFFFFF
    if left != 0 and atomic_replace(memory.control + OFFER, offer, offer - 1):
        _work(memory, memory.records + (offer >> 24) + 3 * (left - 1))
        atomic_add(memory.control + FINISHED, 1)
    return left != 0


def execute(memory: Memory, call: Pointer) -> None:
    """Run instructions `start` to `stop`, `repeats` times. Without repeats, help another thread."""
    start, stop, repeats = _three(call)
    control = memory.control
    while repeats == 0 and atomic_read(control + HELPERS) != 0:
        if not _take_piece(memory):
            yield_core()
    for _ in range(repeats):
        for row in range(start, stop):
            kernel, first, last = _three(memory.instructions + 3 * row)
            if kernel != Kernel.SHARED:
                _work(memory, memory.instructions + 3 * row)
                continue
            pieces = (last - first) // 3
            control[FINISHED] = 0
            atomic_replace(control + OFFER, control[OFFER], (first << 24) | pieces)
            while _take_piece(memory):
                pass
            while atomic_read(control + FINISHED) < pieces:
                yield_core()
