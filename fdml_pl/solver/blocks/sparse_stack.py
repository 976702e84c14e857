"""Blocks whose constraints are sparse, as in most general SDPs."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.stacks import Stack, adjoint, curvature
from fdml_pl.thermal.occupation import divided_differences

LARGEST_STACKED = 4  # a larger block gets a stack of its own


class SparseStack(Stack):
    """Dense blocks of H, and a sparse matrix whose row i holds the flattened blocks of Q_i."""

    def __init__(self, cost: Array, charges: Any, weight: float = 1.0) -> None:
        super().__init__(cost.astype(np.result_type(cost.dtype, charges.dtype)), weight)
        self._charges = scipy.sparse.csr_array(charges, dtype=self.cost.dtype)
        self._transposed = self._charges.T.tocsr()
        entries = abs(self._charges).power(2).tocoo()
        place = (entries.row, entries.col // self.size**2)
        shape = (charges.shape[0], self.blocks)
        self.norms = scipy.sparse.csr_array((entries.data, place), shape).sqrt()

    def combine(self, mu: Array) -> Array:
        return (self._transposed @ mu).reshape(self.cost.shape)

    def dense_charges(self) -> Array:
        return self._charges.toarray().reshape(-1, *self.cost.shape)

    def traces(self, blocks: Array) -> Array:
        return (self._charges @ blocks.conj().ravel()).real

    def gram(self) -> Any:
        return (self._charges.conj() @ self._transposed).real

    def diagonals(self) -> Any:
        starts = np.arange(self.blocks)[:, None] * self.size**2
        return self._charges[:, (starts + np.arange(self.size) * (self.size + 1)).ravel()].real

    def add_curvature(
        self, total: Array, energies: Array, modes: Array, temperature: float, rough: bool
    ) -> None:
        if self.size <= LARGEST_STACKED:
            total += self.weight * self._small_curvature(energies, modes, temperature)
        elif self._charges.nnz:
            used = np.concatenate([members for members, _, _ in self._by_height])
            share = curvature(partial(self._rotated, modes[0]), len(used), energies, temperature)
            total[np.ix_(used, used)] += self.weight * share

    def add_sandwich(self, total: Array, frames: Array) -> None:
        if self.blocks > 1 or self.size**2 > 3 * len(total):
            super().add_sandwich(total, frames)
            return
        # Q → W Q W is a Kronecker product, which sparse rows meet in size⁴ steps and not size⁶.
        (W,), used = frames @ adjoint(frames), np.flatnonzero(np.diff(self._charges.indptr))
        charges = self._charges[used]
        share = self.weight * (charges.conj() @ (charges @ np.kron(W.T, W)).T).real
        total[np.ix_(used, used) if len(used) < len(total) else ...] += share

    def _small_curvature(self, energies: Array, modes: Array, temperature: float) -> Array:
        """The map Q → √W∘(V†QV) is a small matrix for each block, and acts on every Q at once."""
        roots = np.sqrt(-divided_differences(energies, temperature))
        maps = np.einsum("nka,nlb,nab->nklab", modes.conj(), modes, roots)
        maps = maps.reshape(self.blocks, self.size**2, self.size**2)
        order = np.arange(self.blocks + 1)
        rows = self._charges @ scipy.sparse.bsr_array((maps, order[:-1], order)).tocsr()
        return (rows @ rows.conj().T).toarray().real

    def _rotated(self, modes: Array, rows: slice, columns: slice) -> Array:
        """Parts of V†QV, at a cost that grows with the non-zero rows of Q and not with its size."""
        left, right = np.ascontiguousarray(modes[:, rows]), modes[:, columns]
        parts = [
            adjoint((packed @ left).reshape(*places.shape, -1)) @ right[places]
            for _, places, packed in self._by_height
        ]
        return (parts[0] if len(parts) == 1 else np.concatenate(parts))[:, None]

    @cached_property
    def _by_height(self) -> list[tuple[Array, Array, Any]]:
        """Constraints with about as many non-zero rows: which they are, those rows' places, and
        the rows themselves. Padding with rows of zeros gives the members of a group one shape.
        """
        count = self._charges.shape[0]
        tall = self._charges.reshape((count * self.size, self.size)).tocsr()
        is_used = np.diff(tall.indptr).reshape(count, self.size) > 0
        heights = is_used.sum(axis=1)
        classes = np.where(heights > 0, np.ceil(np.log2(np.maximum(heights, 1))), -1)
        groups = []
        for label in np.unique(classes[classes >= 0]):
            members = np.flatnonzero(classes == label)
            places = np.argsort(~is_used[members], axis=1)[:, : heights[members].max()]
            groups.append((members, places, tall[(members[:, None] * self.size + places).ravel()]))
        return groups
