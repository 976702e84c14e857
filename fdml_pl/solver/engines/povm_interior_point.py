"""The best POVM for a linear cost, by an interior-point method that uses the form of Σ M_i = I.

It serves costs whose eigenvalues span many orders of magnitude, as in exclusion with copies.
"""

from contextlib import suppress
from itertools import combinations

import numpy as np
import scipy.linalg
from scipy.linalg.blas import dtrsv

from fdml_pl.memory import memory_limit
from fdml_pl.operators import Array
from fdml_pl.progress import progress
from fdml_pl.solver.blocks.stacks import adjoint, hermitian_part
from fdml_pl.solver.engines.nesterov_todd import MAX_ITERATIONS, Pair, Solver, advanced
from fdml_pl.solver.engines.povm_bracket import FAINT, PovmBracket, normalised
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.solution import Step

_WARMTH = 4.0  # the first temperature, in units of the gap for each dimension
_REGULARISATION = 1e-15


def schur_complement_fits(bracket: PovmBracket) -> bool:
    """Whether there is memory for the matrix that each step factorises."""
    return 16 * bracket.size**4 < memory_limit()


def povm_interior_point(bracket: PovmBracket) -> Result:
    """Step until the bounds close, or round-off reaches the boundary."""
    costs, size = bracket.costs, bracket.size
    outcomes = _by_pairs(costs)
    Y = -hermitian_part((costs @ outcomes).sum(axis=0))
    best = bracket.result(outcomes, Y + bracket.lift(Y))
    Y = bracket.lift(0 * Y) if bracket.is_graded else best.duals[0]
    best = min(best, start := bracket.result(outcomes, Y), key=lambda result: result.width)
    temperature = _WARMTH * start.width / size
    Y = Y + temperature * np.eye(size)
    energies, modes = np.linalg.eigh(costs + Y)
    levels = np.full(energies.shape, temperature**0.5)
    pair = Pair(modes * np.sqrt(levels / np.maximum(energies, temperature))[:, None], levels)
    with progress("Solving") as advance, suppress(np.linalg.LinAlgError):
        for _ in range(MAX_ITERATIONS):
            target = max(bracket.target(best.value), 4 * bracket.round_off)
            if best.width <= target or (pair.levels**2).sum() < target / 100:
                break
            (pair,), step, _ = advanced([pair], [0 * costs], _schur_solver(pair.G))
            Y = Y + hermitian_part(step)
            lower, gap = bracket.offset - float(Y.trace().real), float((pair.levels**2).sum())
            bracket.history.append(Step(0.0, lower + gap, lower, 0.0))
            advance(f"gap = {gap:.1e}")
            if gap <= target:
                feasible = Y + bracket.lift(Y)
                for least in (0.0, FAINT):  # a circuit pays for every rank, however faint
                    result = bracket.result(normalised(pair.M, least), feasible)
                    if result.width <= max(best.width, bracket.target(lower)):
                        best = result
    return best


def _by_pairs(costs: Array) -> Array:
    """A good POVM, by Helstrom's split of each pair of outcomes. It is the best if two suffice."""
    roots = [np.eye(costs.shape[1]) / len(costs) ** 0.5] * len(costs)
    for i, j in 2 * list(combinations(range(len(costs)), 2)):
        both = np.asarray(np.linalg.qr(np.vstack([roots[i], roots[j]]), "r"))
        levels, modes = np.linalg.eigh(both @ (costs[i] - costs[j]) @ adjoint(both))
        roots[i], roots[j] = np.split(adjoint(modes) @ both, [levels.searchsorted(0)])
    return np.array([hermitian_part(adjoint(root) @ root) for root in roots])


def _schur_solver(frames: Array) -> Solver:
    """The ``solve`` of a step. It finds Σ W_i X W_i = R by way of the real matrix Re X + Im X."""
    # In the basis in which the W = G G† add up to I, that equation is well scaled.
    whitening = np.linalg.inv(np.asarray(np.linalg.qr(np.concatenate(adjoint(frames)), "r")))
    G, unit = adjoint(whitening) @ frames, adjoint(whitening) @ whitening
    W, size, is_complex = G @ adjoint(G), len(unit), np.iscomplexobj(G)
    parts, turned = (np.moveaxis(np.concatenate([V.real, V.imag]), 0, 1) for V in (W, 1j * W))
    if is_complex:  # only the lower triangle is read
        rows, columns = np.indices((size, size)).reshape(2, -1)
        matrix: Array = np.empty((size,) * 4)
        for a in range(size):
            np.matmul(parts[a, :, : a + 1].T, parts, out=matrix[a, :, : a + 1])
            matrix[a, :, : a + 1] += turned[..., : a + 1].swapaxes(1, 2) @ parts[a]
    else:  # half of X is enough
        rows, columns = np.triu_indices(size)
        slabs = (parts[a].T @ parts[a:] for a in range(size))
        matrix = np.concatenate([S[:, rows, columns] + S[:, columns, rows] for S in slabs])
    matrix = matrix.reshape(len(rows), -1)
    matrix.flat[:: len(rows) + 1] += _REGULARISATION
    factor, _ = scipy.linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)

    def solve(blocks: list[Array]) -> tuple[Array, list[Array]]:
        R, X = (G @ blocks[0] @ adjoint(G)).sum(axis=0) - unit, np.zeros((size, size))
        X[rows, columns] = dtrsv(factor, dtrsv(factor, (R.real + R.imag)[rows, columns], trans=1))
        X = hermitian_part((1 + 1j) * X) if is_complex else X + X.T
        return whitening @ X @ adjoint(whitening), [adjoint(G) @ X @ G]

    return solve
