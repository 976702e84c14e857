"""One interior-point step along the path M Z = T, where Z is the slack of the dual.

It is Nesterov and Todd's, with Mehrotra's corrector repeated for as long as it helps.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.stacks import adjoint, assemble, hermitian_part

Solver = Callable[[list[Array]], tuple[Array, list[Array]]]

MAX_ITERATIONS = 60
_MAX_CORRECTORS = 3  # each costs little, and also undoes the round-off of the last solve
_MAX_STEP_FRACTION = 0.99


class Pair(NamedTuple):
    """Blocks of M = G λ G† and of Z, with G† Z G = λ. Their tiny eigenvalues keep their digits."""

    G: Array
    levels: Array

    @property
    def M(self) -> Array:
        """The blocks of M."""
        return assemble(self.G, self.levels)

    @property
    def middle(self) -> Array:
        """λ as matrices, which is what M and Z both are in the frame G."""
        return self.levels[:, None] * np.eye(self.levels.shape[1])

    def moved(self, dM: Array, dZ: Array) -> "Pair":
        """The pair after steps that are given in the frame."""
        root = np.linalg.cholesky(self.middle + dM)
        _, levels, turn = np.linalg.svd(adjoint(np.linalg.cholesky(self.middle + dZ)) @ root)
        return Pair(self.G @ root @ adjoint(turn) / np.sqrt(levels[:, None]), levels)


def advanced(
    pairs: list[Pair], misses: list[Array], solve: Solver
) -> tuple[list[Pair], Array, float]:
    """The next pairs, the step of the multipliers, and the share of the misses that it undid.

    Args:
        pairs: the present point. All other blocks are in its frames.
        misses: what Z lacks of the slack that the multipliers give.
        solve: for blocks X, the steps of the multipliers and of Z with which X − dZ is feasible.
    """
    heat, modes = sum(np.vdot(p.levels, p.levels) for p in pairs), sum(p.levels.size for p in pairs)
    aims, dZ, step, temperature = [0 * miss for miss in misses], misses, np.zeros(()), 0.0
    best: Any = (0.0, 0.0)
    for corrector in range(_MAX_CORRECTORS + 1):
        change, changes = solve([aim - Z for aim, Z in zip(aims, dZ, strict=True)])
        step, dZ = step + change, [Z + more for Z, more in zip(dZ, changes, strict=True)]
        parts = [(p, aim - p.middle - Z, Z) for p, aim, Z in zip(pairs, aims, dZ, strict=True)]
        primal, dual = np.min([_lengths(*part) for part in parts], axis=0)
        if not corrector:  # the step to T = 0 shows how far to cool
            left = sum(np.vdot(p.middle + primal * M, p.middle + dual * Z) for p, M, Z in parts)
            temperature = min(left.real / heat, 1.0) ** 2 * heat / modes
        elif primal + dual < best[0] + best[1]:
            break
        else:
            best = primal, dual, step, parts
            temperature /= 10 if primal == dual == 1 else 1
        aims = [_aim(temperature, *part) for part in parts]
    primal, dual, step, parts = best
    return [pair.moved(primal * M, dual * Z) for pair, M, Z in parts], dual * step, dual


def _lengths(pair: Pair, dM: Array, dZ: Array) -> Array:
    """How much of each step keeps its matrix positive."""
    relative = np.array([dM, dZ]) / np.sqrt(pair.levels[:, :, None] * pair.levels[:, None])
    fastest = -np.linalg.eigvalsh(relative).min(axis=(1, 2))
    return 1 / np.maximum(fastest / _MAX_STEP_FRACTION, 1.0)


def _aim(temperature: float, pair: Pair, dM: Array, dZ: Array) -> Array:
    """The λ + dM + dZ that gives M Z = T, if the product of the steps stays as it was."""
    product = temperature * np.eye(dM.shape[1]) - hermitian_part(dM @ dZ)
    return 2 * product / (pair.levels[:, :, None] + pair.levels[:, None])
