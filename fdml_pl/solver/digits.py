"""Errors of many copies, which fall exponentially and so can sink below round-off."""

import math
from dataclasses import replace

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.problems import Problem
from fdml_pl.solver.blocks.point import Point
from fdml_pl.solver.blocks.stacks import EPS
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.structure.diagonal import terms_of
from fdml_pl.solver.structure.span import single_copies

_FEWEST_DIGITS = 1e-4  # the relative width of bounds that round-off may excuse
_PATIENCE = 3  # swamped iterates; one alone may be a cooling step that overshot


class DigitsBracket(Bracket):
    """The bracket of a positive optimum. It gives up once round-off has swamped that."""

    _swamped = 0

    def visit(self, point: Point) -> None:
        super().visit(point)
        noise, value = point.spectrum.round_off, max(point.measurement.value, self.lower)
        self._swamped += point.heat < 10 * noise and 10 * _FEWEST_DIGITS * value < noise
        # Multipliers well above the noise accept the nulls too often, and so give an upper bound.
        for margin in (1e4, 1e8, 1e12) if self._swamped >= _PATIENCE else ():
            if self.upper == math.inf:
                generous = point.moved(np.full(len(point.mu), margin * noise))
                self.offer(generous.measurement, generous)

    @property
    def reason_to_stop(self) -> str:
        return "round-off swamps it" if self._swamped >= _PATIENCE else super().reason_to_stop


def has_positive_error(problem: Problem) -> bool:
    """Whether this is a test on several copies whose error, however small, can't be 0."""
    factors, copies = _one_copy(problem)
    is_test = copies > 1 and not problem.rivals
    return is_test and _overlap(factors) > 4 * EPS and not _may_vanish(problem, factors[0])


def checked_digits(problem: Problem, result: Result, tol: float) -> Result:
    """The result of such a test, unless round-off has swamped its error."""
    if result.width <= tol * abs(result.value):
        return result
    factors, copies = _one_copy(problem)
    overlap = _overlap(factors)
    if [factor.shape[1] for factor in factors] == [1, 1]:
        exact = _two_pure_states(problem, overlap ** (2 * copies))
        spread = 8 * EPS * copies / overlap
        if max(result.lower, 1e-300) <= exact <= result.upper and spread * exact < result.width:
            lower, upper = exact * (1 - spread), exact * (1 + spread)
            result = replace(result, value=exact, lower=lower, upper=upper, engine="closed form")
    if has_digits(result, tol):
        return result
    return replace(result, status="unfinished", value=math.nan, lower=max(result.lower, 0.0))


def has_digits(result: Result, tol: float) -> bool:
    """Whether the bounds settle enough digits of the value to report it without a word."""
    return result.upper - result.lower <= max(tol, _FEWEST_DIGITS) * abs(result.value)


def _one_copy(problem: Problem) -> tuple[list[Array], int]:
    """The factors of the states, the alternative first, if there are several copies of each."""
    singles, copies = single_copies([problem.H, *problem.Q]) or ({}, 1)
    return [state.factor() for state in singles.values() if copies > 1], copies


def _overlap(factors: list[Array]) -> float:
    first, *others = factors
    return max(float(np.linalg.norm(first.conj().T @ other)) for other in others or factors)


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
