"""The format of a program: what the assembler writes and the kernels read."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

SINGLES, DOUBLES = 16, 8
"""The float32 and the float64 values in one vector, which is a cache line."""


class Kernel(IntEnum):
    """An instruction is a row (kernel, first, last) over that kernel's records."""

    BEGIN, SCALARS, RUNS, FEEDS, FILTERS, TRIANGLES, RULES, RECORD, SHARED = range(9)
    MATRICES, SPARSE, CONVOLUTIONS, LEARNED, DEFERRED, NOISE, LIF, NEURONS = range(9, 17)


class Neuron(IntEnum):
    LIF, LIF_RATE, RECTIFIED, SPIKING_RECTIFIED, SIGMOID, TANH, IZHIKEVICH = range(7)
    REGULAR, STOCHASTIC, POISSON = range(7, 10)


class Rule(IntEnum):
    PES, BCM, OJA, VOJA, RLS = range(5)


# Words of `control`. Those that threads write lie on separate cache lines.
STEP, COMPLETED, HELPERS, FIRST_FED, OFFER, FINISHED = 0, 1, 2, 3, 16, 32
CONTROL_WORDS = 48

# Cells of `signals`. Those that start each step at zero follow from FIRST_SIGNAL on.
TIME, DT, ONE, FIRST_SIGNAL = 0, 1, 2, DOUBLES

ABSENT = -1
FEW_OUTPUTS = 4
"""Up to this many outputs, a dot product with all neurons is faster than listing the spikes."""
PANEL = 4 * SINGLES
"""Outputs of a matrix that are stored, and summed, together."""
CHUNK = 512
"""Neurons whose currents stay in the first cache between their encoding and their update."""

# A generator is a Mersenne Twister's words, a copy of the first of them, and two counters.
TWISTER_WORDS, TWISTER_REACH, DRAWS = 624, 397, 312
USED, READY, GENERATOR_WORDS = 1040, 1041, 1056


class Machine(NamedTuple):
    """All the memory of a running program."""

    instructions: np.ndarray
    records: np.ndarray
    """Where each run, matrix, population and probe finds its data."""
    cells: np.ndarray
    """Target and source of each scalar update."""
    factors: np.ndarray
    """Two for each scalar update: target = first * target + second * source."""
    constants: np.ndarray
    """The few numbers that a record needs."""
    weights: np.ndarray
    """Matrices, and the constants, encoders and decoders of LIF populations."""
    parameters: np.ndarray
    """The weights that are kept in float64."""
    indices: np.ndarray
    """The wiring of sparse matrices and convolutions."""
    states: np.ndarray
    """Voltage and recovery of LIF neurons."""
    signals: np.ndarray
    """The values that pass between operators, which those in Python see too."""
    generators: np.ndarray
    draws: np.ndarray
    """Each generator's next numbers."""
    tape: np.ndarray
    """What processes feed in, and probes record, over one stretch of steps."""
    control: np.ndarray
    singles: np.ndarray
    doubles: np.ndarray
    listed: np.ndarray
    """These three are scratch space, with one row for each thread."""


ELEMENTS = {
    **dict.fromkeys(Machine._fields, "float64"),
    **dict.fromkeys(("instructions", "records", "control"), "int64"),
    **dict.fromkeys(("cells", "indices", "listed"), "int32"),
    **dict.fromkeys(("weights", "states", "singles"), "float32"),
    "generators": "uint32",
}
