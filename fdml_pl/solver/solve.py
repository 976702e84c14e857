"""``solve``, and the whole route of every problem: lower → presolve → engines → certify.

Each kind of problem has a function below that lowers it to arrays, presolves it, and hands it to
``strategy``, which goes down ``ENGINES`` until one of them settles it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.operators import Array
from fdml_pl.operators.checks import positive
from fdml_pl.problems import SDP
from fdml_pl.problems.measured import warn_of_fitted_states
from fdml_pl.problems.povm import PovmProblem, Rules
from fdml_pl.problems.problem import Problem, as_problem
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.certify import certify
from fdml_pl.solver.digits import DigitsBracket, checked_digits, has_positive_error
from fdml_pl.solver.engines.bracket import ThermalBracket
from fdml_pl.solver.engines.conjugate_gradients import hessian_fits
from fdml_pl.solver.engines.cooling import FAST, HOT, SLOW, warm_start
from fdml_pl.solver.engines.fermi_level import fermi_level, is_one_dense_block
from fdml_pl.solver.engines.fixed_point import fixed_point
from fdml_pl.solver.engines.gradient import gradient_ascent
from fdml_pl.solver.engines.interior_point import interior_point
from fdml_pl.solver.engines.povm_interior_point import povm_interior_point, schur_complement_fits
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.povm.by_sector import sector_by_sector
from fdml_pl.solver.povm.program import PovmProgram
from fdml_pl.solver.povm.repair import judged, laid_out, probed, repaired
from fdml_pl.solver.presolve.cone import with_growing_bound
from fdml_pl.solver.presolve.facial_reduction import on_smallest_face
from fdml_pl.solver.presolve.worst_case import with_excess, without_excess
from fdml_pl.solver.solution import Solution
from fdml_pl.solver.strategy import Engine, Form, Strategy
from fdml_pl.solver.structure.diagonal import diagonal_blocks
from fdml_pl.solver.structure.layouts import numbered
from fdml_pl.solver.structure.reduce import may_be_tight, reduce_problem
from fdml_pl.solver.structure.rest import decided
from fdml_pl.solver.structure.sectors import Sector, choi_sector, sectors_of

_PROGRAMS = Form.MEASUREMENT | Form.SDP | Form.POVM

# For each ``method``, in the order in which they are tried.
ENGINES = {
    "newton": (
        Engine("fixed point", fixed_point, Form.SECTOR, "its steps are cheap",
               lambda bracket: not bracket.is_graded),
        Engine("POVM interior point", povm_interior_point, Form.SECTOR,
               "the costs are badly conditioned", schur_complement_fits),
        Engine("interior point", interior_point, Form.POVM, "the optimum may be degenerate",
               lambda bracket: hessian_fits(bracket.program)),
        Engine("Fermi level", fermi_level, Form.MEASUREMENT,
               "there is one dense block with few constraints", is_one_dense_block),
        Engine("warm start", warm_start, Form.MEASUREMENT | Form.SDP, "a start was given",
               lambda bracket: bracket.start is not None),
        Engine("fast cooling", FAST.run, Form.MEASUREMENT | Form.POVM, "it serves most problems"),
        Engine("slow cooling", SLOW.run, _PROGRAMS, "it stays close to the thermal path"),
        Engine("interior point", interior_point, Form.SDP, "it sees the modes that cooling freezes",
               lambda bracket: hessian_fits(bracket.program)),
        Engine("hot restart", HOT.run, _PROGRAMS, "nothing else has closed the bounds"),
    ),
    "gradient": (Engine("gradient ascent", gradient_ascent, _PROGRAMS, "it was asked for"),),
}  # fmt: skip


def solve(
    problem: Problem,
    tol: float = 1e-7,
    temperature: float | None = None,
    method: str = "newton",
    *,
    start: Solution | None = None,
) -> Solution:
    """Find the optimum of a problem, with bounds that prove it.

    The logger ``fdml_pl.solver`` tells, at the level INFO, why each engine was tried and stopped.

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

    Notes:
        ``lower`` is a value of the dual function, less an estimate of its round-off. ``upper`` is
        the value of a measurement that meets each constraint to ``tol``/100 of that constraint's
        size. Each remaining violation adds four times its product with the multiplier. An optimum
        very close to 0 is accepted once the bounds are within 1e-12 of the size of H. For an SDP
        with no bound, the limit is 1e-10 of the size of H times the size of X that the constraints
        imply.

        A face that one constraint shows, such as a type I error of 0, is found before the solve
        begins. Any other is sought only when the multipliers grow large or a run fails, and the
        reduction repeats if the smaller problem has a face of its own. Where an SDP lets X grow for
        ever at no cost, its dual is reduced in the same way. If the optimum is not attained,
        ``matrix()`` is a large X within ``tol`` of it.

        On a face, ``mu`` and the certificate hold large finite multipliers in place of the infinite
        ones. With one reduction, their dual value is within about 1e-7 of ``lower``. It is less
        close after several reductions, or if a constraint has tiny eigenvalues.

        The fixed-point iteration subtracts what all the weighted states have in common, drops
        columns that have shrunk to nothing, and extrapolates from its last 16 steps. It stops only
        when the certificate proves ``tol``. After 150 + 60·d steps an interior-point method takes
        over, whose steps take a time of order d⁶. That is rare in discrimination, and common in
        exclusion.

    >>> import fdml_pl as fd
    >>> solution = fd.solve(fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], epsilon=0.1))
    >>> solution.status, round(solution.value, 6), solution.lower <= 0.2 <= solution.upper
    ('optimal', 0.2, True)
    """
    problem = as_problem(problem)
    if positive(tol, "tol") >= 1:
        raise InputError(f"tol is relative to the value and must be below 1, not {tol:g}.")
    if temperature is not None:
        temperature = positive(temperature, "temperature")
    if not isinstance(method, str) or method not in ENGINES:
        raise InputError(f"method must be 'newton' or 'gradient', not {method!r}.")
    is_povm = isinstance(problem, PovmProblem) and not problem.rules.is_binary
    fits = isinstance(start, Solution) and (is_povm or len(start.mu) == len(problem.q))
    if start is not None and not fits:
        raise InputError(
            f"start must be the Solution of a problem with {len(problem.q)} constraint(s), like "
            "this one. Leave it out to start afresh."
        )
    warn_of_fitted_states(problem)
    # Gradient ascent would show the signs of a face too late.
    strategy = Strategy(ENGINES[method], float(tol), searches_first=method == "gradient")
    if start and start.status == "optimal" and len(start.mu) and not is_povm:
        strategy = replace(strategy, start=start.mu)

    if isinstance(problem, SDP):
        result = _sdp(problem, strategy, temperature)
    elif not isinstance(problem, PovmProblem) or not is_povm or temperature:
        result = _measurement(problem.with_two_outcomes(), strategy, temperature)
    elif problem.rules.probe_dim:
        result = _channels(problem, strategy)
    else:
        result = _povm(problem.rules, *sectors_of(problem), strategy)
    return certify(problem, result, float(tol), method, is_thermal=temperature is not None)


def _measurement(problem: Problem, strategy: Strategy, temperature: float | None) -> Result:
    """One operator 0 ≤ M ≤ I, on its spin blocks, its states' span or its diagonal blocks."""
    program, layout, scales = reduce_problem(problem)
    may_sink = not temperature and has_positive_error(problem)
    if may_sink:
        strategy = replace(strategy, goal=DigitsBracket)
    if temperature:
        strategy = replace(strategy, goal=partial(ThermalBracket, temperature=temperature))
    if problem.rivals:  # the worst cost of M may lie a little above the program's value
        strategy = replace(strategy, tol_rel=strategy.tol_rel / 2)
    eased, suspects = with_excess(program, problem), may_be_tight(problem)
    if (problem.is_inequality & ~suspects).all():  # a multiple of I is strictly feasible
        result = strategy.run(eased)
    else:
        result = on_smallest_face(eased, strategy, suspects)
    result = without_excess(result, program, problem)
    if may_sink and result.status != "infeasible":
        result = checked_digits(problem, result, strategy.tol_rel)
    result = replace(result, mu=scales * result.mu, proof=scales * result.proof)
    if not temperature and "basis" in layout and result.blocks:
        M, layout["rest"] = decided(result.blocks[0][0], program, problem)
        result = replace(result, blocks=[M[None]])
    return _with_arrays(result, problem, program, layout)


