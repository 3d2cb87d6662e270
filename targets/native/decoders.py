"""Solves Nengo's default least-squares problem for LIF ensembles, in float64 as Nengo does."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

import nengo
import numpy as np
from nengo.builder import Model
from nengo.builder.connection import build_decoders, get_eval_points, get_targets
from nengo.utils.least_squares_solvers import Cholesky
from scipy.linalg import blas, lapack

from spikeport.targets.native.jit import kernel
from spikeport.targets.native.simd import bits_float, float_bits

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_2 = math.log(2)

Solution = tuple[np.ndarray, np.ndarray, dict[str, Any]]
"""Evaluation points, decoders and the solver's report."""


class _System(NamedTuple):
    rates: np.ndarray
    factor: np.ndarray


class DecoderSolver:
    """Stands in for Nengo's solver step.

    The connections from one ensemble are solved together when the first of them is built, since
    they share the rates and their factorisation, which are too large to keep.
    """

    def __init__(self, network: nengo.Network) -> None:
        self._unsolved: dict[tuple[nengo.Ensemble, float], list[nengo.Connection]] = {}
        self._solved: dict[nengo.Connection, Solution] = {}
        self._space = np.empty(0)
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
        if self._space.size < len(points) * ensemble.n_neurons:
            self._space = np.empty(len(points) * ensemble.n_neurons)
        system = _factorise(model.params[ensemble], ensemble, points, solver.reg, self._space)
        if system is None:  # Nengo knows what to do, or how to word the error.
            if rng_before is not None:
                rng.set_state(rng_before)
            return build_decoders(model, connection, rng)

        solution = _solve(system, connection, points)
        for sibling in self._unsolved.pop((ensemble, solver.reg), []) if shared else []:
            if sibling is not connection:
                self._solved[sibling] = _solve(system, sibling, points)
        return solution


def _solve(system: _System, connection: nengo.Connection, points: np.ndarray) -> Solution:
    started = time.perf_counter()
    targets = _targets(connection, points)
    decoders, _ = lapack.dpotrs(system.factor, system.rates.T @ targets, lower=True)
    errors = np.sqrt(np.mean((targets - system.rates @ decoders) ** 2, axis=0))
    return points, decoders.T, {"rmses": errors, "time": time.perf_counter() - started}


def _is_default_problem(solver: Any, connection: nengo.Connection) -> bool:
    return (
        type(solver) is nengo.solvers.LstsqL2
        and type(solver.solver) is Cholesky
        and solver.reg > 0
        and isinstance(connection.pre_obj, nengo.Ensemble)
        and type(connection.pre_obj.neuron_type) in (nengo.LIF, nengo.LIFRate)
    )


def _factorise(
    built: Any,
    ensemble: nengo.Ensemble,
    points: np.ndarray,
    regularisation: float,
    space: np.ndarray,
) -> _System | None:
    if len(points) < ensemble.n_neurons or points.dtype != np.float64:
        return None
    neurons = ensemble.neuron_type
    rates = space[: len(points) * ensemble.n_neurons].reshape(len(points), -1)
    blas.dgemm(1.0, built.scaled_encoders, points.T, c=rates.T, overwrite_c=True)
    _currents_to_rates(
        rates, built.bias, float(neurons.tau_rc), float(neurons.tau_ref), float(neurons.amplitude)
    )
    peak = rates.max()
    if not 0 < peak < math.inf:
        return None
    gram = blas.dsyrk(1.0, rates.T, lower=True)
    gram[np.diag_indices(len(gram))] += len(points) * (regularisation * peak) ** 2
    factor, failure = lapack.dpotrf(gram, lower=True, overwrite_a=True, clean=False)
    return None if failure else _System(rates, factor)


def _targets(connection: nengo.Connection, points: np.ndarray) -> np.ndarray:
    function = connection.function
    if not callable(function):
        return np.asarray_chkfinite(get_targets(connection, points))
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


@kernel
def _currents_to_rates(
    values: np.ndarray, bias: np.ndarray, tau_rc: float, tau_ref: float, amplitude: float
) -> None:
    """The LIF rate curve in place. The logarithm is spelled out so that the loop vectorises."""
    for point in range(values.shape[0]):
        for neuron in range(values.shape[1]):
            excess = values[point, neuron] + bias[neuron] - 1
            bits = float_bits(1 + 1 / excess)
            exponent = (bits - _ROOT_HALF_BITS) >> 52
            mantissa = bits_float(bits - (exponent << 52))
            ratio = (mantissa - 1) / (mantissa + 1)
            series = 0.0
            for odd in (17, 15, 13, 11, 9, 7, 5, 3, 1):
                series = series * (ratio * ratio) + 2 / odd
            logarithm = np.int32(exponent) * _LOG_2 + ratio * series
            rate = amplitude / (tau_ref + tau_rc * logarithm)
            values[point, neuron] = rate if excess > 0 else 0.0
