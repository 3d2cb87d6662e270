"""Solves Nengo's default least-squares problem for LIF ensembles, in float64 as Nengo does."""

from __future__ import annotations

import math
import time
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import nengo
import numpy as np
from nengo.builder import Model
from nengo.builder.connection import build_decoders, get_eval_points, get_targets
from nengo.neurons import NeuronType, RatesToSpikesNeuronType
from nengo.utils.least_squares_solvers import Cholesky
from scipy.linalg import blas, lapack

from spikeport.targets.native.library import library
from spikeport.targets.native.machine import DOUBLES

Solution = tuple[np.ndarray, np.ndarray, dict[str, object]]
"""Evaluation points, decoders and the solver's report."""
Curve = tuple[float, float, float]
"""tau_rc, tau_ref and amplitude."""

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
        solutions = _solve_group(model, group, points, solver.reg)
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
        and _lif_curve(connection.pre_obj.neuron_type) is not None
    )


def _lif_curve(neurons: Any) -> Any:
    """The type whose rates stand for those of `neurons`, if it has the rates of an LIF neuron."""
    kind = type(neurons)
    if "rates" in vars(neurons) or kind.current is not NeuronType.current:
        return None
    if kind.rates is RatesToSpikesNeuronType.rates:
        return _lif_curve(neurons.base_type)
    return neurons if kind.rates is nengo.LIFRate.rates else None


def _solve_group(
    model: Model, connections: list[nengo.Connection], points: np.ndarray, regularisation: float
) -> list[Solution] | None:
    ensemble = connections[0].pre_obj
    built, neurons = model.params[ensemble], _lif_curve(ensemble.neuron_type)
    curve = (neurons.tau_rc, neurons.tau_ref, neurons.amplitude)
    if len(points) < len(built.bias) or points.dtype != np.float64 or any(map(np.ndim, curve)):
        return None
    each_target = [_targets(connection, points) for connection in connections]
    encoders = np.column_stack([built.scaled_encoders, built.bias])
    problem = (encoders, curve, points, np.hstack(each_target), regularisation)
    started = time.perf_counter()
    solve = partial(_solve, *problem)
    solved = model.decoder_cache.solved(problem, solve) if model.seeded[ensemble] else solve()
    if solved is None:
        return None
    (decoders, errors), seconds = solved, time.perf_counter() - started
    edges = accumulate((part.shape[1] for part in each_target), initial=0)
    return [
        (points, decoders.T[start:stop], {"rmses": errors[start:stop], "time": seconds})
        for start, stop in pairwise(edges)
    ]


def _solve(
    encoders: np.ndarray,
    curve: Curve,
    points: np.ndarray,
    targets: np.ndarray,
    regularisation: float,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Decoders and their errors. The last column of `encoders` is the bias."""
    gram, moments, peak = _normal_equations(encoders, curve, points, targets)
    if not 0 < peak < math.inf:
        return None
    penalty = len(points) * (regularisation * peak) ** 2
    gram.T.reshape(-1)[:: len(gram) + 1] += penalty
    _, decoders, failure = lapack.dposv(gram, moments, lower=True, overwrite_a=True)
    if failure:
        return None
    # At the solution, the residual follows without the rates.
    squares = np.einsum("ij,ij->j", targets, targets)
    squares -= np.einsum("ij,ij->j", decoders, moments + penalty * decoders)
    return decoders, np.sqrt(np.maximum(squares, 0) / len(points))


def _normal_equations(
    encoders: np.ndarray, curve: Curve, points: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Rates times rates, rates times targets, and the highest rate, a few points at a time."""
    size = len(encoders)
    points = np.column_stack([points, np.ones(len(points))])
    gram, moments = np.zeros((size, size), order="F"), np.zeros((size, targets.shape[1]), order="F")
    peak, stride = 0.0, min(len(points), max(256, _RATES_AT_ONCE // size))
    room = np.empty(stride * size + 2 * DOUBLES)
    for start in range(0, len(points), stride):
        rows = slice(start, start + stride)
        count = size * len(points[rows])
        room[count : count + DOUBLES] = 0
        rates = room[:count].reshape(-1, size).T
        blas.dgemm(1.0, encoders.T, points[rows].T, 0.0, rates, trans_a=True, overwrite_c=True)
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
