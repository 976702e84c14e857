"""Real sums of Pauli words, kept symbolic."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from fdml_pl.operators.base import Array, PauliTerms
from fdml_pl.operators.matrices import Observable

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def bit_masks(word: str) -> tuple[int, int]:
    """The qubits that a word flips and those that it signs, with qubit 0 as the top bit."""
    flips = int("".join("1" if letter in "XY" else "0" for letter in word), 2)
    signs = int("".join("1" if letter in "ZY" else "0" for letter in word), 2)
    return flips, signs


def pauli_expansion(matrix: Array) -> PauliTerms:
    """The coefficients of a Hermitian matrix on qubits, without those that are round-off."""
    qubits = len(matrix).bit_length() - 1
    blocks = matrix[None]
    for _ in range(qubits):
        half = blocks.shape[-1] // 2
        blocks = np.einsum("pba,waibj->wpij", PAULIS / 2, blocks.reshape(-1, 2, half, 2, half))
    words = map("".join, itertools.product("IXYZ", repeat=qubits))
    floor = 1e-15 * np.abs(matrix).max()
    weights = zip(words, blocks.real.ravel().tolist(), strict=True)
    return {word: weight for word, weight in weights if abs(weight) > floor}


class PauliSum(Observable):
    """Σ c_P P over words such as ``"XIZ"``, which have one letter a qubit, qubit 0 first."""

    def __init__(self, terms: PauliTerms, qubits: int) -> None:
        self._terms = {word: float(weight) for word, weight in terms.items() if weight != 0}
        self.dim = 2**qubits

    def pauli_terms(self) -> PauliTerms:
        return self._terms

    @property
    def sparse(self) -> Any:
        """The SciPy matrix, real where every word has an even number of Ys."""
        columns = np.arange(self.dim)
        total = scipy.sparse.csr_array((self.dim, self.dim))
        for word, weight in self._terms.items():
            flips, signs = bit_masks(word)
            phase = (1, 1j, -1, -1j)[word.count("Y") % 4]
            entries = weight * phase * (1.0 - 2.0 * (np.bitwise_count(columns & signs) % 2))
            total += scipy.sparse.csr_array((entries, (columns ^ flips, columns)), total.shape)
        return total

    def matrix(self) -> Array:
        return self.sparse.toarray()

    def spectral_range(self) -> tuple[float, float]:
        identity = "I" * self.qubits
        centre = self._terms.get(identity, 0.0)
        radius = sum(abs(weight) for word, weight in self._terms.items() if word != identity)
        return centre - radius, centre + radius

    def identity(self) -> Iterator[Any]:
        yield from ("pauli", self.dim, sorted(self._terms.items()))
