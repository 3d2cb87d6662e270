"""The Thumb-2 instructions that a step takes, as arm-none-eabi-gcc 12 compiles it with -O2.

The figures are fitted to QEMU's counts for networks that use every kernel: `scripts/bench embedded --costs`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from spikeport.targets.embedded.program import Call, Program

TALLIED = {
    "lif_spike": 33.0,
    "decoded_event": 5.0,
    "packed_event": 5.0,
    "axon_event": 20.0,
    "dense_synapse": 7.0,
    "sparse_synapse": 10.0,
    "convolved_event": 50.0,
    "tried_tap": 8.0,
    "used_tap": 15.0,
    "looked_up": 45.0,
    "poisson_draw": 25.0,
    "traced_event": 35.0,
    "adapted_event": 35.0,
    "learned_event": 14.0,
}
"""Work that depends on the events. The kernels count it under these names."""
INSTRUCTIONS = TALLIED | {
    "call": 25.0,
    "cleared": 3.0,
    "copied": 4.0,
    "limited": 7.0,
    "diagonal": 22.0,
    "dense_row": 35.0,
    "long_row": 8.0,
    "four_weights": 16.0,
    "one_weight": 5.0,
    "sparse_row": 30.0,
    "sparse_weight": 6.0,
    "axon_row": 25.0,
    "convolved": 28.0,
    "convolved_place": 8.0,
    "decoded": 30.0,
    "lif_1d": 16.0,
    "lif": 13.0,
    "floored_lif": 17.0,
    "encoded_scalar": 7.0,
    "encoded_0d": 14.0,
    "encoded_1d": 18.0,
    "encoded_2d": 27.0,
    "encoded": 35.0,
    "noise": 13.0,
    "rectified": 5.0,
    "on_curve": 12.0,
    "packed": 6.0,
    "regular": 13.0,
    "random": 25.0,
    "stepped": 20.0,
    "stepped_leak": 10.0,
    "adapted": 16.0,
    "lowpassed": 15.0,
    "tapped": 20.0,
    "tap": 7.0,
    "filter_row": 40.0,
    "filter_weight": 5.0,
    "traced": 6.0,
    "learned": 10.0,
    "clipped": 10.0,
}
_CLIPPING = ("limited", "diagonal", "dense_row", "sparse_row", "axon_row", "convolved", "decoded")
"""Work that takes `clipped` more when it saturates."""
_MARGIN = 1.2
"""On the worst case, since the figures are means."""


def steady_work(program: Program) -> Counter[str]:
    """What every step does."""
    work: Counter[str] = Counter()
    for call in _calls(program):
        work.update({**call.work, "call": 1})
    return work


def instructions(work: Mapping[str, float]) -> float:
    return sum(INSTRUCTIONS[name] * count for name, count in work.items())


def worst_instructions(program: Program) -> int:
    """Of a step in which every neuron fires and every sum saturates."""
    work = steady_work(program)
    work["clipped"] = sum(work[name] for name in _CLIPPING)
    for call in _calls(program):
        work.update(call.most)
    return round(_MARGIN * instructions(work))


def _calls(program: Program) -> list[Call]:
    return [line for line in program.step if isinstance(line, Call)]
