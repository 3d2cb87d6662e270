"""The format of a program: what the assembler writes and the kernels read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

LANES = 8
"""Neurons, or float32 values, in one vector."""

# Instructions. Each is a row (kind, first, last) over the records of its kind.
BEGIN, SCALARS, RUNS, MATRICES, POPULATIONS, SHARED, RECORD = range(7)

# Words of `control`. Those that threads write lie on separate cache lines.
STEP, COMPLETED, HELPERS, OFFER, FINISHED = 0, 1, 2, 16, 32
CONTROL_WORDS = 48

# Cells of `signals`. Those that start each step at zero follow from FIRST_SIGNAL on.
TIME, DT, ONE, FIRST_SIGNAL = range(4)

ABSENT = -1
MATRIX_ROWS = 4
"""Rows of a matrix that are stored interleaved and multiplied together."""
FEW_OUTPUTS = 4
"""Up to this many outputs, a dot product with all neurons is faster than listing the spikes."""

MATRIX_FIELDS, POPULATION_FIELDS, RUN_FIELDS, PROBE_FIELDS, PIECE_FIELDS = 5, 10, 4, 5, 3


class Machine(NamedTuple):
    """All the memory of a running program."""

    instructions: np.ndarray
    records: np.ndarray
    """int64: where each run, matrix, population and probe finds its data."""
    cells: np.ndarray
    """uint32 (n, 2): target and source of each scalar update."""
    factors: np.ndarray
    """float64 (n, 2): target = factors[0] * target + factors[1] * source."""
    constants: np.ndarray
    """float64: the factors of runs, the heights of spikes and the periods of probes."""
    weights: np.ndarray
    """float32: matrices, and the constants, encoders and decoders of populations."""
    neurons: np.ndarray
    """float32: voltage and recovery of each vector of neurons."""
    signals: np.ndarray
    """float64: the values that pass between populations, which Python operators see too."""
    tape: np.ndarray
    control: np.ndarray
    scratch: np.ndarray
    """float32, one row for each thread."""
    fired: np.ndarray
    """int32, one row for each thread."""
