"""From a question about a POVM to its solution."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fdml_pl.problems.povm import PovmProblem, Rules
from fdml_pl.solver.ascent.result import ProgramResult
from fdml_pl.solver.blocks.stacks import adjoint, assemble
from fdml_pl.solver.cases.optimise import optimise
from fdml_pl.solver.cases.outcomes.plain import solve_plain
from fdml_pl.solver.cases.outcomes.program import PovmProgram
from fdml_pl.solver.cases.outcomes.repair import Found, proof, repaired
from fdml_pl.solver.cases.strategy import Strategy
from fdml_pl.solver.solution import Solution
from fdml_pl.solver.structure.layouts import all_to_the_largest, povm_arrays
from fdml_pl.solver.structure.sectors import Sector, sectors_of

_SHARES = (0.3, 3e-3)  # of tol, for the program. The rest is for the repair of its result
_FEW_EQUATIONS = 200
_FLOOR = 1e-10  # of the largest cost: the widest gap that may be put down to round-off


def solve_povm(problem: PovmProblem, strategy: Strategy) -> Solution:
    """The solution, whose status is "unfinished" if its bounds are too far apart."""
    rules = problem.rules
    sectors, layout = sectors_of(problem)
    reached = [sector for sector in sectors if sector.size]
    strategy = replace(strategy, start=None)
    if rules.is_plain:
        found = solve_plain(rules, [sector.states for sector in reached], strategy)
    else:
        found = _solve_constrained(rules, reached, strategy)

    count = rules.outcomes
    traces = np.einsum("kii->k", found.outcomes[0]).real
    rest = np.eye(count)[-1] if rules.may_abstain else all_to_the_largest(traces)
    parts = zip(found.outcomes, found.duals, strict=True)
    outcomes, duals = [], []
    for sector in sectors:
        M, Y = next(parts) if sector.size else (np.zeros((count, 0, 0)), np.zeros((0, 0)))
        outcomes.append(sector.embed(M, rest))
        duals.append(sector.embed(Y) / sector.occurrences)
    doubt = 4 * rules.largest_cost * sum(sector.leak for sector in sectors)
    return Solution(
        status="optimal" if found.is_optimal else "unfinished",
        value=float(found.value),
        lower=float(found.lower - doubt),
        upper=float(found.upper + doubt),
        residual=found.residual,
        mu=found.mu,
        temperature=float(found.temperature),
        history=found.history,
        kind="discrimination",
        dim=problem.dim,
        arrays=layout | povm_arrays(outcomes, duals, rest) | found.figures,
    )


def _solve_constrained(rules: Rules, sectors: Sequence[Sector], strategy: Strategy) -> Found:
    confined = [rules.subspaces(list(s.factors)) for s in sectors] if rules.subspaces else []
    built = PovmProgram(rules, [s.states for s in sectors], [some.bases for some in confined])
    finish: Callable[[PovmProgram, ProgramResult], Found] = repaired
    if rules.probe_dim:
        finish = partial(_with_probe, strategy=replace(strategy, tol=strategy.tol / 4))
    attempts, floor = [], _FLOOR * rules.largest_cost
    if len(built.program.q) > _FEW_EQUATIONS:  # cooling would take long over the last two digits
        strategy = replace(strategy, floor=_SHARES[0] * floor)
    for share in _SHARES:
        finer = replace(strategy.primal_dual_first(), tol=share * strategy.tol)
        result = optimise(built.program, finer, np.zeros(len(built.program.q), bool))
        attempts.append(found := finish(built, result))
        least = max(found.lower, -found.upper, 0.0)
        is_close = found.upper - found.lower <= max(strategy.tol * least, floor)
        if is_close or not found.is_optimal:
            break
    found = min(attempts, key=lambda one: one.upper - one.lower)
    figures = {name: array for some in confined for name, array in some.figures.items()}
    return replace(found, is_optimal=is_close, figures=found.figures | figures)


def _with_probe(built: PovmProgram, result: ProgramResult, strategy: Strategy) -> Found:
    """The probe that the program found, and the best POVM for the states that it leads to."""
    rules, (choi_states,) = built.rules, built.states
    levels, modes = np.linalg.eigh(built.variables(result.blocks)["probe"][None])
    levels = np.maximum(levels, 1e-300)
    (root,) = assemble(modes, np.sqrt(levels / levels.sum()))
    steering = np.kron(np.eye(choi_states.shape[1] // len(root)), np.sqrt(len(root)) * root)
    outputs = steering @ choi_states @ adjoint(steering)
    found = solve_plain(replace(rules, probe_dim=None), [outputs], strategy)
    return replace(
        found,
        is_optimal=result.status == "optimal",
        lower=min(result.lower, found.value),
        duals=proof(built, result.proof)[0],
        history=result.history,
        temperature=result.temperature,
        figures={"probe": root.T.ravel()},
    )
