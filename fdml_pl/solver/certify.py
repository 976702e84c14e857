"""The last stage: a result becomes a solution, a warning where it is doubtful, or an error."""

import math
from dataclasses import replace

from fdml_pl.errors import NotConverged, warn
from fdml_pl.operators.copies import one_copy_of
from fdml_pl.problems import SDP, PovmProblem, Problem
from fdml_pl.solver.digits import has_digits
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.solution import Solution, Step


def certify(
    problem: Problem, result: Result, tol: float, method: str, is_thermal: bool
) -> Solution:
    """The solution in the problem's own terms, or NotConverged if the result is unfinished."""
    kind = "discrimination" if result.duals else "measurement"
    if isinstance(problem, SDP) and problem.maximise:
        steps = tuple(Step(s.temperature, -s.value, -math.inf, s.residual) for s in result.history)
        value, lower, upper = 0.0 - result.value, -result.upper, -result.lower
        result = replace(result, value=value, lower=lower, upper=upper, history=steps)
    measured = problem.states if isinstance(problem, PovmProblem) else (problem.H, *problem.Q)
    solution = Solution(
        status=result.status,
        value=float(result.value),
        lower=float(result.lower),
        upper=float(result.upper),
        residual=result.residual,
        mu=result.mu,
        temperature=float(result.temperature),
        history=result.history,
        kind="sdp" if isinstance(problem, SDP) else kind,
        dim=problem.dim,
        arrays=result.arrays,
        wires=problem.wires,
        one_copy=one_copy_of(measured),
        engine=result.engine,
    )
    if result.status == "unfinished":
        raise NotConverged(_explanation(solution, tol, method), solution)
    if result.is_fragile:
        warn(
            "Round-off may decide this answer. Some constraints with the target 0 cancel to within "
            "the last digits of their entries, and leave no strictly feasible point. The bounds "
            "hold if they are meant to cancel exactly. With the digits taken at their word, the "
            "optimum can lie far outside them. If they are meant to, restrict the operators to "
            "the subspace that they leave."
        )
    if not is_thermal and result.lower <= 0 <= result.upper:
        return replace(solution, value=0.0)  # its digits would be nothing but round-off
    if (problem.rivals or result.duals) and not is_thermal and not has_digits(result, tol):
        warn(
            f"The value is so close to round-off that few of its digits are right. It lies "
            f"between {result.lower:.5g} and {result.upper:.5g}."
        )
    return solution


def _explanation(solution: Solution, tol: float, method: str) -> str:
    bounds = f"between {solution.lower:.9g} and {solution.upper:.9g}"
    if math.isnan(solution.value):
        return (
            "The error probability is too small for double precision to tell its digits, and is "
            f"known only to lie {bounds}. Use fewer copies."
        )
    remedy = "method='newton'" if method == "gradient" else "rescaling the problem's variables"
    return (
        f"The solver ran out of steps or digits before it reached tol={tol:g}. The optimum lies "
        f"{bounds}, and the best point violates a constraint by {solution.residual:.2g}. Try a "
        f"larger tol, or {remedy}. The exception's .solution holds that point."
    )
