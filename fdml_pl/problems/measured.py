"""Problems that hold a ``MeasuredState``."""

from fdml_pl.errors import warn
from fdml_pl.problems.povm import PovmProblem
from fdml_pl.problems.problem import Problem


def has_measured_states(problem: Problem) -> bool:
    """Whether any of the problem's states is known only by its counts."""
    operators = problem.states if isinstance(problem, PovmProblem) else (problem.H, *problem.Q)
    return any(operator.is_measured for operator in operators)


def warn_of_fitted_states(problem: Problem) -> None:
    """Warn that classical work takes each measured state's fit for the truth."""
    if has_measured_states(problem):
        warn(
            "Each MeasuredState is replaced by its fitted state, so the value and the bounds leave "
            "out the sampling error, and the true states may break the constraints. "
            "learn(problem), with no estimator, allows for that error."
        )
