"""A problem's optimum for k unit vectors, and its range over all that fit the counts.

The optimum is the maximum over μ of the dual g(μ, V), which takes one k × k eigensystem. Among the
vectors V whose deviance D is at most c, it therefore lies between the least g + λ(D − c) at any
one μ, and the greatest g − λ(D − c) over μ and V together. That holds for every price λ > 0, so the
search needs no constraint on V. It is a local search from several starts, and proves nothing.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from scipy.special import expit

from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.overlaps.gram import (
    ALLOWED_DEVIANCE,
    OverlapCounts,
    packed,
    through_norms,
    unit_vectors,
)
from fdml_pl.learning.readings import lagrangian
from fdml_pl.operators import Array

_WARM, _COLD = 0.03, 2e-5  # temperatures, in units of ‖H‖₁
_MOST_MULTIPLIER = 1e5  # in units of ‖H‖/‖Q_i‖
_FIRST_PRICE = 0.1  # over the root of a circuit's shots, in units of ‖H‖₁
_PRICES, _LOOSE = 4, 0.02
_SHAKES = 2


class _Candidate(NamedTuple):
    mu: Array
    vectors: Array
    value: float
    deviance: float


class SmallDual:
    """The dual of a problem whose states are the columns of a small matrix."""

    def __init__(self, dual: MeasuredDual) -> None:
        self._problem, self._weights = dual.problem, dual.state_weights
        self._units, self._range = dual.units, dual.value_range
        self._targets = np.append(dual.problem.q, dual.problem.offset)
        self.coldest = _COLD * self._range

    def at(self, mu: Array, vectors: Array, temperature: float) -> tuple[float, Array, Array]:
        """f_T, which is at most T ln 2 a dimension below g, and its slopes in μ and the vectors."""
        weights = (priced := lagrangian(mu)) @ self._weights
        energies, basis = np.linalg.eigh((vectors * weights) @ vectors.conj().T)
        passed = (basis * expit(-energies / temperature)) @ (basis.conj().T @ vectors)
        chances = (vectors.conj() * passed).real.sum(axis=0)
        free = -temperature * np.logaddexp(0, -energies / temperature).sum()
        gradient = (self._targets + self._weights @ chances)[:-1]
        return priced @ self._targets + free, gradient, 2 * weights * passed

    def best_multipliers(self, vectors: Array, temperature: float) -> Array:
        """Those that maximise f_T."""
        mu = self._problem.project(self._units / max(len(self._units), 1))
        if not mu.size:
            return mu
        warm = _WARM * self._range
        for stage in np.geomspace(warm, temperature, 4) if temperature < warm else [temperature]:

            def cost(point: Array, T: float = stage) -> tuple[float, Array]:
                value, gradient, _ = self.at(point, vectors, T)
                return -value / self._range, -gradient / self._range

            mu = self._minimum(cost, mu, self._units + np.abs(mu), len(mu), 1e-11)
        return self._problem.project(mu)

    def bounds(self, counts: OverlapCounts, fits: list[Array]) -> tuple[float, float]:
        """The least and the greatest optimum among the vectors that the counts allow."""
        rng, shape = np.random.default_rng(0), fits[0].shape
        spread = counts.shots.mean() ** -0.5 + counts.slacks.mean()
        # A fit may sit on a saddle, as real or linearly dependent vectors do.
        starts = [
            unit_vectors(packed(fit) + rng.normal(0, spread, 2 * fit.size), shape)
            for fit in fits
            for _ in range(_SHAKES if len(fits) < 3 else 1)
        ]
        mu = self.best_multipliers(fits[0], self.coldest)
        best = self._candidate(counts, mu, fits[0])
        lower, upper = (sign * self._extreme(counts, best, starts, sign) for sign in (1, -1))
        return float(lower), float(upper + self.coldest * shape[0] * math.log(2))

    def _extreme(
        self, counts: OverlapCounts, best: _Candidate, starts: list[Array], sign: int
    ) -> float:
        """The least of sign · g, at the price that gives the tightest bound of those tried."""
        prices = [_FIRST_PRICE * self._range / math.sqrt(counts.shots.mean())]
        moving = [best._replace(vectors=vectors) for vectors in starts]
        # Warm and loosely held, a start rolls off a plateau and along any phase that is unseen.
        loose = sign, _LOOSE * prices[0], _WARM * self._range
        moving += [self._pushed(counts, one, *loose) for one in moving]
        seen = [best]

        def bound(one: _Candidate, price: float) -> float:
            return sign * one.value + price * (one.deviance - best.deviance - ALLOWED_DEVIANCE)

        while True:
            price = prices[-1]
            found = [self._pushed(counts, one, sign, price, self.coldest) for one in moving]
            seen += found
            worst = min(seen, key=partial(bound, price=price))
            used = max(worst.deviance - best.deviance, 0.0) / ALLOWED_DEVIANCE
            if 0.7 < used < 1.4 or len(prices) == _PRICES:
                break
            moving = list(
                {(round(x.value / price, 1), round(x.deviance)): x for x in found}.values()
            )
            prices.append(price * np.clip(math.sqrt(used), 0.1, 10))
        # Every point that was found counts at every price, so one search that stalls does no harm.
        return max(min(bound(one, price) for one in seen) for price in prices)

    def _candidate(self, counts: OverlapCounts, mu: Array, vectors: Array) -> _Candidate:
        value = self.at(mu, vectors, self.coldest)[0]
        return _Candidate(mu, vectors, value, counts.deviance(vectors)[0])

    def _pushed(
        self, counts: OverlapCounts, start: _Candidate, sign: int, price: float, T: float
    ) -> _Candidate:
        """A minimum of sign · f_T + price · D. Only the search for a maximum of f_T moves μ."""
        mu, shape, moved = start.mu, start.vectors.shape, len(start.mu) if sign < 0 else 0

        def cost(point: Array) -> tuple[float, Array]:
            rest = point[moved:]
            vectors = unit_vectors(rest, shape)
            value, by_mu, by_vectors = self.at(point[:moved] if moved else mu, vectors, T)
            misfit, pull = counts.deviance(vectors)
            slope = through_norms(rest, packed(sign * by_vectors / price + pull), shape)
            return sign * value / price + misfit, np.append(sign * by_mu[:moved] / price, slope)

        steps = np.append(
            (self._units + np.abs(mu))[:moved] * math.sqrt(price / self._range),
            np.full(2 * start.vectors.size, 0.5 / math.sqrt(counts.shots.mean())),
        )
        point = self._minimum(
            cost, np.append(mu[:moved], packed(start.vectors)), steps, moved, 1e-5
        )
        return self._candidate(
            counts, point[:moved] if moved else mu, unit_vectors(point[moved:], shape)
        )

    def _minimum(
        self, cost: Callable[[Array], Any], start: Array, steps: Array, size: int, tolerance: float
    ) -> Array:
        """A local minimum, where the first ``size`` entries are admissible multipliers."""
        most = np.pad(_MOST_MULTIPLIER * self._units[:size], (0, len(start) - size))
        most[size:] = np.inf
        is_inequality, is_soft = (
            np.pad(marks[:size], (0, len(start) - size))
            for marks in (self._problem.is_inequality, self._problem.is_soft)
        )
        shares = [scipy.optimize.LinearConstraint(is_soft * steps, ub=1.0)] if is_soft.any() else []
        least, best = math.inf, start

        def scaled(point: Array) -> tuple[float, Array]:
            nonlocal least, best
            value, slope = cost(point * steps)
            if value < least and is_soft @ (point * steps) <= 1 + 1e-9:
                least, best = value, point * steps
            return value, slope * steps

        scipy.optimize.minimize(
            scaled,
            start / steps,
            jac=True,
            method="SLSQP",
            bounds=scipy.optimize.Bounds(np.where(is_inequality, 0.0, -most / steps), most / steps),
            constraints=shares,
            options={"ftol": tolerance, "maxiter": 400},
        )
        return best
