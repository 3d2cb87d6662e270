"""Solves Nengo's default least-squares problem for LIF ensembles, in float64 as Nengo does."""

from __future__ import annotations

import math
import time
from itertools import accumulate, pairwise
from typing import Any

import nengo
import numpy as np
from nengo.builder import Model
from nengo.builder.connection import build_decoders, get_eval_points, get_targets
from nengo.builder.ensemble import BuiltEnsemble
from nengo.utils.least_squares_solvers import Cholesky
from scipy.linalg import blas, lapack

from spikeport.targets.native.library import library
from spikeport.targets.native.machine import DOUBLES

Solution = tuple[np.ndarray, np.ndarray, dict[str, object]]
"""Evaluation points, decoders and the solver's report."""

_RATES_AT_ONCE = 2**17


class DecoderSolver:
    """Stands in for Nengo's solver step.

    The connections from one ensemble are solved together when the first of them is built, since
    they share the rates, which are too large to keep.
    """

    def __init__(self, network: nengo.Network) -> None:
        self._unsolved: dict[tuple[nengo.Ensemble, float], list[nengo.Connection]] = {}
        self._solved: dict[nengo.Connection, Solution] = {}
        for connection in network.all_connections:
            if (
                _is_default_problem(connection.solver, connection)
                and connection.eval_points is None
            ):
                key = (connection.pre_obj, connection.solver.reg)
                self._unsolved.setdefault(key, []).append(connection)

    def __call__(
        self, model: Model, solver: Any, connection: nengo.Connection, rng: np.random.RandomState
    ) -> Solution:
        if connection in self._solved:
            return self._solved.pop(connection)
        if not _is_default_problem(solver, connection):
            return build_decoders(model, connection, rng)
        ensemble, shared = connection.pre_obj, connection.eval_points is None
        rng_before = None if shared else rng.get_state()
        points = get_eval_points(model, connection, rng)
        siblings = self._unsolved.pop((ensemble, solver.reg), []) if shared else []
        group = [connection, *(sibling for sibling in siblings if sibling is not connection)]
        solutions = _solve(model.params[ensemble], ensemble, group, points, solver.reg)
        if solutions is None:  # Nengo knows what to do, or how to word the error.
            if rng_before is not None:
                rng.set_state(rng_before)
            return build_decoders(model, connection, rng)
        self._solved.update(zip(group[1:], solutions[1:], strict=True))
        return solutions[0]


def _is_default_problem(solver: Any, connection: nengo.Connection) -> bool:
    return (
        type(solver) is nengo.solvers.LstsqL2
        and type(solver.solver) is Cholesky
        and solver.reg > 0
        and isinstance(connection.pre_obj, nengo.Ensemble)
        and type(connection.pre_obj.neuron_type) in (nengo.LIF, nengo.LIFRate)
    )


def _solve(
    built: BuiltEnsemble,
    ensemble: nengo.Ensemble,
    connections: list[nengo.Connection],
    points: np.ndarray,
    regularisation: float,
) -> list[Solution] | None:
    if len(points) < ensemble.n_neurons or points.dtype != np.float64:
        return None
    each_target = [_targets(connection, points) for connection in connections]
    targets = np.hstack(each_target)
    started = time.perf_counter()
    gram, moments, peak = _normal_equations(built, ensemble.neuron_type, points, targets)
    if not 0 < peak < math.inf:
        return None
    penalty = len(points) * (regularisation * peak) ** 2
    gram[np.diag_indices(len(gram))] += penalty
    _, decoders, failure = lapack.dposv(gram, moments, lower=True, overwrite_a=True)
    if failure:
        return None
    # At the solution, the residual follows without the rates.
    squares = np.sum(targets**2, 0) - np.sum(decoders * (moments + penalty * decoders), 0)
    errors = np.sqrt(np.maximum(squares, 0) / len(points))
    seconds = time.perf_counter() - started
    edges = accumulate((part.shape[1] for part in each_target), initial=0)
    return [
        (points, decoders.T[start:stop], {"rmses": errors[start:stop], "time": seconds})
        for start, stop in pairwise(edges)
    ]


def _normal_equations(
    built: BuiltEnsemble, neurons: nengo.LIFRate, points: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Rates times rates, rates times targets, and the highest rate, a few points at a time."""
    size = len(built.bias)
    curve = (neurons.tau_rc, neurons.tau_ref, neurons.amplitude)
    encoders = np.column_stack([built.scaled_encoders, built.bias]).T
    points = np.column_stack([points, np.ones(len(points))])
    gram, moments = np.zeros((size, size), order="F"), np.zeros((size, targets.shape[1]), order="F")
    peak, stride = 0.0, min(len(points), max(256, _RATES_AT_ONCE // size))
    room = np.empty(stride * size + 2 * DOUBLES)
    for start in range(0, len(points), stride):
        rows = slice(start, start + stride)
        count = size * len(points[rows])
        room[count : count + DOUBLES] = 0
        rates = room[:count].reshape(-1, size).T
        blas.dgemm(1.0, encoders, points[rows].T, 0.0, rates, trans_a=True, overwrite_c=True)
        whole = -(-count // DOUBLES) * DOUBLES
        peak = max(peak, library().currents_to_rates(room.ctypes.data, whole, *curve))
        gram = blas.dsyrk(1.0, rates, 1.0, gram, lower=True, overwrite_c=True)
        moments = blas.dgemm(1.0, rates, targets[rows], 1.0, moments, overwrite_c=True)
    return gram, moments, peak


def _targets(connection: nengo.Connection, points: np.ndarray) -> np.ndarray:
    function = connection.function
    if not callable(function):
        return np.asarray_chkfinite(get_targets(connection, points)).reshape(len(points), -1)
    targets = np.empty((len(points), connection.size_mid))
    inputs = points[:, connection.pre_slice]
    if isinstance(function, np.ufunc) and function.signature is None and function.nout == 1:
        targets[:] = function(inputs)
    else:
        for row, point in enumerate(inputs):
            value = function(point)
            if value is None:
                return get_targets(connection, points)
            targets[row] = np.hstack(value) if isinstance(value, tuple | list) else value
    return np.asarray_chkfinite(targets)
