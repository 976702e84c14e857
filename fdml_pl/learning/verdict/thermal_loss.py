"""How far a thermal measurement's Tr[A M] lies above the least possible, Tr A₋."""

import numpy as np

from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.readings import Readings, lagrangian
from fdml_pl.operators import Array
from fdml_pl.thermal.occupation import occupation

_WORST_ENERGY, _WORST_LOSS = 1.2785, 0.2785  # the peak of x/(exp(x) + 1)
_SURE = 4.0  # standard errors
_MOST_DIAGONALISED = 1024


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
    return temperatures * (seen + _WORST_LOSS * others)


def thermal_losses(dual: MeasuredDual, readings: Readings) -> Array:
    """Each trial's loss, computed from A's eigenvalues, or a bound if those are out of reach."""
    if dual.problem.dim > _MOST_DIAGONALISED:
        return thermal_loss_bounds(dual, readings)
    sizes = [np.abs(dual.hamiltonian(mu).support()[0]) for mu in readings.mu]
    pairs = zip(sizes, readings.temperatures, strict=True)
    return np.array([size @ occupation(size, temperature) for size, temperature in pairs])
