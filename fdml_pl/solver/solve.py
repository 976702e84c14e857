"""``solve``: from a problem to its certified solution."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fdml_pl.errors import InputError, NotConverged, warn
from fdml_pl.operators import Array, State
from fdml_pl.operators.checks import positive
from fdml_pl.operators.copies import one_copy_of
from fdml_pl.problems import SDP, PovmProblem
from fdml_pl.problems.problem import Problem, as_problem
from fdml_pl.solver.ascent.bracket import Bracket, ThermalBracket
from fdml_pl.solver.ascent.gradient import ascend
from fdml_pl.solver.ascent.path import BARRIER, CAUTIOUS, PATIENT
from fdml_pl.solver.ascent.result import ProgramResult
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.cases.cone import optimise_cone
from fdml_pl.solver.cases.digits import (
    DigitsBracket,
    checked_digits,
    has_digits,
    has_positive_error,
)
from fdml_pl.solver.cases.optimise import optimise
from fdml_pl.solver.cases.outcomes.answer import solve_povm
from fdml_pl.solver.cases.strategy import Strategy, boldly, cooling
from fdml_pl.solver.cases.worst_case import with_excess, without_excess
from fdml_pl.solver.solution import Solution, Step
from fdml_pl.solver.structure.diagonal import diagonal_blocks
from fdml_pl.solver.structure.layouts import all_to_the_largest, numbered
from fdml_pl.solver.structure.reduce import reduce_problem


def solve(
    problem: Problem,
    tol: float = 1e-7,
    temperature: float | None = None,
    method: str = "newton",
    *,
    start: Solution | None = None,
) -> Solution:
    """Find the optimum of a problem, with bounds that prove it.

    Args:
        problem: a ``Problem``, from any builder or from ``load``.
        tol: how far apart the bounds may be, relative to the value, down to round-off.
        temperature: stop at the optimum of this temperature, whose M is a smooth Fermi–Dirac
            measurement. The bounds are still those of the true optimum.
        method: ``"newton"``, or ``"gradient"`` for the paper's projected gradient ascent.
        start: the solution of a similar problem, from which Newton's method sets out.

    Returns:
        The value, its bounds, the measurement and the certificate.

    Raises:
        InputError: if an argument can't be used, or the problem doesn't fit in memory.
        NotConverged: if the steps or the digits run out. It carries the best ``solution``.

    >>> import fdml_pl as fd
    >>> solution = fd.solve(fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], epsilon=0.1))
    >>> solution.status, round(solution.value, 6), solution.lower <= 0.2 <= solution.upper
    ('optimal', 0.2, True)
    """
    problem = as_problem(problem)
    if positive(tol, "tol") >= 1:
        raise InputError(f"tol is relative to the value and must be below 1, not {tol:g}.")
    tol = float(tol)
    if temperature is not None:
        temperature = positive(temperature, "temperature")
    strategy = _strategy(problem, tol, method, start, is_thermal=temperature is not None)

    if isinstance(problem, SDP):
        solution = _solve_sdp(problem, temperature, strategy)
    elif isinstance(problem, PovmProblem) and not problem.rules.is_binary and temperature is None:
        solution = solve_povm(problem, strategy)
    else:
        solution = _solve_measurement(problem.with_two_outcomes(), temperature, strategy)
    measured = problem.states if isinstance(problem, PovmProblem) else (problem.H, *problem.Q)
    solution = replace(solution, wires=problem.wires, one_copy=one_copy_of(measured))
    if solution.status == "unfinished":
        raise NotConverged(_explanation(solution, tol, method), solution)
    if temperature is None and solution.lower <= 0 <= solution.upper:
        return replace(solution, value=0.0)  # its digits would be nothing but round-off
    is_question = problem.rivals or solution.kind == "discrimination"
    if is_question and temperature is None and not has_digits(solution, tol):
        warn(
            f"The value is so close to round-off that few of its digits are right. It lies "
            f"between {solution.lower:.5g} and {solution.upper:.5g}."
        )
    return solution


def _strategy(
    problem: Problem, tol: float, method: str, start: Solution | None, is_thermal: bool
) -> Strategy:
    if not isinstance(method, str) or method not in ("newton", "gradient"):
        raise InputError(f"method must be 'newton' or 'gradient', not {method!r}.")
    is_cold = isinstance(problem, PovmProblem) and not problem.rules.is_binary  # it takes no start
    fits = isinstance(start, Solution) and (is_cold or len(start.mu) == len(problem.q))
    if start is not None and not fits:
        raise InputError(
            f"start must be the Solution of a problem with {len(problem.q)} constraint(s), like "
            "this one. Leave it out to start afresh."
        )
    if method == "gradient":
        return Strategy(Bracket, tol, [ascend], searches_first=True)  # it would show signs too late
    if isinstance(problem, SDP) and not is_thermal:
        attempts = cooling(CAUTIOUS, BARRIER, PATIENT)
    else:
        attempts = [boldly, *cooling(CAUTIOUS, PATIENT)]
    is_warm = start is not None and start.status == "optimal" and len(start.mu)
    return Strategy(
        Bracket, tol, attempts, start.mu if start and is_warm else None, takes_short_cuts=True
    )


def _stopping_at(strategy: Strategy, temperature: float | None) -> Strategy:
    if temperature is None:
        return strategy
    return replace(strategy, goal=partial(ThermalBracket, temperature=temperature))


def _solve_measurement(problem: Problem, temperature: float | None, strategy: Strategy) -> Solution:
    program, layout, scales = reduce_problem(problem)
    # A state's probability is on the boundary at exactly 0 or 1, however close it may come.
    is_inside = np.array(
        [isinstance(Q, State) and 0 < q < 1 for Q, q in zip(problem.Q, problem.q, strict=True)],
        bool,
    )
    is_inside |= problem.is_soft
    has_interior = bool((is_inside & problem.is_inequality).all())  # a multiple of I, just below 1
    may_sink = temperature is None and not problem.rivals and has_positive_error(problem)
    strategy = replace(strategy, goal=DigitsBracket) if may_sink else strategy
    strategy = _stopping_at(strategy, temperature)
    if problem.rivals:  # the worst cost of M may lie a little above the program's value
        strategy = replace(strategy, tol=strategy.tol / 2)
    eased = with_excess(program, problem)
    result = strategy.run(eased) if has_interior else optimise(eased, strategy, ~is_inside)
    result = without_excess(result, program, problem)
    if may_sink and result.status != "infeasible":
        result = checked_digits(problem, result, strategy.tol)
    result = replace(result, mu=scales * result.mu, proof=scales * result.proof)
    if temperature is None and "basis" in layout and result.blocks:
        ((M,),) = result.blocks
        layout["rest"] = all_to_the_largest(np.array([M.trace(), len(M) - M.trace()]).real)
    return _solution(result, program, "measurement", problem, layout)


def _solve_sdp(problem: SDP, temperature: float | None, strategy: Strategy) -> Solution:
    if temperature is not None and problem.bound is None:
        raise InputError(
            "temperature has no meaning for an SDP with no bound, where X/R is not yet a "
            "measurement. Pass bound=R to sdp, or leave temperature out."
        )
    stacks, layout = diagonal_blocks([problem.H, *problem.Q])
    program = BlockProgram(stacks, problem.q, problem.is_inequality)
    if problem.bound is None:
        result = optimise_cone(program, strategy)
        if result.ray:
            ray = layout | numbered("block", result.ray)
            layout |= {f"ray_{name}": array for name, array in ray.items()}
    else:  # H − μ·Q takes the factor R in problem.hamiltonian, and so does the temperature
        bound = problem.bound
        strategy = _stopping_at(strategy, temperature and temperature / bound)
        result = optimise(program.with_weight(bound), strategy, np.ones(len(program.q), bool))
        result = replace(
            result,
            blocks=[bound * M for M in result.blocks],
            temperature=temperature or bound * result.temperature,
            history=tuple(replace(s, temperature=bound * s.temperature) for s in result.history),
        )
    solution = _solution(result, program, "sdp", problem, layout)
    if not problem.maximise:
        return solution
    history = tuple(Step(s.temperature, -s.value, -math.inf, s.residual) for s in solution.history)
    value, lower, upper = 0.0 - solution.value, -solution.upper, -solution.lower
    return replace(solution, value=value, lower=lower, upper=upper, history=history)


def _solution(
    result: ProgramResult,
    program: BlockProgram,
    kind: str,
    problem: Problem,
    layout: dict[str, Array],
) -> Solution:
    residual = math.inf
    if result.blocks:
        violations = problem.violations(program.q - program.traces(result.blocks))
        residual = float(violations.max(initial=0))
    return Solution(
        status=result.status,
        value=float(result.value),
        lower=float(result.lower),
        upper=float(result.upper),
        residual=residual,
        mu=result.mu,
        temperature=float(result.temperature),
        history=result.history,
        kind=kind,
        dim=problem.dim,
        arrays=layout | numbered("block", result.blocks) | {"certificate": result.proof},
    )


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
