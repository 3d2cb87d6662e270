"""The Thumb-2 instructions that a step takes, as arm-none-eabi-gcc 12 compiles it with -O2.

The figures are fitted to QEMU's counts for networks that use every kernel:
`scripts/bench embedded --costs`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from spikeport.targets.embedded.program import Program

TALLIED = {
    "lif_spike": 31.4,
    "decoded_event": 4.5,
    "packed_event": 5.2,
    "axon_event": 21.1,
    "dense_synapse": 7.1,
    "sparse_synapse": 11.0,
    "convolved_event": 54.6,
    "tried_tap": 9.1,
    "used_tap": 17.7,
    "looked_up": 19.2,
    "poisson_draw": 20.0,
    "traced_event": 36.3,
    "adapted_event": 38.9,
    "learned_event": 17.8,
}
"""Work that depends on the events. The kernels count it under these names."""
INSTRUCTIONS = TALLIED | {
    "call": 20.0,
    "section": 6.0,
    "cleared": 3.9,
    "copied": 4.0,
    "limited": 7.3,
    "diagonal": 21.9,
    "dense_row": 45.1,
    "long_row": 12.3,
    "four_weights": 14.4,
    "one_weight": 5.1,
    "sparse_row": 40.0,
    "sparse_weight": 5.5,
    "axon_row": 27.4,
    "convolved": 29.7,
    "convolved_place": 8.0,
    "decoded": 43.3,
    "lif_1d": 16.9,
    "lif": 12.2,
    "floored_lif": 16.4,
    "encoded_scalar": 6.9,
    "encoded_0d": 12.9,
    "encoded_1d": 19.7,
    "encoded_2d": 29.0,
    "encoded": 37.9,
    "bell_noise": 15.0,
    "flat_noise": 9.9,
    "noisy_lif_1d": 29.2,
    "rectified": 5.2,
    "on_curve": 12.1,
    "packed": 5.9,
    "regular": 14.2,
    "random": 34.9,
    "stepped": 20.2,
    "stepped_leak": 5.1,
    "adapted": 11.1,
    "lowpassed": 13.0,
    "tapped": 23.1,
    "tap": 7.0,
    "filter_row": 50.0,
    "filter_weight": 5.0,
    "traced": 2.7,
    "learned": 8.9,
    "clipped": 10.0,
}
_CLIPPING = ("limited", "diagonal", "dense_row", "sparse_row", "axon_row", "convolved", "decoded")
"""Work that takes `clipped` more when it saturates."""
_MARGIN = 1.2
"""On the worst case, since the figures are means."""


def steady_work(program: Program) -> Counter[str]:
    """What every step does."""
    work = Counter({"section": len(program.step)})
    for call in program.calls:
        work.update({**call.work, "call": 1})
    return work


def instructions(work: Mapping[str, float]) -> float:
    return sum(INSTRUCTIONS[name] * count for name, count in work.items())


def worst_instructions(program: Program) -> int:
    """Of a step in which every neuron fires and every sum saturates."""
    work = steady_work(program)
    work["clipped"] = sum(work[name] for name in _CLIPPING)
    for call in program.calls:
        work.update(call.most)
    return round(_MARGIN * instructions(work))
