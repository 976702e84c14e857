"""States whose description is known. The constructors trust their input: see ``as_state``."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from fdml_pl.operators.base import Array, State, significant

_MOST_KEPT_DIM = 64  # a run asks for the matrix at every step, but a large one is dear to hold


class FactoredState(State):
    """A state that is a mixture of the columns of its factor."""

    def ensemble(self) -> tuple[tuple[float, State], ...]:
        return ((1.0, self),) if self.sample_only or not self.hidden else self._pure_components

    def simulated(self) -> State:
        return known_copy(self) if self.sample_only else self

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix(), dtype)

    @cached_property
    def _pure_components(self) -> tuple[tuple[float, State], ...]:
        factor = self.factor()
        weights = np.linalg.norm(factor, axis=0) ** 2
        return tuple(
            (float(weight / weights.sum()), Ket(column / np.sqrt(weight)))
            for weight, column in zip(weights, factor.T, strict=True)
        )


class Ket(State):
    """A pure state, kept as its unit vector."""

    def __init__(self, vector: Array) -> None:
        self.vector = vector
        self.dim = len(vector)

    def factor(self) -> Array:
        return self.vector[:, None]

    def matrix(self) -> Array:
        return self._kept_matrix if self.dim <= _MOST_KEPT_DIM else super().matrix()

    @cached_property
    def _kept_matrix(self) -> Array:
        return super().matrix()

    def identity(self) -> Iterator[Any]:
        yield from ("ket", self.vector)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.vector, dtype)


class DensityMatrix(FactoredState):
    """A state given by its matrix, and by a factor of it where one is at hand."""

    def __init__(self, matrix: Array, factor: Array | None = None) -> None:
        self._matrix = matrix
        self._factor = factor
        self.dim = len(matrix)

    def matrix(self) -> Array:
        return self._matrix

    def factor(self) -> Array:
        if self._factor is None:
            values, vectors = np.linalg.eigh(self._matrix)
            kept = significant(values) & (values > 0)
            self._factor = (vectors[:, kept] * np.sqrt(values[kept]))[:, ::-1]
        return self._factor

    def identity(self) -> Iterator[Any]:
        yield from ("matrix", self._matrix)


def known_copy(state: State) -> State:
    """A ket with the state's labels, or a density matrix if it has hidden wires."""
    known = DensityMatrix(state.matrix()) if state.hidden else Ket(state.factor().ravel())
    known.wires, known.outline = state.wires, state.outline
    return known


def from_spectrum(weights: Array, vectors: Array) -> State:
    """The mixture of the columns of ``vectors``, in proportion to ``weights`` of one sign."""
    if len(weights) == 1:
        return Ket(vectors[:, 0])
    factor = vectors * np.sqrt(weights / weights.sum())
    return DensityMatrix(factor @ factor.conj().T, factor)
