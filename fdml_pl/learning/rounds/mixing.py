"""The best mixture of the measurements that have been tried, by linear programming."""

from typing import Any

import numpy as np
import scipy.optimize

from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.readings import Readings, Trial, lagrangian
from fdml_pl.learning.rounds.denoising import levelled, smoothed
from fdml_pl.learning.rounds.proposal import Proposal
from fdml_pl.learning.verdict.thermal_loss import thermal_loss_bounds
from fdml_pl.operators import Array

_NEAR = 6.0  # a trial's mean square offset from the cloud's centre, in standard deviations
_FAR_CAUTION = 2.0  # standard errors against a trial that has no neighbours to vouch for it
_MARGIN = 0.2  # of one round's standard error, by which an inequality is kept
_DEAR = 3.0  # the sum of the multipliers, in their units, past which that margin shrinks
_FINE = 3.0  # on a broken constraint, in units of its multiplier


def best_mixture(
    dual: MeasuredDual, readings: Readings, proposal: Proposal, caution: float
) -> list[Trial]:
    """The feasible mixture of least value, with each trial ``caution`` standard errors worse.

    It has at most one trial more than there are constraints. If no mixture is feasible, it is one
    that breaks them little.
    """
    centre, shots, is_inequality = (
        proposal.centre,
        dual.dispatcher.shots,
        dual.problem.is_inequality,
    )
    means, is_soft = readings.means, dual.problem.is_soft
    sizes = np.abs(centre) / proposal.units
    if shots:
        offsets = proposal.offsets(readings.mu)
        remoteness = np.mean(offsets**2, axis=1)
        fewest = min(max(6 * len(centre) + 6, 24), len(readings))
        is_near = remoteness <= max(_NEAR, np.sort(remoteness)[fewest - 1])
        if readings.shots.sum() > 1.5 * shots:  # the scan alone is too coarse to smooth
            near = smoothed(readings[is_near], offsets[is_near])
        else:
            near = readings[is_near]
        readings = near + readings[~is_near]
        means = levelled(readings, centre, thermal_loss_bounds(dual, readings)).means
        cautions = np.where(
            np.arange(len(readings)) < len(near), caution, max(caution, _FAR_CAUTION)
        )
        means[:, -1] += cautions * np.sqrt(readings.variances(lagrangian(centre)))
        stderrs = near.stderrs(near.shots / near.shots.sum()) * np.sqrt(near.shots.sum() / shots)
        margin = _MARGIN / max(sizes.sum() / _DEAR, 1)
        means[:, :-1] += margin * stderrs[:-1] * (is_inequality & ~is_soft)
    fines = (_FINE * (sizes + sizes.max()) + 1) * proposal.units
    weights = mixture_weights(means, np.where(is_soft, 1.0, fines), is_inequality, is_soft)
    # Each trial needs a shot of its own.
    kept = np.argsort(-weights, kind="stable")[
        : min(np.count_nonzero(weights), shots or len(weights))
    ]
    return [
        Trial(float(weight), readings.mu[index], float(readings.temperatures[index]))
        for index, weight in zip(kept, weights[kept] / weights[kept].sum(), strict=True)
    ]


def mixture_weights(
    means: Array, fines: Array, is_inequality: Array, is_soft: Any = False
) -> Array:
    """The weights of the rows that minimise the value plus the fines on broken constraints.

    The soft constraints may instead share one fine, of 1 for each unit of the worst miss.
    """
    count, size = len(means), len(fines)
    costs = means[:, -1] - means[:, -1].min()
    # Both are put in units of order 1, whatever the problem's scale.
    spans = np.abs(means[:, :-1]).max(axis=0) + np.finfo(float).tiny
    spans = np.where(is_soft, 1.0, spans)  # these are differences of probabilities
    costs = np.concatenate([costs, fines * spans, np.where(is_inequality, 0.0, fines * spans)])
    balance = np.hstack([(means[:, :-1] / spans).T, -np.eye(size), np.eye(size)])
    if np.any(is_soft):
        costs, balance = np.append(costs, 1.0), np.column_stack([balance, -1 / spans * is_soft])
    total = np.arange(len(costs)) < count
    solved = scipy.optimize.linprog(
        costs / (costs[:count].max() or costs.max() or 1.0),
        A_eq=np.vstack([balance, total]),
        b_eq=np.append(np.zeros(size), 1.0),
        method="highs-ds",  # the simplex method ends on a vertex, which mixes few rows
    )
    return np.where(solved.x[:count] > 1e-7, solved.x[:count], 0.0)
