"""Errors of many copies, which fall exponentially and so can sink below round-off."""

import math
from dataclasses import replace

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.problems import Problem
from fdml_pl.solver.outcome import Outcome
from fdml_pl.solver.stacks import EPS
from fdml_pl.solver.structure.blocks import terms_of
from fdml_pl.solver.structure.span import single_copies

_FEWEST_DIGITS = 1e-4  # the relative width of bounds that round-off may excuse


def checked_digits(problem: Problem, outcome: Outcome, tol: float) -> Outcome:
    """The outcome, unless it is a positive error of many copies that round-off has swamped."""
    found = single_copies([problem.H, *problem.Q])
    if not found or found[1] == 1 or outcome.width <= tol * abs(outcome.value):
        return outcome
    singles, copies = found
    factors = [state.factor() for state in singles.values()]
    overlap = max(np.linalg.norm(factors[0].conj().T @ other) for other in factors[1:] or factors)
    if overlap <= 4 * EPS or _may_vanish(problem, factors[0]):
        return outcome
    if [factor.shape[1] for factor in factors] == [1, 1]:
        exact = _two_pure_states(problem, overlap ** (2 * copies))
        spread = 8 * EPS * copies / overlap
        if max(outcome.lower, 1e-300) <= exact <= outcome.upper and spread * exact < outcome.width:
            lower, upper = exact * (1 - spread), exact * (1 + spread)
            outcome = replace(outcome, value=exact, lower=lower, upper=upper)
    if outcome.width <= max(tol, _FEWEST_DIGITS) * abs(outcome.value):
        return outcome
    return replace(outcome, status="unfinished", value=math.nan, lower=max(outcome.lower, 0.0))


def _may_vanish(problem: Problem, alternative: Array) -> bool:
    """Whether the error can be exactly 0 for states that aren't orthogonal."""
    if not len(problem.q):
        return any(weight == 0 for weight, _ in terms_of(problem.H))
    is_singular = alternative.shape[1] < alternative.shape[0]
    return bool(problem.q.max() <= 0 or (is_singular and problem.q.max() < 1))


def _two_pure_states(problem: Problem, fidelity: float) -> float:
    """The error in a form with nothing to cancel: the asymmetric one at ε = 0, or Helstrom's."""
    if len(problem.q):
        return fidelity
    product = problem.offset * (1 - problem.offset) * fidelity
    return 2 * product / (1 + math.sqrt(max(1 - 4 * product, 0.0)))
