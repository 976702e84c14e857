"""Mixing candidates until the constraints hold, and what more shots would bring."""

from typing import NamedTuple

import numpy as np

from fdml_pl.bases.linear import LinearProblem
from fdml_pl.bases.master import Blend, best_blend
from fdml_pl.operators import Array

_USEFUL, _AIMED_AT = 0.25, 0.5  # of what the counts suggest can be gained over guessing
_FACTORS = 2.0 ** np.arange(1, 31)
_UNRESOLVED_FACTOR = 16  # which makes a gain of one standard error a clear one


class Evidence(NamedTuple):
    """Each candidate's estimated rows and their errors, and how many errors make a margin."""

    problem: LinearProblem
    rows: Array
    errors: Array
    quantile: float

    def blend(self, factor: float = 1.0) -> Blend:
        """The best mixture that would keep its margins with ``factor`` times the shots."""
        is_kept = np.append(self.problem.is_inequality & ~self.problem.is_soft, False)
        margins = self.quantile / np.sqrt(factor) * is_kept * self.errors
        return best_blend(self.problem, self.rows + margins)

    def is_met(self, blend: Blend) -> bool:
        """Whether a mixture keeps its margins."""
        problem = self.problem
        return bool(np.all(problem.violations(blend.rows[:-1]) <= 1e-8 * problem.ranges[:-1]))

    def shown(self, factor: float = 1.0) -> float:
        """The value that so many times the shots would show to be reached."""
        if not self.is_met(blend := self.blend(factor)):
            return np.inf
        error = blend.weights @ self.errors[:, -1]
        return self.problem.value(blend.rows) + 2 * error / np.sqrt(factor)


def shortfall(evidence: Evidence, shots: int, lower: float) -> str:
    """Why the counts support no useful test, and how many more would. If they do, nothing."""
    problem, hoped = evidence.problem, evidence.shown(np.inf)
    guess = best_blend(problem, problem.constants + problem.weights.sum(axis=2).T)
    if not evidence.is_met(guess):
        if evidence.shown() < np.inf:
            return ""
        if hoped == np.inf:
            return "no measurement was found that meets the constraints, which may be infeasible"
        return f"the counts can't confirm the constraints. {_enough(evidence, np.inf, shots)}"
    guessed = problem.value(guess.rows)
    gain = guessed - hoped
    if guessed <= lower + 1e-9 * problem.ranges[-1]:
        return ""
    if evidence.shown() < guessed - max(_USEFUL * gain, 1e-9 * problem.ranges[-1]):
        return ""
    cause = (
        f"the counts support no test that is much better than a guess, which gives {guessed:.3g}"
    )
    if gain > evidence.errors[0, -1] + 1e-9 * problem.ranges[-1] or problem.is_tight.any():
        return f"{cause}. {_enough(evidence, guessed - _AIMED_AT * gain, shots)}"
    return (
        f"{cause}. They show no clear difference between the states: finding one would take at "
        f"least {more_shots(_UNRESOLVED_FACTOR, shots)}, or other bases"
    )


def more_shots(factor: float, shots: int) -> str:
    """In words, with two digits."""
    more = float(f"{(factor - 1) * shots:.2g}")
    return f"{more:,.0f} more shots for each measured state ({factor:.0f} times as many)"


def _enough(evidence: Evidence, target: float, shots: int) -> str:
    if np.any(evidence.errors[:, :-1][:, evidence.problem.is_tight] > 1e-12):
        return "No number of shots can show that an error is exactly 0, so allow a small one"
    factor = next((factor for factor in _FACTORS if evidence.shown(factor) < target), _FACTORS[-1])
    return f"That would take about {more_shots(factor, shots)}"
