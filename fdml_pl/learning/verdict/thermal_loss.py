"""How far a thermal measurement's Tr[A M] lies above the least possible, Tr A₋."""

import numpy as np

from fdml_pl.learning.dual import WORST_LOSS, MeasuredDual
from fdml_pl.learning.readings import Readings, lagrangian
from fdml_pl.operators import Array
from fdml_pl.thermal.occupation import occupation

_WORST_ENERGY = 1.2785  # in T, where an eigenvalue loses most
_SURE = 4.0  # standard errors


def thermal_loss_bounds(dual: MeasuredDual, readings: Readings) -> Array:
    """A bound for each trial, from the ranks of A's states and the measured Tr[A M].

    An eigenvalue λ loses |λ|/(exp(|λ|/T) + 1), which is at most 0.2785 T. The largest on each side
    of 0 loses less, since Tr[A M] and Tr A show how large it must be.
    """
    problem, temperatures = dual.problem, readings.temperatures
    weights = lagrangian(readings.mu) @ dual.state_weights
    duals, errors = readings.dual_values()
    doubts = _SURE * errors + readings.biases * np.abs(weights).sum(axis=1)
    below = np.maximum(readings.mu @ problem.q + problem.offset - duals - doubts, 0)
    sums = np.array([below, np.maximum(weights.sum(axis=1) + below, 0)])  # at most |Tr A∓|
    ranks = np.array([weights < 0, weights > 0]) @ dual.state_ranks
    is_seen = (sums > 0) & (ranks > 0)
    most = np.maximum(np.minimum(ranks, problem.dim - is_seen[::-1]), 1)
    largest = np.maximum(sums / most / temperatures, _WORST_ENERGY)
    others = np.minimum(ranks.sum(axis=0), problem.dim) - is_seen.sum(axis=0)
    seen = (is_seen * largest * occupation(largest, 1.0)).sum(axis=0)
    return temperatures * (seen + WORST_LOSS * others)


def thermal_losses(dual: MeasuredDual, readings: Readings) -> Array:
    """Each trial's loss, computed from A's eigenvalues, or a bound if those are out of reach."""
    losses = list(map(dual.thermal_loss, readings.mu, readings.temperatures))
    return thermal_loss_bounds(dual, readings) if None in losses else np.array(losses)
