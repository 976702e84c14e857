"""Operators given as matrices. The constructors trust their input: see ``as_operator``."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from fdml_pl.operators.base import Array, Operator


class DenseOperator(Operator):
    """A Hermitian NumPy matrix."""

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self.dim = len(matrix)

    def matrix(self) -> Array:
        return self._matrix

    def identity(self) -> Iterator[Any]:
        yield from ("matrix", self._matrix)


class SparseOperator(Operator):
    """A Hermitian SciPy matrix, in compressed rows."""

    def __init__(self, matrix: Any) -> None:
        self.sparse = scipy.sparse.csr_array(matrix)
        self.sparse.sum_duplicates()
        self.dim = int(matrix.shape[0])

    def matrix(self) -> Array:
        return self.sparse.toarray()

    def spectral_range(self) -> tuple[float, float]:
        centres = self.sparse.diagonal().real  # Gershgorin's discs
        radii = abs(self.sparse).sum(axis=1) - np.abs(centres)
        return float((centres - radii).min()), float((centres + radii).max())

    def identity(self) -> Iterator[Any]:
        sparse = self.sparse
        yield from ("sparse", sparse.data, sparse.indices.tolist(), sparse.indptr.tolist())
