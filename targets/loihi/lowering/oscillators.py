"""Finds the loops that turn their state, in one ensemble or across several.

An integrator forgives a delay in its loop, if the filter is shortened by as much. A loop that
follows `x' = A x` does not: a delay `d` makes it follow `A - d A²`, so an oscillation grows.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from spikeport.targets.loihi.lowering.decoders import (
    decode_also,
    few_points,
    groups_of,
    reference_mix,
    state,
)
from spikeport.targets.loihi.lowering.form import Form, Group, Link
from spikeport.targets.loihi.lowering.routing import available_lag

_SHORTEST_LAG = 4
_MOST_DIMENSIONS = 256
# Radians a step. Below, a delay does no harm; above, it is too large for a small correction.
_SLOWEST, _FASTEST = 0.002, 0.15
_LEAST_TURN_PER_DECAY = 1.0
_MOST_DISTORTION = 0.35
_STRIDE = 4  # steps to either side, over which a slope outweighs the decoders' ripple

_Member = list[tuple[Group, Link]]
"""One ensemble's groups, each with its link in the loop."""


def find_oscillators(form: Form) -> list[str]:
    """Work out how each loop turns: a delay that does an integrator no harm would make it grow."""
    by_chain: dict[Any, dict[Any, _Member]] = defaultdict(lambda: defaultdict(list))
    for group in form.groups:
        if group.ensemble.normalize_encoders and group.tuning.drive_unit == 1:
            for link in group.links:
                if link.dimensions is not None and available_lag(link, form.dt) >= _SHORTEST_LAG:
                    by_chain[link.chain][group.ensemble].append((group, link))
    changes = []
    for members in by_chain.values():
        for loop in _loops(list(members.values()), form.graph.size):
            if (speed := _mark_if_turning(loop, form)) is not None:
                hertz = speed / (2 * np.pi * form.dt)
                changes += [f"{m[0][0].label!r} oscillates at up to {hertz:.2g} Hz" for m in loop]
    return changes


def _loops(members: list[_Member], n_signals: int) -> list[list[_Member]]:
    """The sets of ensembles that all reach each other."""
    source = np.full(n_signals, -1)
    for index, member in enumerate(members):
        for group, _ in member:
            source[group.decoded] = index
    heard = [np.setdiff1d(source[member[0][1].mix.indices], -1) for member in members]
    starts = np.cumsum([0, *map(len, heard)])
    edges = csr_array((np.ones(starts[-1]), np.concatenate(heard), starts), (len(members),) * 2)
    loops = defaultdict(list)
    for index, number in enumerate(connected_components(edges, connection="strong")[1]):
        loops[number].append(index)
    return [
        [members[index] for index in loop]
        for loop in loops.values()
        if len(loop) > 1 or loop[0] in heard[loop[0]]
    ]


def _mark_if_turning(loop: list[_Member], form: Form) -> float | None:
    """The fastest turn, in radians a step, if the loop is near to linear and rings."""
    links = [member[0][1] for member in loop]
    widths = [link.mix.shape[0] for link in links]
    if not 2 <= sum(widths) <= _MOST_DIMENSIONS:
        return None
    mix = vstack([link.mix for link in links], format="csr")
    slopes, distortions = zip(*(_linear_fit(member, mix) for member in loop), strict=True)
    slope = np.hstack(slopes)
    dynamics = (slope - np.eye(len(slope))) / (available_lag(links[0], form.dt) + 1)
    modes = np.linalg.eigvals(dynamics)
    ringing = modes.imag[modes.imag > _LEAST_TURN_PER_DECAY * np.abs(modes.real)]
    if (
        ringing.max(initial=0) < _SLOWEST
        or np.abs(modes).max() > _FASTEST
        or max(distortions) > _MOST_DISTORTION
    ):
        return None

    states = vstack([decode_also(form, *member[0], state) for member in loop], format="csr")
    # Decoders' small errors must not make every ensemble hear every other.
    dynamics[np.abs(dynamics) < 0.01 * np.abs(modes).max()] = 0
    turning = csr_array(dynamics) @ (mix - states)
    for member, end, width in zip(loop, np.cumsum(widths), widths, strict=True):
        for _, link in member:
            link.turning = turning[end - width : end]
    return float(ringing.max())


def _linear_fit(member: _Member, mix: csr_array) -> tuple[np.ndarray, float]:
    """What the ensemble's state adds to the loop's ports, and the share that this leaves out."""
    points = few_points(member[0][0])
    added = reference_mix(mix, [group for group, _ in member], points)
    terms = np.column_stack([points, np.ones(len(points))])
    fit = np.linalg.lstsq(terms, added, rcond=None)[0]
    distortion = np.linalg.norm(added - terms @ fit) / (np.linalg.norm(added) or 1)
    return fit[member[0][1].dimensions].T, float(distortion)


def nonlinear_turning(form: Form, group: Group, loop: Link) -> csr_array:
    """`Link.turning` for one ensemble's loop that no linear model fits, decoded as a function."""
    # Copies, since later passes change the mix and the decoders.
    mix, parts = loop.mix.copy(), [copy.copy(part) for part in groups_of(form, group)]
    steps = available_lag(loop, form.dt) + 1

    def push(points: np.ndarray) -> np.ndarray:
        pushed = np.zeros(points.shape)
        pushed[:, loop.dimensions] = reference_mix(mix, parts, points) - points[:, loop.dimensions]
        return pushed

    def turning(points: np.ndarray) -> np.ndarray:
        stride = _STRIDE * push(points) / steps
        return (push(points + stride) - push(points - stride)) / (2 * _STRIDE)

    # An ensemble's groups share one function.
    known = [function for function in group.added if function is not state]
    return decode_also(form, group, loop, known[0] if known else turning)
