"""The best weights and rules for given bases, by linear programming.

At given multipliers a basis's best rule gives each bit string to its cheapest outcome, which is
the Fermi–Dirac rule at T = 0. The program mixes such rules, and gains one at each pass.
"""

from collections.abc import Collection, Hashable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import scipy.optimize

from fdml_pl.bases.linear import LinearProblem
from fdml_pl.errors import NotConverged
from fdml_pl.operators import Array

Key = TypeVar("Key", bound=Hashable)

#: The price of a broken constraint, with every row in units of its range.
FINE = 1e5
_MOST_PASSES = 200
_MOST_COLUMNS = 300
_PRECISE = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9}
# Each ends on a vertex, which mixes few rows. The later ones are for nearly equal columns.
_METHODS: tuple[tuple[str, dict[str, float]], ...] = (
    ("highs-ds", _PRECISE | {"presolve": False}),
    ("highs-ipm", _PRECISE),
    ("highs", {}),
)


class Blend(NamedTuple):
    """Weights on some measurements, their mean rows, the multipliers, and the value with fines."""

    weights: Array
    rows: Array
    mu: Array
    cost: float


class _Column(NamedTuple):
    key: Hashable
    mu: Array
    rows: Array


class Optimum(NamedTuple):
    """The best blend of some bases, and the rules that it mixes."""

    blend: Blend
    columns: list[_Column]

    @property
    def cost(self) -> float:
        """The value, with fines for any broken constraint."""
        return self.blend.cost


def best_blend(problem: LinearProblem, rows: Array, fine: float = FINE) -> Blend:
    """The best mixture of measurements that have these rows, or one that breaks little."""
    ranges, count, size = problem.ranges, len(rows), len(problem.is_soft)
    ranges = np.where(np.append(problem.is_soft, True), ranges[-1], ranges)
    origin = rows[:, -1].min()
    # The variables are the weights, each miss above 0 and below it, and the worst soft miss.
    fines = np.append(np.full(size, fine), fine * ~problem.is_inequality)
    costs = np.concatenate([(rows[:, -1] - origin) / ranges[-1], fines, [1.0]])
    eye, soft = np.eye(size), problem.is_soft[:, None]
    balance = np.hstack([(rows / ranges)[:, :-1].T, -eye, eye, -1.0 * soft])
    for method, options in _METHODS:
        solved = scipy.optimize.linprog(
            costs,
            A_eq=np.vstack([balance, np.arange(len(costs)) < count]),
            b_eq=np.append(np.zeros(size), 1.0),
            method=method,
            options=options,
        )
        if solved.success:
            break
    else:
        raise NotConverged(f"The linear program for the rules failed: {solved.message}")
    weights = np.where(solved.x[:count] > 1e-13, solved.x[:count], 0.0)
    weights /= weights.sum()
    mu = -solved.eqlin.marginals[:size] * ranges[-1] / ranges[:-1]
    return Blend(weights, weights @ rows, mu + 0.0, origin + ranges[-1] * solved.fun)


class Master(Generic[Key]):
    """The bases so far, each known by every state's probabilities of its classes of strings."""

    def __init__(self, problem: LinearProblem) -> None:
        self.problem, self.fine = problem, FINE
        self.tables: dict[Key, Array] = {}
        self._columns: list[_Column] = []
        self._mu = np.zeros(len(problem.is_soft))

    def solve(
        self, keys: Collection[Key], tolerance: float = 1e-6, shift: Array | float = 0.0
    ) -> Optimum:
        """The best use of these bases, with ``shift`` added to the rows."""
        columns = [column for column in self._columns if column.key in keys]
        new = [self._priced(key, self._mu) for key in keys]
        for _ in range(_MOST_PASSES):
            columns = list({(one.key, one.rows.tobytes()): one for one in columns + new}.values())
            self._columns += new
            blend = best_blend(
                self.problem, np.array([one.rows for one in columns]) + shift, self.fine
            )
            priced = np.append(blend.mu, 1.0)
            bar = min(priced @ one.rows for one in columns) - tolerance * self.problem.ranges[-1]
            tried = (self._priced(key, blend.mu) for key in keys)
            if not (new := [column for column in tried if priced @ column.rows < bar]):
                break
        self._mu = blend.mu
        used = np.flatnonzero(blend.weights)
        kept = [columns[index] for index in used]
        self._columns = self._columns[-_MOST_COLUMNS:] + kept
        return Optimum(blend._replace(weights=blend.weights[used]), kept)

    def shares(self, optimum: Optimum) -> dict[Key, float]:
        """The weight of each basis that is used, heaviest first."""
        shares = dict.fromkeys(self.tables, 0.0)
        for weight, column in zip(optimum.blend.weights, optimum.columns, strict=True):
            shares[column.key] += weight  # type: ignore[index]
        return {key: shares[key] for key in sorted(shares, key=lambda k: -shares[k]) if shares[key]}

    def rule(self, optimum: Optimum, key: Key) -> Array:
        """The probability of each outcome, for each of a used basis's classes."""
        table = np.zeros((self.problem.outcomes, self.tables[key].shape[1]))
        for weight, column in zip(optimum.blend.weights, optimum.columns, strict=True):
            if column.key == key:
                table += weight * self._sharp_rule(key, column.mu)
        return table / table.sum(axis=0)

    def lagrangian(self, key: Key, mu: Array) -> float:
        """How good one basis is at these multipliers. Lower is better."""
        return float(np.append(mu, 1.0) @ self._priced(key, mu).rows)

    def thinned(self, keys: list[Key], allowance: float, tolerance: float = 1e-6) -> Optimum:
        """The best use of as few bases as lose only ``allowance``. The last are dropped first."""
        optimum = self.solve(keys, tolerance)
        bar = optimum.cost + allowance * self.problem.ranges[-1]
        kept = [key for key in keys if key in self.shares(optimum)]
        for key in kept[::-1]:
            fewer = [other for other in kept if other != key]
            if fewer and (trial := self.solve(fewer, tolerance)).cost <= bar:
                optimum, kept = trial, fewer
        return optimum

    def _sharp_rule(self, key: Key, mu: Array) -> Array:
        energies = self.problem.prices(mu) @ self.tables[key]
        return np.arange(len(energies))[:, None] == energies.argmin(axis=0)

    def _priced(self, key: Key, mu: Array) -> _Column:
        return _Column(key, mu, self.problem.rows(self._sharp_rule(key, mu) @ self.tables[key].T))
