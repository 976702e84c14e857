"""Diagonal blocks of one size, and the linear algebra that Newton's method asks of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.thermal.occupation import divided_differences

EPS = float(np.finfo(float).eps)
_FROZEN = 45.0  # T from the Fermi level, where a mode is full or empty to round-off
_CHUNK = 2**18  # entries of the work arrays
_LARGE = 64  # the block size from which saving arithmetic repays the calls that it takes


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix."""
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Array) -> Array:
    """Each matrix without the asymmetry that round-off left in it."""
    return (matrices + adjoint(matrices)) / 2


def assemble(modes: Array, values: Array) -> Array:
    """V diag(values) V† for each block, skipping the columns that add nothing."""
    if modes.shape[-1] >= _LARGE:
        kept = np.abs(values).max(axis=0) > 1e-20 * np.abs(values).max()
        modes, values = modes[..., kept], values[:, kept]
    return (modes * values[:, None, :]) @ adjoint(modes)


def diagonalise(blocks: Array) -> tuple[Array, Array]:
    """The ascending eigenvalues and the eigenvectors of each block."""
    if blocks.shape[-1] == 1:
        return blocks[..., 0].real, np.ones_like(blocks)
    energies, modes = np.linalg.eigh(blocks)
    return energies, modes


def negative_part(blocks: Array) -> Array:
    """The least matrices that make the blocks positive semidefinite when added."""
    levels, modes = np.linalg.eigh(blocks)
    return assemble(modes, np.maximum(-levels, 0.0))


def diagonal(blocks: Array) -> Array:
    """A view of each block's diagonal, which may be written to."""
    return np.einsum("...ii->...i", blocks)


def as_real(array: Array) -> Array:
    """Each leading entry as one real row, so that Re Tr[A† B] is a plain dot product."""
    rows = np.ascontiguousarray(array).reshape(len(array), math.prod(array.shape[1:]))
    return rows.view(rows.real.dtype)


def block_norms(blocks: Array) -> Array:
    """The Frobenius norm of each block."""
    rows = as_real(blocks.reshape(-1, *blocks.shape[-2:]))
    return np.sqrt(np.einsum("ij,ij->i", rows, rows)).reshape(blocks.shape[:-2])


class Stack(ABC):
    """Blocks of H and of every Q, as arrays of shape (blocks, size, size).

    Attributes:
        cost: the blocks of H.
        weight: how many times each block counts in a trace.
        norms: the Frobenius norm of each Q in each block, as a (constraints, blocks) matrix.
    """

    norms: Any

    def __init__(self, cost: Array, weight: float) -> None:
        self.cost = cost
        self.weight = weight
        self.cost_norms = block_norms(cost)
        self.blocks, self.size = cost.shape[:2]

    def spectrum(self, mu: Array) -> tuple[Array, Array, Array]:
        """The energies and modes of H − μ·Q, and how far round-off may have moved each energy."""
        A = self.combine(-mu)
        A += self.cost
        return *diagonalise(A), (2 * EPS) * (self.cost_norms + np.abs(mu) @ self.norms)[:, None]

    def operator(self, modes: Array, occupations: Array) -> Array:
        """The blocks of M."""
        if self.size < _LARGE or occupations.mean() <= 0.5:
            return assemble(modes, occupations)
        M = assemble(modes, occupations - 1)  # there are fewer holes than particles
        diagonal(M)[...] += 1
        return M

    def cost_size(self, M: Array, norms: Array) -> float:
        """The size of the terms of Tr[H M], given M and the norms of its blocks."""
        return float(self.cost_norms @ norms)

    @abstractmethod
    def combine(self, mu: Array) -> Array:
        """A new array with the blocks of μ·Q."""

    @abstractmethod
    def dense_charges(self) -> Array:
        """The blocks of every Q, as one array."""

    @abstractmethod
    def traces(self, blocks: Array) -> Array:
        """Tr[Q_i M] for every i, without the weight."""

    @abstractmethod
    def diagonals(self) -> Any:
        """A matrix whose row i is the diagonal of Q_i."""

    @abstractmethod
    def gram(self) -> Any:
        """The matrix Tr[Q_i Q_j], dense or sparse, without the weight."""

    @abstractmethod
    def add_curvature(
        self, total: Array, energies: Array, modes: Array, temperature: float, rough: bool
    ) -> None:
        """Add this stack's share of −Hessian. ``rough`` allows single precision."""

    def add_sandwich(self, total: Array, frames: Array) -> None:
        """Add weight·Tr[Q_i W Q_j W], where W = G G† for each block's frame G."""
        # At zero energy, this temperature gives every pair of modes the susceptibility 1.
        self.add_curvature(total, np.zeros(frames.shape[:2]), frames, 1 / 4, False)


