"""Puts cores on chips so that few axons leave a chip, where each takes a second entry."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.loihi.cores.accounting import CORES_PER_CHIP

# Moves tried past the best placement so far: enough to carry a tightly knit group across.
_PATIENCE = 64


def place_cores(axons: csr_array, earlier: np.ndarray | None = None) -> np.ndarray:
    """Each core's chip, on as few chips as hold them. `axons` counts them from core to core.

    An `earlier` placement, whose chips may be overfull, is improved in place of a fresh start.
    """
    size = axons.shape[0]
    n_chips = -(-size // CORES_PER_CHIP)
    if n_chips == 1:
        return np.zeros(size, int)
    ties = csr_array(axons + axons.T, dtype=float).tolil()
    ties.setdiag(0)
    ties = ties.tocsr()
    if earlier is not None and earlier.max() < n_chips:
        starts = [earlier]
    else:
        in_order = np.arange(size) // CORES_PER_CHIP
        starts = [in_order, in_order[::-1], _grown(ties)]
    found = [_improved(ties, start, n_chips) for start in starts]
    return min(found, key=lambda chips: axons_between_chips(axons, chips))


def axons_between_chips(axons: csr_array, chips: np.ndarray) -> int:
    entries = axons.tocoo()
    return int(entries.data[chips[entries.row] != chips[entries.col]].sum())


def _grown(ties: csr_array) -> np.ndarray:
    """Fill chip after chip, each time with the core that has the most of its axons there."""
    size = ties.shape[0]
    chips, pull, total = np.full(size, -1), np.zeros(size), np.maximum(ties.sum(axis=1), 1)
    for turn in range(size):
        if turn % CORES_PER_CHIP == 0:
            pull[:] = 0
        core = np.where(chips < 0, pull / total, -1).argmax()
        chips[core] = turn // CORES_PER_CHIP
        row = slice(ties.indptr[core], ties.indptr[core + 1])
        pull[ties.indices[row]] += ties.data[row]
    return chips


def _improved(ties: csr_array, chips: np.ndarray, n_chips: int) -> np.ndarray:
    while not np.array_equal(better := _sweep(ties, chips, n_chips), chips):
        chips = better
    return chips


def _sweep(ties: csr_array, start: np.ndarray, n_chips: int) -> np.ndarray:
    """One pass of Fiduccia and Mattheyses: move each core at most once, and keep the best state.

    A move may overfill a chip, and the next must then relieve it, which makes a swap.
    """
    chips, cores = start.copy(), np.arange(len(start))
    pull = ties @ np.eye(n_chips)[chips]
    load, moved = np.bincount(chips, minlength=n_chips), np.zeros(len(chips), bool)
    best, saved, idle = start, 0.0, 0
    most_saved = 0.0 if load.max() <= CORES_PER_CHIP else -np.inf
    while idle < _PATIENCE:
        gains = pull - pull[cores, chips][:, None]
        gains[cores, chips] = gains[moved] = -np.inf
        if load.max() > CORES_PER_CHIP:
            gains[load[chips] <= CORES_PER_CHIP] = gains[:, load >= CORES_PER_CHIP] = -np.inf
        core, chip = divmod(int(gains.argmax()), n_chips)
        if gains[core, chip] == -np.inf:
            break
        row = slice(ties.indptr[core], ties.indptr[core + 1])
        for where, sign in ((chips[core], -1), (chip, 1)):
            pull[ties.indices[row], where] += sign * ties.data[row]
            load[where] += sign
        saved += gains[core, chip]
        chips[core], moved[core] = chip, True
        if load.max() <= CORES_PER_CHIP:
            idle += 1
            if saved > most_saved:
                best, most_saved, idle = chips.copy(), saved, 0
    return best
