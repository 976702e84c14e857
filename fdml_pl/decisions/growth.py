"""The scores whose sum grows fastest under some states, and is a fair bet under the others.

They maximise the least Σ Q·s over the favoured rows Q, subject to Σ P·exp(s) ≤ 1 for each doubted
row P. By duality s is the clipped log-ratio of two mixtures, the nearest in relative entropy.
"""

from typing import NamedTuple

import numpy as np

from fdml_pl.operators import Array

LOWEST_SCORE = -40.0
#: Below this drift, a decision would take some hundred million copies.
LEAST_DRIFT = 5e-8
_TINY = 1e-100
_MOST_STEPS = 40


class Growth(NamedTuple):
    """A point on the dual's central path."""

    #: With its barrier, so that it is positive and smooth in the tables.
    drift: float
    scores: Array
    #: Of the favoured rows, and then of the doubted ones.
    weights: Array


def centred(
    favoured: Array, doubted: Array, cap: float, barrier: float, weights: Array | None = None
) -> Growth:
    """The dual's minimum with a logarithmic barrier on the weights, by Newton's method."""
    count, size = len(favoured), len(favoured) + len(doubted)
    is_favoured = np.arange(size) < count

    def at(weights: Array) -> tuple[Growth, Array]:
        above, below = weights[:count] @ favoured + _TINY, weights[count:] @ doubted + _TINY
        scores = np.log(above / below).clip(LOWEST_SCORE, cap)
        value = above @ scores - below @ np.expm1(scores) - barrier * np.log(weights / 2).sum()
        return Growth(float(value), scores, weights), above

    point, above = at(
        1 / np.where(is_favoured, count, size - count) if weights is None else weights
    )
    system = np.zeros((size + 1, size + 1))
    for _ in range(_MOST_STEPS):
        value, scores, weights = point
        # Steps are relative to each weight, which may be very small.
        slopes = weights * np.append(favoured @ scores, -doubted @ np.expm1(scores)) - barrier
        rows = weights[:, None] * np.vstack([favoured, -doubted * np.exp(scores)])
        is_free = (scores > LOWEST_SCORE) & (scores < cap)
        system[:size, :size] = (rows * (is_free / above)) @ rows.T + barrier * np.eye(size)
        system[size, :size] = system[:size, size] = weights * is_favoured
        step = np.linalg.solve(system, np.append(-slopes, 0))[:size]
        if (gain := -slopes @ step) < 1e-6 * barrier + 1e-15:
            break
        length = 1 / max(1.0, -step.min() / 0.9)
        while (tried := at(weights * (1 + length * step)))[0].drift > value - length * gain / 10:
            if (length := length / 3) < 1e-8:
                return point
        point, above = tried
    return point


def fastest(favoured: Array, doubted: Array, cap: float, tolerance: float = 1e-4) -> Growth:
    """The optimum, to this share of its drift. Its constraints hold only as nearly."""
    size, barrier = len(favoured) + len(doubted), 0.01
    point = centred(favoured, doubted, cap, barrier)
    while size * barrier > tolerance * max(point.drift, LEAST_DRIFT):
        barrier /= 10
        point = centred(favoured, doubted, cap, barrier, point.weights)
    return point