def _sdp(problem: SDP, strategy: Strategy, temperature: float | None) -> Result:
    """X = R·M on its diagonal blocks, where R is the problem's bound or else grows as needed."""
    bound = problem.bound
    if temperature and not bound:
        raise InputError(
            "temperature has no meaning for an SDP with no bound, where X/R is not yet a "
            "measurement. Pass bound=R to sdp, or leave temperature out."
        )
    stacks, layout = diagonal_blocks([problem.H, *problem.Q])
    program = BlockProgram(stacks, problem.q, problem.is_inequality)
    strategy = replace(strategy, form=Form.MEASUREMENT if temperature else Form.SDP)
    if not bound:
        return _with_arrays(with_growing_bound(program, strategy), problem, program, layout)
    # H − μ·Q takes the factor R in problem.hamiltonian, and so does the temperature.
    if temperature:
        strategy = replace(strategy, goal=partial(ThermalBracket, temperature=temperature / bound))
    result = on_smallest_face(program.with_weight(bound), strategy, np.ones(len(program.q), bool))
    result = replace(
        result,
        blocks=[bound * M for M in result.blocks],
        temperature=temperature or bound * result.temperature,
        history=tuple(replace(s, temperature=bound * s.temperature) for s in result.history),
    )
    return _with_arrays(result, problem, program, layout)


