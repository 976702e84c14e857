"""What a descent minimises, as functions of each state's probability of each bit string."""

from collections.abc import Callable

import numpy as np

from fdml_pl.bases.linear import LinearProblem
from fdml_pl.operators import Array

#: From that table, to a loss and its slope in each entry.
Loss = Callable[[Array], tuple[float, Array]]

_STIFFNESS = 20.0


def free_energy(prices: Array, temperature: float) -> Loss:
    """The Lagrangian of the Fermi–Dirac rule, less its entropy.

    Each string's temperature is in proportion to its probability, or else the many strings that
    hardly occur would drown the rest.
    """
    prices = prices - prices.min(axis=0)
    # A state's scale is the price of its second best outcome, since a third may be forbidden.
    scales = np.where(prices > 0, prices, prices.max(axis=0)).min(axis=0)

    def loss(table: Array) -> tuple[float, Array]:
        warmth = temperature * (scales @ table) + 1e-300
        levels = prices @ table / warmth
        lowest = levels.min(axis=0)
        rule = np.exp(lowest - levels)
        total = rule.sum(axis=0)
        rule /= total
        free = lowest - np.log(total)
        entropy = (rule * levels).sum(axis=0) - free
        return float(warmth @ free), prices.T @ rule - temperature * np.outer(scales, entropy)

    return loss


def lagrangian_of(prices: Array, rule: Array) -> Loss:
    """The Lagrangian of a fixed rule."""
    slopes = prices.T @ rule
    return lambda table: (float(np.vdot(slopes, table)), slopes)


def augmented_lagrangian(problem: LinearProblem, rule: Array, rest: Array, mu: Array) -> Loss:
    """The value with a smooth price on the misses, for a fixed rule.

    ``rest`` has the rows that other bases contribute. Unlike the free energy at fixed multipliers,
    it sees that helping one constraint harms another, and so doesn't zigzag between them.
    """
    scale, is_soft = problem.ranges[-1], problem.is_soft
    stiffness = _STIFFNESS * np.where(is_soft, 1 / scale, scale / problem.ranges[:-1] ** 2)
    stiffness += _STIFFNESS * np.abs(mu) / problem.ranges[:-1] * ~is_soft

    def loss(table: Array) -> tuple[float, Array]:
        rows = rest + np.tensordot(problem.weights, rule @ table.T)
        prices = problem.project(mu + stiffness * rows[:-1])
        value = rows[-1] + prices @ rows[:-1] - ((prices - mu) ** 2 / stiffness).sum() / 2
        return float(value) / scale, problem.prices(prices).T @ rule / scale

    return loss
