"""A program's constraints as dense equations, and which of them round-off can tell apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS, adjoint, as_real, diagonalise

_NOISE = 8 * EPS  # the relative error that data is allowed, for the sums and products that made it
MARGIN = 4.0  # times the noise, below which a computed residual counts as 0


@dataclass(frozen=True)
class Noise:
    """How far off the operators of a program may be, in the units of ``trace_norms``."""

    cost: float
    charges: Array

    @classmethod
    def of(cls, program: BlockProgram, error: float = _NOISE) -> "Noise":
        """The same relative error in each operator."""
        cost = math.hypot(*(s.weight * np.linalg.norm(s.cost_norms) for s in program.stacks))
        return cls(error * cost, error * trace_norms(program))

    def __add__(self, other: "Noise") -> "Noise":
        return Noise(self.cost + other.cost, self.charges + other.charges)


@dataclass(frozen=True)
class Equations:
    """Tr[Q_i M] = q_i over blocks 0 ≤ M ≤ I, with no weights and no inequalities.

    Attributes:
        charges: for each stack, an array of shape (equations, blocks, size, size).
        q: the targets.
    """

    charges: list[Array]
    q: Array

    @classmethod
    def of(cls, program: BlockProgram) -> "Equations":
        """The constraints. A last stack holds each inequality's slack, which never reaches 1."""
        charges = [stack.weight * stack.dense_charges() for stack in program.stacks]
        if program.is_inequality.any():
            dim = sum(stack.blocks * stack.size for stack in program.stacks)
            reach = 2 * (trace_norms(program) * dim**0.5 + np.abs(program.q))
            slacks = -np.diag(np.where(reach > 0, reach, 1.0))[:, program.is_inequality]
            charges.append(slacks[..., None, None])
        return cls(charges, program.q)

    @cached_property
    def rows(self) -> Array:
        """Each Q as one real row."""
        return flattened(self.charges, len(self.q))

    def mixed(self, weights: Array) -> "Equations":
        """The combinations of the equations that the rows of ``weights`` give."""
        return Equations([np.tensordot(weights, Q, 1) for Q in self.charges], weights @ self.q)

    def in_eigenbasis(self, direction: Array) -> list[tuple[Array, Array, Array]]:
        """For each stack: the levels of y·Q, its modes V, and every V†QV."""
        frames = []
        for Q in self.charges:
            levels, modes = diagonalise(combined(direction, Q))
            frames.append((levels, modes, adjoint(modes) @ Q @ modes))
        return frames


def combined(direction: Array, charges: Array) -> Array:
    """The blocks of y·Q."""
    shape = charges.shape[1:]
    return (direction @ charges.reshape(len(charges), math.prod(shape))).reshape(shape)


def flattened(parts: Sequence[Array], count: int) -> Array:
    """The parts side by side, with one real row for each of their ``count`` leading entries."""
    return np.concatenate([np.zeros((count, 0)), *map(as_real, parts)], axis=1)


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """U, s and V†. LAPACK's fast driver can fail on many equal or zero singular values."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def trace_norms(program: BlockProgram) -> Array:
    """The most that each Tr[Q M] can be, if the blocks of M have a Frobenius norm of 1 in all."""
    shares = [stack.weight * (stack.norms**2).sum(axis=1) for stack in program.stacks]
    return np.sqrt(program.total(shares))


def independent(rows: Array, noise: Array) -> tuple[Array, Array]:
    """The rows that differ by more than noise from combinations of one another.

    Returns:
        Their indices, and weights whose product with ``rows`` is an orthonormal basis of them.
    """
    if not rows.size:
        return np.zeros(0, int), np.zeros((0, len(rows)))
    scales = 1 / np.where(noise > 0, noise, np.inf)
    triangle, order = scipy.linalg.qr(rows.T * scales, mode="r", pivoting=True, check_finite=False)
    rank = int((np.abs(triangle.diagonal()) > MARGIN).sum())
    kept, weights = order[:rank], np.zeros((rank, len(rows)))
    weights[:, kept] = np.linalg.inv(triangle[:rank, :rank]).T * scales[kept]
    return kept, weights
