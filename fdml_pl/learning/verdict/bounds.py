"""Bounds that hold the true optimum with 95% confidence.

For any M, and the optimal multipliers μ*, the optimum is at most value + μ*·gradient. For any
admissible μ it is at least that Lagrangian at the thermal measurement of μ, less the thermal loss.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.special import ndtri

from fdml_pl.errors import InputError, NotConverged
from fdml_pl.learning.dual import MeasuredDual, size_of
from fdml_pl.learning.readings import Readings, lagrangian
from fdml_pl.learning.verdict.thermal_loss import thermal_loss_bounds, thermal_losses
from fdml_pl.operators import Array
from fdml_pl.solver import Solution, solve

# The chance that each side fails: by the pooled readings, or by any single one.
_POOLED_RISK, _SINGLE_RISK = 0.022, 0.003
_POOLED_ERRORS = float(-ndtri(_POOLED_RISK))
_MOST_MULTIPLIER = 1e6  # in units of ‖H‖/‖Q_i‖; one that gets this far counts as unbounded
_MOST_NODES = 500


class Bounds(NamedTuple):
    """An interval for the minimum, and the parts of its width that have a known cause."""

    lower: float
    upper: float
    sampling: float = 0.0
    temperature: float = 0.0
    bias: float = 0.0
    #: Whether the multipliers have no useful bound, so that a small miss may be worth anything.
    is_unpriced: bool = False


def classical_solution(dual: MeasuredDual) -> Solution | None:
    """The certified optimum, if the problem's matrices are known and fit in memory."""
    if dual.has_circuit_states:
        return None
    try:
        return solve(dual.problem, tol=1e-6)
    except NotConverged as error:
        solution = error.solution
        return solution if np.isfinite([solution.lower, *solution.mu]).all() else None
    except InputError:
        return None


def computed_bounds(dual: MeasuredDual, pooled: Readings, solution: Solution) -> Bounds:
    """The solver's lower bound, and the measured value with its misses priced at μ*."""
    if solution.status == "infeasible":
        return Bounds(math.inf, math.inf)
    weights, priced = _pooling(pooled), lagrangian(solution.mu)
    sampling = _POOLED_ERRORS * pooled.stderr(weights, priced)
    bias = weights @ pooled.biases * np.abs(priced @ dual.state_weights).sum()
    upper = weights @ pooled.means @ priced + sampling + bias
    ceiling = value_limits(dual)[1]
    # Noise in preparing the states, or its mitigation, can show a value that no measurement has.
    certified = solution.upper if solution.status == "optimal" else -math.inf
    distinct = pooled.merged()
    loss = float(_pooling(distinct) @ thermal_losses(dual, distinct))
    return Bounds(
        solution.lower,
        max(min(upper, ceiling), certified, solution.lower),
        sampling,
        loss,
        bias,
        is_unpriced=sampling + bias > dual.value_range,
    )


def measured_bounds(dual: MeasuredDual, readings: Readings, pooled: Readings) -> Bounds:
    """Both bounds from the readings alone."""
    floor, ceiling = value_limits(dual)
    if len(repeated := pooled.merged()) < len(pooled):  # a trial's repeats are stronger together
        readings = readings + repeated
    single_errors = float(-ndtri(_SINGLE_RISK / len(readings)))
    weights = _pooling(pooled)
    duals, _, losses, biases = _dual_values(dual, pooled)
    sampling = _POOLED_ERRORS * pooled.stderr(weights, lagrangian(pooled.mu))
    loss, bias = float(weights @ losses), weights @ biases
    lower = weights @ duals - sampling - loss - bias
    duals, stderr, losses, biases = _dual_values(dual, readings)
    lower = max(lower, floor, *(duals - single_errors * stderr - losses - biases))

    norms, each = dual.all_traces.norms, np.eye(len(readings))
    signed, targets = dual.state_weights, np.append(dual.problem.q, dual.problem.offset)
    errors = _POOLED_ERRORS * pooled.stderrs(weights), weights @ pooled.biases * norms
    single = single_errors * np.array([readings.stderrs(row) for row in each])
    upper, mu = _highest_lagrangian(
        dual,
        # M = 0 and M = I need no circuit.
        np.vstack([weights @ pooled.means, readings.means, targets, targets + signed.sum(axis=1)]),
        np.vstack([sum(errors), single + np.outer(readings.biases, norms), 0 * norms, 0 * norms]),
    )
    if lower > ceiling + 1e-9 * dual.value_range:
        return Bounds(math.inf, math.inf)
    sampling, bias = np.array([sampling, bias]) + np.array(errors) @ np.abs(lagrangian(mu))
    is_unpriced = upper >= ceiling - 1e-9 * dual.value_range
    return Bounds(min(lower, upper), max(lower, upper), sampling, loss, bias, is_unpriced)


