"""How many shots a scorecard takes, with an early stop and without one."""

import bisect
import math

import numpy as np
import scipy.fft
from scipy.special import ndtri

from fdml_pl.decisions.scorecard import Scorecard
from fdml_pl.operators import Array

_PATHS = 4000  # for a standard error of at most about 1.6%
_LOOKS = 100  # at a path of typical length
_WIGGLE = 24
_LEVELS, _MOST_POINTS, _LEAST_RESOLVED = 255, 2**19, 1e-12


def drifts(card: Scorecard, table: Array) -> Array:
    """Each state's mean score against the other side."""
    return np.append(table[: card.nulls] @ card.scores[1], table[card.nulls :] @ card.scores[0])


def mean_shots(card: Scorecard, table: Array, paths: int = _PATHS) -> Array:
    """Each state's mean number of shots, by simulation. Wald's formula misses the overshoot."""
    rng, means = np.random.default_rng(0), []
    steps = card.increments(np.arange(table.shape[1]))
    goals = np.repeat(card.thresholds[::-1], [card.nulls, len(table) - card.nulls])
    for row, rough in zip(table, goals / drifts(card, table), strict=True):
        shares, own = row[row > 1e-14] / row[row > 1e-14].sum(), steps[:, row > 1e-14]
        sums, total, taken = np.zeros((len(steps), paths)), 0.0, 0
        while running := sums.shape[1]:
            stride = max(int(max(rough, taken / 4) / _LOOKS), 1)
            if stride < len(shares):
                sums += own[:, rng.choice(len(shares), (running, stride), p=shares)].sum(axis=2)
            else:
                sums += own @ rng.multinomial(stride, shares, running).T
            sums, taken = sums[:, ~card.is_decided(card.evidence(sums))], taken + stride
            total += running * stride - (running - sums.shape[1]) * (stride - 1) / 2
        means.append(total / paths)
    return np.array(means)


def fixed_shots(card: Scorecard, table: Array) -> int:
    """The fewest with which one threshold on a sum of scores keeps both limits for every state."""
    table = _least_favourable(card, table) if card.reserves.any() else table
    against, towards = card.scores[:, is_possible := table.max(axis=0) > 1e-14]
    statistics = (against - towards, against, -towards)
    return int(min(_fewest(card, table[:, is_possible], one) for one in statistics))


def _least_favourable(card: Scorecard, table: Array) -> Array:
    """Measured probabilities, each row tilted as far to the other side as its bound allows."""
    shares, rows = np.bincount(card.owners, table[0]), []
    for state, row in enumerate(table):
        ratios = np.exp(card.scores[int(state >= card.nulls)])
        gaps = ratios - row @ ratios
        room = max(np.exp(card.log_means[state, : len(shares)]) @ shares - row @ ratios, 0)
        rows.append((row * (1 + room * gaps / (row @ gaps**2 + 1e-300))).clip(0))
    return np.array(rows) / np.sum(rows, axis=1, keepdims=True)


def _fewest(card: Scorecard, table: Array, statistic: Array) -> float:
    levels = np.rint((statistic - statistic.min()) * _LEVELS / (np.ptp(statistic) or 1)).astype(int)
    levels //= np.gcd.reduce(levels) or 1
    limits = card.limits - card.reserves
    normal = _by_normal_law(card, table, statistic)
    if math.isinf(_by_normal_law(card, table, levels)) or limits.min() < _LEAST_RESOLVED:
        return normal
    means = table @ levels
    spread = np.sqrt((table * (levels - means[:, None]) ** 2).sum(axis=1).max())

    def width(shots: int) -> int:
        return int(min(shots * levels.max(), 9 * spread * shots**0.5 + 20 * levels.max())) + 1

    def suffices(shots: int) -> bool:
        size, edges = scipy.fft.next_fast_len(2 * width(shots)), []
        for index, (row, mean) in enumerate(zip(table, means, strict=True)):
            law = scipy.fft.irfft(scipy.fft.rfft(np.bincount(levels, row), size) ** shots, size)
            start = int(shots * mean) - size // 2  # the law is wrapped around its mean
            below = np.cumsum(np.roll(law, -start))
            level = 1 - limits[0] if index < card.nulls else limits[1]
            edges.append(start + int(np.argmax(below > level)))
        return max(edges[: card.nulls]) < min(edges[card.nulls :])

    enough = max(int(normal), 1)
    while width(enough) < _MOST_POINTS and not suffices(enough):
        enough *= 2
    if width(enough) >= _MOST_POINTS:
        return max(normal, enough)
    found = bisect.bisect_left(range(enough), True, lo=1, key=suffices)
    # Counts are whole, so a few less may suffice where one less doesn't.
    return next(filter(suffices, range(max(found - _WIGGLE, 1), found)), found)


def _by_normal_law(card: Scorecard, table: Array, statistic: Array) -> float:
    means, nulls = table @ statistic, card.nulls
    spreads = np.sqrt((table * (statistic - means[:, None]) ** 2).sum(axis=1))
    first, second = -ndtri(card.limits - card.reserves)
    gaps = means[nulls:] - means[:nulls, None]
    if gaps.min() <= 0:
        return math.inf
    roots = (first * spreads[:nulls, None] + second * spreads[nulls:]) / gaps
    return max(math.ceil(max(roots.max(), 0) ** 2), 1)
