"""The weights and rules that counts support."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdml_pl.bases.linear import LinearProblem
from fdml_pl.bases.master import Master, Optimum, best_blend
from fdml_pl.circuits.shallow import Part, Rule, ShallowMeasurement, ShortBasis
from fdml_pl.estimation.observation import Observation
from fdml_pl.estimation.tallies import Tallies
from fdml_pl.learning.shallow.smoothing import count_table, frequent_strings, smoothed
from fdml_pl.operators import Array

_SHIFTS = (-10.0, -2.5, 2.5, 10.0)  # of the targets, in standard errors
_MOST_SHIFTED_ALONE = 6
_MARGIN = 0.35  # of a half's standard error, by which an inequality is kept


def rows_of(problem: LinearProblem, seen: Observation) -> tuple[Array, Array]:
    """The problem's rows as they were measured, and their covariance."""
    means, covariance, shared = seen.combined(problem.weights)
    return problem.constants + means, covariance + np.diag(shared**2)


def rows_and_errors(problem: LinearProblem, seen: Observation) -> tuple[Array, Array]:
    """The problem's rows as they were estimated, and their standard errors."""
    rows, covariance = rows_of(problem, seen)
    return rows, np.sqrt(np.maximum(np.diag(covariance), 0))


class CountFit:
    """The master program on smoothed counts.

    ``models`` has each basis's expected probabilities. A basis with none has a rule that lists
    the frequent strings, and knows the rest by their number of ones.
    """

    def __init__(
        self,
        problem: LinearProblem,
        tallies: Tallies,
        models: Mapping[ShortBasis, Array],
        listed: Mapping[ShortBasis, Array | None] | None = None,
    ) -> None:
        self._problem, self._tallies, self._models = problem, tallies, models
        self._listed = listed or {
            basis: None if basis in models else frequent_strings(own)
            for basis, own in tallies.by_basis.items()
        }
        self.master: Master[ShortBasis] = Master(problem)
        for basis, strings in self._listed.items():
            counts = count_table(own := tallies.by_basis[basis], basis.size, strings)
            is_exact = own[0].shots is None
            self.master.tables[basis] = counts if is_exact else smoothed(counts, models.get(basis))

    def best(self, bases: Sequence[ShortBasis]) -> Optimum:
        """The best use of these bases, without any whose gain is lost in the noise."""
        errors = self._errors(self.master.solve(bases))
        allowance = max(errors[-1] / 2 / self._problem.ranges[-1], 1e-4)
        return self.master.thinned(sorted(bases, key=lambda basis: len(basis.links)), allowance)

    def measurement(self, optimum: Optimum) -> ShallowMeasurement:
        """That use as it stands. It looks better on these counts than it is."""
        return self._problem.measurement(
            [
                Part(weight, basis, Rule(self.master.rule(optimum, basis), self._listed[basis]))
                for basis, weight in self.master.shares(optimum).items()
            ]
        )

    def cross_fitted(self, optimum: Optimum, rng: np.random.Generator) -> ShallowMeasurement:
        """A measurement on the same bases that meets the constraints on fresh shots too.

        One half of the counts shapes rules for stricter and looser targets, and the other half
        mixes those to meet the true ones. Then the halves change places.
        """
        if not self._errors(optimum).any():
            return self.measurement(optimum)
        problem, halves = self._problem, self._tallies.halves(rng)
        listed = {basis: self._listed[basis] for basis in self.master.shares(optimum)}
        is_kept = np.append(problem.is_inequality & ~problem.is_soft & ~problem.is_tight, False)
        weighted: list[tuple[float, ShallowMeasurement]] = []
        for shaping, checking in (halves, halves[::-1]):
            tried = CountFit(problem, shaping, self._models, listed).variations()
            measured = (rows_and_errors(problem, seen) for seen in checking.observe(tried))
            rows = [mean + _MARGIN * is_kept * errors for mean, errors in measured]
            weighted += zip(best_blend(problem, np.array(rows)).weights / 2, tried, strict=True)
        return problem.measurement(mixed(weighted))

    def variations(self) -> list[ShallowMeasurement]:
        """The best measurement for the targets, for some others, and those that always agree."""
        problem, bases = self._problem, list(self._listed)
        optimum = self.master.solve(bases)
        found, is_hard = [self.measurement(optimum)], np.append(~problem.is_soft, False)
        if not is_hard.any():
            return found
        errors = self._errors(optimum) * is_hard
        shifts = [size * errors for size in _SHIFTS]
        if 1 < is_hard.sum() <= _MOST_SHIFTED_ALONE:
            shifts += [size * row for row in np.diag(errors)[is_hard] for size in (-4, 4)]
        found += [self.measurement(self.master.solve(bases, shift=shift)) for shift in shifts]
        return found + constant_answers(problem, found[0])

    def _errors(self, optimum: Optimum) -> Array:
        (seen,) = self._tallies.observe([self.measurement(optimum)])
        return rows_and_errors(self._problem, seen)[1]


def constant_answers(problem: LinearProblem, like: ShallowMeasurement) -> list[ShallowMeasurement]:
    """For each outcome, a measurement that always gives it, on a basis of ``like``."""
    _, basis, rule = like.parts[0]
    tables = (np.outer(row, np.ones(rule.table.shape[1])) for row in np.eye(problem.outcomes))
    return [problem.measurement([Part(1.0, basis, Rule(table, rule.listed))]) for table in tables]


def mixed(weighted: Sequence[tuple[float, ShallowMeasurement]]) -> list[Part]:
    """The parts of a mixture of measurements, whose rules on one basis list the same strings."""
    tables: dict[ShortBasis, Any] = {}
    listed = {}
    for share, measurement in weighted:
        for weight, basis, rule in measurement.parts if share else ():
            tables[basis] = tables.get(basis, 0.0) + share * weight * rule.table
            listed[basis] = rule.listed
    return [
        Part(float(table[:, 0].sum()), basis, Rule(table / table.sum(axis=0), listed[basis]))
        for basis, table in tables.items()
    ]