def _pooling(readings: Readings) -> Array:
    """Weights that were fixed before the shots were taken, so that they favour no luck."""
    return readings.shots / readings.shots.sum() if readings.covariances.any() else readings.weights


def value_limits(dual: MeasuredDual) -> tuple[float, float]:
    """The least and the greatest value that any measurement has."""
    weights, offset = dual.state_weights[-1], dual.problem.offset
    return offset + weights[weights < 0].sum(), offset + weights[weights > 0].sum()


def _dual_values(dual: MeasuredDual, readings: Readings) -> tuple[Array, Array, Array, Array]:
    """Each trial's f̃_T, its standard error, and bounds on its thermal loss and its bias."""
    norms = np.abs(lagrangian(readings.mu) @ dual.state_weights).sum(axis=1)
    return *readings.dual_values(), thermal_loss_bounds(dual, readings), readings.biases * norms


def _highest_lagrangian(dual: MeasuredDual, means: Array, errors: Array) -> tuple[float, Array]:
    """The maximum over admissible μ of the least ``means·(μ, 1) + errors·|(μ, 1)|``, and that μ.

    The optimal multipliers are unknown, so this takes the worst. Each equality's multiplier is
    split into its positive and negative parts, of which a binary variable lets only one be used.
    """
    size, is_equality = means.shape[1] - 1, ~dual.problem.is_inequality
    scale, units = dual.value_range, size_of(dual.problem.H) / dual.sizes
    slopes, doubts = means[:, :-1] * units / scale, errors[:, :-1] * units / scale
    heights, origin = means[:, -1] + errors[:, -1], dual.problem.offset
    eye, none = np.eye(size), np.zeros((size, size))
    # The variables are μ₊, μ₋, the binary ones, and the least Lagrangian.
    cuts = np.hstack([-slopes - doubts, slopes - doubts, 0 * slopes, np.ones((len(means), 1))])
    switches = np.block([[eye, none, -_MOST_MULTIPLIER * eye], [none, eye, _MOST_MULTIPLIER * eye]])
    shares = np.pad(units * dual.problem.is_soft, (0, 2 * size + 1))  # they add up to at most 1
    limits = [(heights - origin) / scale, np.repeat([0, _MOST_MULTIPLIER], size), [1.0]]
    solved = scipy.optimize.milp(
        np.append(np.zeros(3 * size), -1.0),
        constraints=scipy.optimize.LinearConstraint(
            np.vstack([cuts, np.pad(switches, [(0, 0), (0, 1)]), shares]),
            ub=np.concatenate(limits),
        ),
        integrality=np.concatenate([np.zeros(2 * size), is_equality, [0]]),
        bounds=scipy.optimize.Bounds(
            np.concatenate([np.zeros(2 * size), ~is_equality, [-np.inf]]),
            np.concatenate([np.full(2 * size, np.inf), np.ones(size), [np.inf]]),
        ),
        options={"node_limit": _MOST_NODES},
    )
    if solved.x is None:
        return math.inf, np.zeros(size)
    least = solved.mip_dual_bound if is_equality.any() else solved.fun
    upper, mu = origin - scale * least, (solved.x[:size] - solved.x[size : 2 * size]) * units
    # Past every measurement's value, the readings have not shown that any is feasible.
    return (upper if upper <= value_limits(dual)[1] + 1e-6 * scale else math.inf), mu
