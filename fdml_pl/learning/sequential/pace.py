"""The loss that a search minimises: about the log of the copies, on the slower side."""

from dataclasses import dataclass, field

import numpy as np

from fdml_pl.decisions.growth import LEAST_DRIFT, Growth, centred, fastest
from fdml_pl.operators import Array

_SHARPNESS = 20.0  # of the smooth maximum over the sides
_BARRIER = 0.03  # its share of the drift


@dataclass(frozen=True)
class Pace:
    """Wald's estimate of the copies, threshold over drift, with no score above its cap."""

    nulls: int
    thresholds: Array
    caps: Array
    sides: tuple[int, ...] = field(default=(0, 1), kw_only=True)

    def rows(self, side: int) -> tuple[slice, slice]:
        """Those that a side's scores favour, and those that they doubt."""
        nulls, alternatives = slice(self.nulls), slice(self.nulls, None)
        return (nulls, alternatives) if side else (alternatives, nulls)

    def growth(self, table: Array, side: int, tolerance: float) -> Growth:
        """The best scores against one side."""
        favoured, doubted = self.rows(side)
        return fastest(table[favoured], table[doubted], self.caps[side], tolerance)

    def copies(self, table: Array) -> float:
        """The estimate for these probabilities."""
        drifts = [self.growth(table, side, 2e-3).drift for side in self.sides]
        return float(np.max(self.thresholds[list(self.sides)] / drifts))


class PaceLoss:
    """A smooth form of it, for tables near a first one. Each call starts from the last weights."""

    def __init__(self, pace: Pace, table: Array) -> None:
        self._pace = pace
        self._points = [pace.growth(table, side, _BARRIER) for side in pace.sides]
        self._barriers = [
            _BARRIER * max(point.drift, 20 * LEAST_DRIFT) / len(table) / 3 for point in self._points
        ]

    def __call__(self, table: Array) -> tuple[float, Array]:
        pace, logs, slopes = self._pace, [], np.zeros((len(self._points), *table.shape))
        for at, side in enumerate(pace.sides):
            favoured, doubted = pace.rows(side)
            arguments = pace.caps[side], self._barriers[at], self._points[at].weights
            self._points[at] = centred(table[favoured], table[doubted], *arguments)
            drift, scores, weights = self._points[at]
            drift, count = max(drift, self._barriers[at] / 10), len(table[favoured])
            slopes[at, favoured] = -np.outer(weights[:count], scores) / drift
            slopes[at, doubted] = np.outer(weights[count:], np.expm1(scores)) / drift
            logs.append(_SHARPNESS * np.log(pace.thresholds[side] / drift))
        total = np.logaddexp.reduce(logs)
        return float(total) / _SHARPNESS, np.tensordot(np.exp(logs - total), slopes, 1)
