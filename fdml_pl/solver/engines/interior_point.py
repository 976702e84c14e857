"""Newton's method on M and the multipliers together, for programs in which M ≤ I never binds.

A thermal M is a function of the multipliers. Where the optimum is degenerate, as that of a PPT
measurement or a perfect discrimination is, their last digits then decide it, and cooling stalls.
Here M is a variable of its own.
"""

import math
from contextlib import suppress

import numpy as np
import scipy.linalg
from numpy.linalg import LinAlgError

from fdml_pl.operators import Array
from fdml_pl.progress import progress
from fdml_pl.solver.blocks.point import BlockSpectrum, Candidate, Point
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import adjoint, diagonalise
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.engines.nesterov_todd import MAX_ITERATIONS, Pair, Solver, advanced
from fdml_pl.solver.engines.result import Result

_MAX_STALLS = 3  # steps that bring the bounds no closer
_REGULARISATIONS = (1e-15, 1e-12, 1e-9)


def interior_point(bracket: Bracket) -> Result:
    """Step until the bounds close, or round-off reaches the boundary."""
    program, standard = bracket.program, bracket.program.with_slacks()
    size = max(program.energy, program.scale / len(program.stacks or [0]))
    units = [np.zeros_like(stack.cost) + np.eye(stack.size) for stack in standard.stacks]
    scale, level = (size * program.weight) ** -0.25, (size / program.weight) ** 0.5
    pairs = [Pair(scale * unit, np.full(unit.shape[:2], level)) for unit in units]
    misses = [stack.cost - size * unit for stack, unit in zip(standard.stacks, units, strict=True)]
    mu, narrowest, stalls = 0 * program.q, math.inf, 0
    overflows = np.errstate(over="raise", invalid="raise")  # an ill-posed SDP sends M or Z off
    with progress("Solving") as advance, overflows, suppress(LinAlgError, FloatingPointError):
        for _ in range(MAX_ITERATIONS):
            point = Point(BlockSpectrum(program, program.project(mu)), 1e-100)
            systems = [diagonalise(pair.M) for pair in pairs[: len(program.stacks)]]
            fillings = [np.clip(values, 0.0, 1.0) for values, _ in systems]
            point.measurement = Candidate(program, [modes for _, modes in systems], fillings)
            point.temperature = 0.0  # this M is not thermal
            bracket.visit(point)
            width = bracket.upper - bracket.lower
            advance(f"gap = {width:.1e}")
            stalls = stalls + 1 if 0.9 * narrowest <= width < math.inf else 0
            narrowest = min(narrowest, width)
            if bracket.reason_to_stop or stalls == _MAX_STALLS or not pairs:
                break
            framed = [adjoint(G) @ miss @ G for (G, _), miss in zip(pairs, misses, strict=True)]
            pairs, step, share = advanced(pairs, framed, _schur_solver(standard, pairs))
            mu, misses = mu + step, [(1 - share) * miss for miss in misses]
    return bracket.result()


def _schur_solver(program: BlockProgram, pairs: list[Pair]) -> Solver:
    """The ``solve`` of a step, by way of the matrix Tr[Q_i W Q_j W] with W = G G†."""
    frames = [(stack, pair.G) for stack, pair in zip(program.stacks, pairs, strict=True)]
    matrix = np.zeros((len(program.q),) * 2)
    for stack, G in frames:
        stack.add_sandwich(matrix, G)
    scales = np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf) ** -0.5
    matrix *= scales
    matrix *= scales[:, None]
    factor = _cholesky(matrix)

    def solve(blocks: list[Array]) -> tuple[Array, list[Array]]:
        M = [G @ X @ adjoint(G) for (_, G), X in zip(frames, blocks, strict=True)]
        force = scales * (program.q - program.traces(M))
        step = scales * scipy.linalg.cho_solve(factor, force, check_finite=False)
        return step, [adjoint(G) @ stack.combine(-step) @ G for stack, G in frames]

    return solve


def _cholesky(matrix: Array) -> tuple[Array, bool]:
    """The factor, with as little added to the unit diagonal as round-off allows."""
    for regularisation in _REGULARISATIONS:
        np.fill_diagonal(matrix, 1 + regularisation)
        with suppress(LinAlgError):
            return scipy.linalg.cho_factor(matrix.T, check_finite=False)
    raise LinAlgError("The Schur complement is singular.")
