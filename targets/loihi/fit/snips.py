"""What the snips hold: the C code on each chip that trades with the host in every step."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spikeport.targets.loihi.cores.accounting import ERRORS_PER_CORE
from spikeport.targets.loihi.fit.records import Core

if TYPE_CHECKING:
    from spikeport.targets.loihi.program import Program

# Intel publishes neither size. Both are our assumptions, kept small.
LEARNING_BYTES = 1024
"""Of `userData`, in which a chip's errors pass to the learning snip."""
READOUT_WORDS = 1024
"""Of the buffer on the snip's stack, whose first word is the step."""

# The number and the identifiers of learning cores are signed bytes too. They come first on a chip.
_LEARNING_CORES = 120
_SPIKES_PER_WORD = 32

REMEDIES = {
    "learning_errors": "Learn fewer dimensions, or from fewer neurons.",
    "values_read": "Probe fewer dimensions or neurons, or remove the feedback through the host.",
}


class SnipFault(NamedTuple):
    resource: str
    core: int
    """The one that takes the most."""
    fault: str


def snip_faults(program: Program, cores: Sequence[Core]) -> Iterator[SnipFault]:
    if program.precompute:  # It runs without snips.
        return
    blocks = program.model.blocks
    errors = np.array([b.n_neurons // 2 * any(s.learning for s in b.synapses) for b in blocks])
    words = np.zeros(len(blocks), int)
    for probe in program.model.probes:
        if probe not in program.passive_probes:
            for block, part in zip(probe.target, probe.slice, strict=True):
                words[blocks[block]] += _words(probe, np.arange(block.n_neurons)[part])
    for core in np.flatnonzero(errors > ERRORS_PER_CORE).tolist():
        fault = f"{errors[core]:,} learning errors for one core, over {ERRORS_PER_CORE}"
        yield SnipFault("learning_errors", core, fault)

    chips = np.array([core["chip"] for core in cores])
    for chip in np.unique(chips):
        here = chips == chip
        learning = np.count_nonzero(errors[here])
        # A count of cores, and then each one's identifier, count and errors.
        size = 1 + 2 * learning + errors[here].sum()
        for resource, by_core, used, limit, what in (
            ("learning_errors", errors, size, LEARNING_BYTES, "bytes of learning errors a step"),
            ("learning_errors", errors, learning, _LEARNING_CORES, "learning cores"),
            ("values_read", words, words[here].sum(), READOUT_WORDS - 1, "words read a step"),
        ):
            if used > limit:
                fault = f"{used:,} {what}, where its snips are taken to hold {limit:,}"
                yield SnipFault(resource, int((by_core * here).argmax()), fault)


def _words(probe: Any, compartments: np.ndarray) -> int:
    """Spikes go as bits only if their compartments are evenly spaced."""
    if probe.key == "spiked" and len(np.unique(np.diff(compartments))) == 1:
        return -(-len(compartments) // _SPIKES_PER_WORD)
    return len(compartments)
