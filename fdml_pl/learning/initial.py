"""Where a run sets out from."""

from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.learning.readings import Trial
from fdml_pl.learning.run import Run
from fdml_pl.operators.checks import real_vector
from fdml_pl.problems import Problem
from fdml_pl.solver import Solution


def initial_mixture(initial: Any, problem: Problem) -> list[Trial]:
    """The admissible mixture that ``initial`` stands for. Bare multipliers have T = 0."""
    size = len(problem.q)
    if not isinstance(initial, Solution | Run):
        return [Trial(1.0, problem.project(real_vector(initial, "initial", size)), 0.0)]
    if isinstance(initial, Solution) and initial.status in ("infeasible", "unbounded"):
        raise InputError(
            f"initial is the solution of an {initial.status} problem, and holds no measurement. "
            "Leave it out to start afresh."
        )
    if np.shape(initial.mu) != (size,):
        raise InputError(
            f"initial has {np.size(initial.mu)} multiplier(s), but the problem has {size} "
            "constraint(s). Give the result of a problem with the same constraints."
        )
    parts = initial.mixture if isinstance(initial, Run) else [(1, initial.mu, initial.temperature)]
    return [Trial(float(weight), problem.project(mu), T) for weight, mu, T in parts]
