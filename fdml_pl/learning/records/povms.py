"""The best of all POVMs for estimated states, with room left for the estimates' errors.

A linear program mixes the POVMs so far, and its multipliers give the next ones.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from fdml_pl.bases.linear import LinearProblem
from fdml_pl.bases.master import Blend, best_blend
from fdml_pl.errors import NotConverged
from fdml_pl.estimation.pauli_counts.estimates import LinearEstimates
from fdml_pl.learning.shallow.fit import rows_and_errors
from fdml_pl.operators import Array, DensityMatrix
from fdml_pl.operators.measured.tomography import pauli_sum, pauli_traces
from fdml_pl.problems.povm import PovmProblem, Rules
from fdml_pl.solver import solve

Parties = tuple[int, int] | None

_TOLERANCE = 4e-4  # of the value's range
_PASSES_A_ROW = 15
# A warm measurement has smaller Pauli coefficients, and so a smaller sampling error.
_TEMPERATURES = (0.004, 0.015, 0.05)  # of the norm of A
_FEW_SHOTS = 0.1  # of the median


def cheapest(costs: Array, ppt: Parties = None) -> tuple[Array, float]:
    """The POVM with the least Σ Tr[M_i costs[i]], and a certified bound on that from below."""
    count, dim, _ = costs.shape
    if count == 2 and ppt is None:
        values, vectors = np.linalg.eigh(costs[0] - costs[1])
        least = np.trace(costs[1]).real + values[values < 0].sum()
        return _two_outcomes(vectors, values < 0), float(least)
    # Taken from a multiple of I, the costs are states to tell apart, with their priors.
    top = np.linalg.eigvalsh(costs).max() + 1e-3 * (np.abs(costs).max() or 1.0)
    gains = top * np.eye(dim) - costs
    priors = np.trace(gains, axis1=1, axis2=2).real
    states = [DensityMatrix(gain / prior) for gain, prior in zip(gains, priors, strict=True)]
    rules = Rules(-np.diag(priors / priors.sum())[None], ppt=ppt)
    try:
        solution = solve(PovmProblem(states, rules), tol=1e-5)
    except NotConverged as error:
        solution = error.solution
    return np.array(solution.povm(), complex), float(top * dim + priors.sum() * solution.lower)


class PovmSearch:
    """The POVMs that have been tried on some estimates."""

    def __init__(self, problem: LinearProblem, estimates: LinearEstimates, ppt: Parties) -> None:
        self._problem, self._estimates, self._ppt = problem, estimates, ppt
        #: Those that always give the same answer.
        self.constant = [
            np.multiply.outer(row, np.eye(problem.dim)) for row in np.eye(problem.outcomes)
        ]
        self._tried = [self._judged(povm) for povm in self.constant]

    def costs(self, mu: Array) -> Array:
        """Each outcome's operator in the Lagrangian."""
        return np.tensordot(self._problem.prices(mu), self._estimates.matrices, 1)

    def best(self, margins: Array) -> tuple[Array, Blend]:
        """The best POVM, with each row raised by so many of its standard errors."""
        problem = self._problem
        for _ in range(_PASSES_A_ROW * (len(margins) + 1)):
            rows = np.array([mean + margins * errors for _, mean, errors in self._tried])
            blend = best_blend(problem, rows)
            priced = np.append(blend.mu, 1.0)
            bar = (rows @ priced).min() - _TOLERANCE * problem.ranges[-1]
            judged = map(self._judged, self._proposals(blend.mu, bool(margins.any())))
            if not (new := [one for one in judged if priced @ (one[1] + margins * one[2]) < bar]):
                break
            self._tried += new
        pairs = zip(blend.weights, self._tried, strict=False)
        return np.sum([weight * povm for weight, (povm, _, _) in pairs if weight], axis=0), blend

    def _judged(self, povm: Array) -> tuple[Array, Array, Array]:
        return povm, *rows_and_errors(self._problem, *self._estimates.observe([povm]))

    def _proposals(self, mu: Array, has_margins: bool) -> Iterator[Array]:
        costs, shots = self.costs(mu), self._estimates.shots
        povms = [cheapest(costs, self._ppt)[0]]
        if has_margins and len(costs) == 2 and self._ppt is None:
            values, vectors = np.linalg.eigh(costs[0] - costs[1])
            scaled = values / (np.abs(values).max() or 1.0)
            povms += [_two_outcomes(vectors, expit(-scaled / T)) for T in _TEMPERATURES]
        seen, well_seen = shots > 0, shots > _FEW_SHOTS * np.median(shots)
        may_drop = has_margins and self._ppt is None and (seen != well_seen).any()
        for kept in [seen, well_seen][: 1 + may_drop]:
            yield from (povm if kept.all() else _made_of(kept, povm) for povm in povms)


def _two_outcomes(vectors: Array, occupations: Array) -> Array:
    M = (vectors * occupations) @ vectors.conj().T
    return np.array([M, np.eye(len(M)) - M])


def _made_of(words: Array, povm: Array) -> Array:
    """A nearby POVM that has no other Pauli words than these and I."""
    dim, words = povm.shape[1], np.append(True, words[1:])
    effects = np.array([pauli_sum(words * pauli_traces(M)) / dim for M in povm])
    lifts = np.maximum(-np.linalg.eigvalsh(effects)[:, 0], 0)
    return (effects + np.multiply.outer(lifts, np.eye(dim))) / (1 + lifts.sum())
