"""Finds the loops that turn their state, in one ensemble or across several.

An integrator forgives a delay in its loop, if the filter is shortened by as much. A loop that
follows `x' = A x` does not: a delay `d` makes it follow `A - d A²`, so an oscillation grows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import nengo
import numpy as np
from scipy.sparse import csr_array, vstack

from spikeport.targets.graph.loops import Loop, decoded_mix, find_loops
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import lags, mean_delay
from spikeport.targets.loihi.routes.decoders import (
    Function,
    also_decoding,
    by_ensemble,
    mix_of,
    state,
)
from spikeport.targets.loihi.routes.stage import Group, Link, Routes

_SHORTEST_DELAY = 5
_MOST_DIMENSIONS = 256
# Radians a step. Below, a delay does no harm; above, it is too large for a small correction.
_SLOWEST, _FASTEST = 0.002, 0.15
_LEAST_TURN_PER_DECAY = 1.0
_MOST_DISTORTION = 0.35
_STRIDE = 4  # steps to either side, over which a slope outweighs the decoders' ripple


def find_oscillators(routes: Routes, log: Log) -> Routes:
    """Work out how each loop turns: a delay that does an integrator no harm would make it grow."""
    graph, parts = routes.graph, by_ensemble(routes)
    plain = [e for e in parts if e.normalize_encoders and parts[e][0].tuning.drive_unit == 1]
    for chain in graph.links:
        if lags(chain, graph.dt) is None or mean_delay(chain, graph.dt) < _SHORTEST_DELAY:
            continue
        for loop in find_loops(graph, chain, plain):
            if (speed := _mark_if_turning(loop, parts, graph.dt)) is not None:
                hertz = speed / (2 * np.pi * graph.dt)
                for ensemble in loop.dimensions:
                    log.changed(f"{graph.labels[ensemble]!r} oscillates at up to {hertz:.2g} Hz")
    return routes.with_groups(group for each in parts.values() for group in each)


def _mark_if_turning(
    loop: Loop, parts: dict[nengo.Ensemble, list[Group]], dt: float
) -> float | None:
    """The fastest turn, in radians a step, if the loop is near to linear and rings."""

    def link_of(group: Group) -> Link:
        return next(k for k in group.links if k.chain == loop.chain and k.dimensions is not None)

    if not 2 <= loop.feedback.shape[0] <= _MOST_DIMENSIONS:
        return None
    dynamics, distortion = loop.linear_fit(dt)
    modes = np.linalg.eigvals(dynamics)
    ringing = modes.imag[modes.imag > _LEAST_TURN_PER_DECAY * np.abs(modes.real)]
    is_too_fast = np.abs(modes).max() > _FASTEST
    if ringing.max(initial=0) < _SLOWEST or is_too_fast or distortion > _MOST_DISTORTION:
        return None

    # Decoders' small errors must not make every ensemble hear every other.
    dynamics[np.abs(dynamics) < 0.01 * np.abs(modes).max()] = 0
    changes, rows, start = [], [], 0
    for ensemble, used in loop.dimensions.items():
        parts[ensemble] = also_decoding(parts[ensemble], state)
        first = parts[ensemble][0]
        changes.append(link_of(first).mix - mix_of(parts[ensemble], state, first, link_of(first)))
        # The host may feed further dimensions, which are no ports of the link.
        rows.append(start + np.flatnonzero(np.isin(used, np.asarray(link_of(first).dimensions))))
        start += len(used)
    own = np.concatenate(rows)
    turning = csr_array(dynamics[:, own]) @ vstack(changes, format="csr")
    for ensemble, mine in zip(loop.dimensions, rows, strict=True):
        parts[ensemble] = [
            group.with_link(
                link_of(group), replace(link_of(group), turning=turning[mine], speed=ringing.max())
            )
            for group in parts[ensemble]
        ]
    return float(ringing.max())


def nonlinear_turning(parts: Sequence[Group], loop: Link, dt: float) -> Function:
    """`Link.turning` for one ensemble's loop that no linear model fits, as a function."""
    steps = mean_delay(loop.chain, dt)

    def push(points: np.ndarray) -> np.ndarray:
        pushed = np.zeros(points.shape)
        pushed[:, loop.dimensions] = (
            decoded_mix(loop.mix, parts, points) - points[:, loop.dimensions]
        )
        return pushed

    def turning(points: np.ndarray) -> np.ndarray:
        stride = _STRIDE * push(points) / steps
        return (push(points + stride) - push(points - stride)) / (2 * _STRIDE)

    return turning
