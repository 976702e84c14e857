"""The best POVM for a linear cost, by an interior-point method that uses the form of Σ M_i = I.

It follows the path M_i Z_i = T with Z_i = C_i + Y, by the steps of ``interior_point``. Each pair is
held as a frame G and levels λ, with M = G λ G† and G† Z G = λ. That keeps the digits of costs whose
eigenvalues span many orders of magnitude, as they do in exclusion with copies.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import scipy.linalg
from scipy.linalg.blas import dtrsv

from fdml_pl.memory import memory_limit
from fdml_pl.operators import Array
from fdml_pl.progress import progress
from fdml_pl.solver.blocks.stacks import adjoint, hermitian_part
from fdml_pl.solver.engines.povm_bracket import FAINT, PovmBracket, normalised
from fdml_pl.solver.engines.result import Result
from fdml_pl.solver.solution import Step

_MAX_ITERATIONS = 50
_MAX_CORRECTORS = 3  # each costs little beside the factorisation
_MAX_STEP_FRACTION = 0.99
_WARMTH = 10.0  # the first temperature, in units of the gap for each dimension
_REGULARISATION = 1e-15


def schur_complement_fits(bracket: PovmBracket) -> bool:
    """Whether there is memory for the matrix that each step factorises."""
    return 16 * bracket.size**4 < memory_limit()


def povm_interior_point(bracket: PovmBracket) -> Result:
    """Step until the bounds close, or the digits run out."""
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
    frames = modes * np.sqrt(levels / np.maximum(energies, temperature))[:, None]
    with progress("Solving") as advance:
        for _ in range(_MAX_ITERATIONS):
            target = max(bracket.target(best.value), 4 * bracket.round_off)
            if best.width <= target or (levels**2).sum() < target / 100:
                break
            try:
                frames, levels, change = _advanced(frames, levels)
            except np.linalg.LinAlgError:  # round-off has reached the boundary
                break
            Y, outcomes = Y + change, frames * levels[:, None] @ adjoint(frames)
            lower, gap = bracket.offset - float(Y.trace().real), float((levels**2).sum())
            bracket.history.append(Step(0.0, lower + gap, lower, 0.0))
            advance(f"gap = {gap:.1e}")
            if gap <= max(bracket.target(lower), 4 * bracket.round_off):
                feasible = Y + bracket.lift(Y)
                for least in (0.0, FAINT):  # a circuit pays for every rank, however faint
                    result = bracket.result(normalised(outcomes, least), feasible)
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


def _advanced(frames: Array, levels: Array) -> tuple[Array, Array, Array]:
    """The next frames and levels, and the step of Y. The steps of M and Z are in the frames."""
    size = levels.shape[1]
    # In the basis in which Σ G G† = I, the Schur complement is well scaled.
    whitening = np.linalg.inv(np.asarray(np.linalg.qr(np.concatenate(adjoint(frames)), "r")))
    G, unit = adjoint(whitening) @ frames, adjoint(whitening) @ whitening
    solve = _schur_solver(G @ adjoint(G))
    now, scales = levels[:, None] * np.eye(size), (levels[:, :, None] * levels[:, None]) ** -0.5
    dY, dZ, aim, temperature = 0 * unit, 0 * G, 0 * G, 0.0
    best: tuple[float, float, Array, Array, Array] = (0.0, 0.0, dY, dZ, dZ)
    for corrector in range(_MAX_CORRECTORS + 1):
        dY = dY + solve((G @ (aim - dZ) @ adjoint(G)).sum(axis=0) - unit)
        dZ = adjoint(G) @ dY @ G
        dM = aim - now - dZ
        fastest = -np.linalg.eigvalsh(np.array([dM, dZ]) * scales).min(axis=(1, 2))
        primal, dual = 1 / np.maximum(fastest / _MAX_STEP_FRACTION, 1.0)
        if not corrector:  # the step to T = 0 shows how far to cool
            left = np.vdot(now + primal * dM, now + dual * dZ).real / (levels**2).sum()
            temperature = min(left, 1.0) ** 2 * (levels**2).mean()
        elif primal + dual < best[0] + best[1]:
            break
        else:
            best = primal, dual, dY, dM, dZ
            temperature /= 10 if primal == dual == 1 else 1
        aim = 2 * (temperature * np.eye(size) - hermitian_part(dM @ dZ))
        aim /= levels[:, :, None] + levels[:, None]
    primal, dual, dY, dM, dZ = best
    root = np.linalg.cholesky(now + primal * dM)
    _, levels, turn = np.linalg.svd(adjoint(np.linalg.cholesky(now + dual * dZ)) @ root)
    frames = frames @ root @ adjoint(turn) / np.sqrt(levels[:, None])
    return frames, levels, dual * hermitian_part(whitening @ dY @ adjoint(whitening))


def _schur_solver(W: Array) -> Callable[[Array], Array]:
    """What finds the Hermitian X with Σ W_i X W_i = R, by way of the real matrix Re X + Im X."""
    size, is_complex = W.shape[1], np.iscomplexobj(W)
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

    def solve(R: Array) -> Array:
        X, wanted = np.zeros((size, size)), (R.real + R.imag)[rows, columns]
        X[rows, columns] = dtrsv(factor, dtrsv(factor, wanted, trans=1))
        return hermitian_part((1 + 1j) * X) if is_complex else X + X.T

    return solve