def _povm(
    rules: Rules, sectors: list[Sector], layout: dict[str, Array], strategy: Strategy
) -> Result:
    """A POVM on each sector alone if that serves, and otherwise as one program on them all."""
    reached, result = [sector for sector in sectors if sector.size], Result()
    if rules.is_plain:
        result = sector_by_sector(rules, reached, replace(strategy, form=Form.SECTOR))
    if result.status != "optimal":
        built = PovmProgram(rules, reached)
        result = judged(repaired(built, _povm_program(built, strategy)), rules, strategy.tol_rel)
    return laid_out(result, rules, sectors, layout)


def _channels(problem: PovmProblem, strategy: Strategy) -> Result:
    """A program on the span of the Choi states finds the probe, and ``_povm`` the measurement."""
    sector, span = choi_sector(problem)
    built = PovmProgram(problem.rules, [sector], span)
    result = _povm_program(built, strategy)
    outputs, Y, arrays = probed(built, result)
    finer = replace(strategy, tol_rel=strategy.tol_rel / 4)
    best = _povm(replace(problem.rules, probe_dim=None), [outputs], arrays, finer)
    lower, arrays = min(result.lower, best.value), best.arrays | {"certificate": Y}
    best = replace(best, lower=lower, arrays=arrays, history=result.history, engine=result.engine)
    return judged(best, problem.rules, strategy.tol_rel)


def _povm_program(built: PovmProgram, strategy: Strategy) -> Result:
    """The program's result, with most of the tolerance left for making it an exact POVM."""
    program = built.program
    finer = replace(strategy, form=Form.POVM, tol_rel=0.3 * strategy.tol_rel)
    if len(program.q) > 200:  # cooling would take long over the last two digits
        finer = replace(finer, tol_abs=3e-11 * built.rules.largest_cost)
    result = on_smallest_face(program, finer, np.zeros(len(program.q), bool))
    return replace(result, is_fragile=False)  # its equations are exact, whatever their digits


def _with_arrays(
    result: Result, problem: Problem, program: BlockProgram, layout: dict[str, Array]
) -> Result:
    """The result with its residual, and with the arrays from which a solution builds M."""
    arrays = layout | numbered("block", result.blocks) | {"certificate": result.proof}
    if result.ray:
        arrays |= {f"ray_{name}": a for name, a in (layout | numbered("block", result.ray)).items()}
    if result.blocks:
        violations = problem.violations(program.q - program.traces(result.blocks))
        result = replace(result, residual=float(violations.max(initial=0)))
    return replace(result, arrays=arrays)