class DenseStack(Stack):
    """Blocks with dense constraints. Large ones stay the user's own arrays, uncopied."""

    def __init__(self, cost: Array, charges: Sequence[Array], weight: float = 1.0) -> None:
        dtype = complex if any(np.iscomplexobj(part) for part in (cost, *charges)) else float
        super().__init__(np.ascontiguousarray(cost, dtype), weight)
        if cost.size * len(charges) > _CHUNK and cost.size > _CHUNK // 8:
            self._groups = [np.ascontiguousarray(charge, dtype)[None] for charge in charges]
        else:
            self._groups = [np.array(charges, dtype).reshape(len(charges), *cost.shape)]
        self._rows = [as_real(group).reshape(-1, as_real(self.cost).size) for group in self._groups]
        self.norms = np.concatenate([block_norms(group) for group in self._groups])

    def without(self, dropped: Array) -> "DenseStack":
        """The stack with zeros in place of some Q."""
        if not dropped.any():
            return self
        pairs = zip(chain(*self._groups), dropped, strict=True)
        return DenseStack(self.cost, [0 * Q if drop else Q for Q, drop in pairs], self.weight)

    def across(self, modes: Array, level: int) -> tuple[Array, Array]:
        """Of every V†QV in the first block: the diagonal, and the corner that joins the modes up
        to ``level`` with those from it on.
        """
        means, couplings, bras = [], [], modes[0].conj()
        for group in self._groups:
            images = group[:, 0] @ modes[0]
            means.append((bras * images).sum(axis=1).real)
            couplings.append(bras[:, : level + 1].T @ images[..., level:])
        return np.concatenate(means), np.concatenate(couplings)

    def combine(self, mu: Array) -> Array:
        share = len(self._rows[0])
        total = mu[:share] @ self._rows[0]
        for multiplier, row in zip(mu[share:], self._rows[1:], strict=True):
            total += multiplier * row[0]
        return total.view(self.cost.dtype).reshape(self.cost.shape)

    def dense_charges(self) -> Array:
        return np.concatenate(self._groups)

    def traces(self, blocks: Array) -> Array:
        flat = np.ascontiguousarray(blocks).reshape(-1).view(float)
        if len(self._rows) == 1:
            return self._rows[0] @ flat
        return np.concatenate([rows @ flat for rows in self._rows])

    def gram(self) -> Array:
        return np.vstack([np.hstack([one @ other.T for other in self._rows]) for one in self._rows])

    def diagonals(self) -> Array:
        parts = [group.diagonal(axis1=-2, axis2=-1).real for group in self._groups]
        return np.concatenate(parts).reshape(-1, self.blocks * self.size)

    def add_curvature(
        self, total: Array, energies: Array, modes: Array, temperature: float, rough: bool
    ) -> None:
        groups, count = self._groups, len(total)
        if rough and self.size >= _LARGE and np.all((self.norms > 1e-20) & (self.norms < 1e20)):
            modes = modes.astype(np.complex64 if np.iscomplexobj(modes) else np.float32)

        def rotated(rows: slice, columns: slice) -> Array:
            left, right = adjoint(modes[..., rows]), modes[..., columns]
            parts = [left @ group.astype(modes.dtype, copy=False) @ right for group in groups]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        total += self.weight * curvature(rotated, count, energies, temperature)


def window(energies: Array, temperature: float) -> tuple[int, int]:
    """Where the ascending modes of some block stop being full, and where all are empty."""
    margin = _FROZEN * temperature
    highest = lowest = energies[0]
    if len(energies) > 1:
        highest, lowest = energies.max(axis=0), energies.min(axis=0)
    full = highest.searchsorted(min(highest[-1], 0.0) - margin)
    return int(full), int(lowest.searchsorted(max(lowest[0], 0.0) + margin, side="right"))


def curvature(
    rotated: Callable[[slice, slice], Array], count: int, energies: Array, temperature: float
) -> Array:
    """−Σ_ab W_ab (R_i)_ab conj(R_j)_ab, where ``rotated`` gives a part of every R_i = V†Q_iV.

    W vanishes where both modes are full or both are empty, so only a corner of R_i is formed.
    """
    blocks, size = energies.shape
    full, occupied = window(energies, temperature)
    rows, columns = range(occupied), range(full, size)
    if len(rows) > len(columns):
        rows, columns = columns, rows
    # A pair of modes that are both thermal is met in both orders, and any other in one.
    thermal = np.zeros(size)
    thermal[full:occupied] = 1.0
    right = slice(columns.start, columns.stop)
    height = max(1, _CHUNK // (count * blocks * len(columns)), min(size // 8, 32))
    total = np.zeros((count, count))
    for start in rows[::height]:
        left = slice(start, min(start + height, rows.stop))
        weights = divided_differences(energies[:, left], temperature, energies[:, right])
        weights *= thermal[left, None] * thermal[right] - 2
        scaled = as_real(rotated(left, right) * np.sqrt(weights))
        total += scaled @ scaled.T
    return total
