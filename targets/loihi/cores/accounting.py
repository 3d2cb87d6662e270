"""What weights and axons take of a core, for both packing and the fit report.

Intel's compiler NxTF and nengo-loihi count differently, and neither is always the stricter. So a
core's use is added up by both rules, and the larger sum counts.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

CORES_PER_CHIP = 128
WORD_BITS = 64
# nengo-loihi's hardware builder leaves one compartment, threshold and synapse configuration unused.
CORE_LIMITS = {
    "compartments": 1024,
    "input_axons": 4096,
    "output_axons": 4096,
    "synapse_bits": 16384 * WORD_BITS,
    "compartment_configurations": 31,
    "threshold_configurations": 7,
    "synapse_configurations": 7,
    "trace_configurations": 3,
}
ERRORS_PER_CORE = 127
"""The learning snip gets their number as a signed byte."""

_HEADER_BITS = 10
_INTEL_ENTRY = 60
# From this many bits in a source's last word on, or with none to spare, Intel adds a word.
_INTEL_CROWDED = 59


class RowFormat(NamedTuple):
    """How a source's weights are stored. The defaults are the lowered model's."""

    weight_bits: int = 8
    """With delay and tag."""
    index_bits: int = 10
    sparse: bool = False
    """Whether each weight has an index, and not each entry."""
    entry_size: int = 64
    """The weights under one header, for nengo-loihi."""


def memory_bits(lengths: Any, form: RowFormat, sources: Any = 1) -> np.ndarray:
    """The memory of rows of `lengths` weights: Intel's count and nengo-loihi's, in the last axis.

    A shared axon has such a row for each of its `sources`.
    """
    lengths = np.asarray(lengths, np.int64)
    each = form.weight_bits + form.index_bits * form.sparse

    header = _HEADER_BITS + form.index_bits * (not form.sparse)
    bits = lengths * each + header * -(-lengths // _INTEL_ENTRY)
    words = bits // WORD_BITS + 1 + (bits % WORD_BITS >= _INTEL_CROWDED)
    intel = words * sources * (lengths > 0)

    def entry_words(count: Any) -> Any:
        return -(-(count * each + _HEADER_BITS) // WORD_BITS) * (count > 0)

    full, rest = np.divmod(lengths * sources, form.entry_size)
    return WORD_BITS * np.stack(
        [intel, full * entry_words(form.entry_size) + entry_words(rest)], -1
    )


def axon_entries(leaves_chip: Any, shared: Any = False) -> Any:
    """The output entries of one axon, by Intel's count, which is never below nengo-loihi's."""
    return 1 + shared + leaves_chip
