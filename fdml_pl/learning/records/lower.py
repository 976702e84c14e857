"""A bound on the true optimum from below.

At any multipliers the optimum is at least the Lagrangian of the true best measurement. Its
unbiased estimate is at least the least Lagrangian of the estimated states. So that, less the
estimate's error, is a bound. The best measurement isn't known, so its error is taken to be the
largest of any that the noise could make the best.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from fdml_pl.bases.linear import LinearProblem
from fdml_pl.estimation.pauli_counts.estimates import LinearEstimates
from fdml_pl.learning.records.povms import Parties, PovmSearch, cheapest
from fdml_pl.learning.shallow.fit import rows_of
from fdml_pl.operators import Array

_FAVOURS = (1.0, 3.0)  # in standard errors of an eigenvalue
_SHRINKS = (1.0, 0.7, 0.4, 0.1)  # of the multipliers, with which the error grows


def lower_bound(
    problem: LinearProblem, estimates: LinearEstimates, ppt: Parties, risk: float
) -> float:
    """The bound, from estimates that have every Pauli word."""
    search = PovmSearch(problem, estimates, ppt)
    best, blend = search.best(np.zeros(len(problem.constants)))
    covariances = [
        rows_of(problem, seen)[1]
        for seen in estimates.observe([best, *_rivals(problem, search, blend.mu, estimates, ppt)])
    ]
    bounds = [problem.floor]
    for shrink in _SHRINKS[: 1 if problem.is_soft.all() else None]:
        mu = problem.project(np.where(problem.is_soft, 1.0, shrink) * blend.mu)
        priced = np.append(mu, 1.0)
        error = np.sqrt(max(0.0, *(priced @ covariance @ priced for covariance in covariances)))
        least = priced @ problem.constants + cheapest(search.costs(mu), ppt)[1]
        bounds.append(least + ndtri(risk) * error)
    return float(max(bounds))


def _rivals(
    problem: LinearProblem, search: PovmSearch, mu: Array, estimates: LinearEstimates, ppt: Parties
) -> Iterator[Array]:
    """The best POVMs if each outcome in turn wins every tie that is within the noise."""
    costs, prices = search.costs(mu), np.ptp(problem.prices(mu), axis=0)
    # That of a typical ket's probability.
    noise = np.linalg.norm(prices) * np.sqrt(np.sum(1 / estimates.shots[1:]) / problem.dim**3)
    for constant in search.constant:
        yield from (cheapest(costs - size * noise * constant, ppt)[0] for size in _FAVOURS)
