"""Short circuits that turn a measurement's eigenvectors into basis states, just before a reading.

A reading can't see phases, nor tell apart eigenvectors that score the same. That freedom, and
angles that are found numerically, save most of a general unitary's CNOTs.
"""

import math
from collections.abc import Callable

import numpy as np

from fdml_pl.circuits.synthesis.fitting import PAULIS, TOLERANCE, fitted_gates
from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array


def product_basis(M: Array) -> tuple[list[Array], Array] | None:
    """A unitary for each qubit that together make M diagonal, and that diagonal, if there are."""
    qubits, turns = len(M).bit_length() - 1, []
    paulis = np.array(list(PAULIS.values()))
    for qubit in range(qubits):
        split = M.reshape((2**qubit, 2, len(M) >> qubit + 1) * 2)
        parts = np.einsum("pji,aibcjd->pabcd", paulis, split).reshape(3, -1)
        # M commutes with a Pauli along some axis if its three parts are multiples of one operator.
        directions, sizes, _ = np.linalg.svd(np.hstack([parts.real, parts.imag]), False)
        if sizes[1] > TOLERANCE:
            return None
        turn = np.eye(2, dtype=complex)
        if np.linalg.norm(parts[:2]) > TOLERANCE:
            turn = np.linalg.eigh(np.tensordot(directions[:, 0], paulis, 1))[1].conj().T
            M = np.einsum("xi,aibcjd,yj->axbcyd", turn, split, turn.conj()).reshape(M.shape)
        turns.append(turn)
    return turns, M.diagonal().real.copy()


def to_basis_states(vectors: Array, scores: Array, wires: Wires) -> list[Gate]:
    """Take column k of ``vectors`` to basis states that score like k. Equal scores are adjacent.

    Its CNOTs join only neighbouring wires, unless it falls back on the general unitary.
    """
    return fitted_basis_change(vectors, scores, wires) or [CheckedUnitary(vectors.conj().T, wires)]


def fitted_basis_change(
    vectors: Array, scores: Array, wires: Wires, to_beat: float = math.inf
) -> list[Gate]:
    """The same with fewer CNOTs than ``to_beat``, or an empty list."""
    levels = np.cumsum(np.abs(np.diff(scores, prepend=scores[0])) > TOLERANCE)
    apart = levels[:, None] != levels

    def mismatch(matrix: Array) -> tuple[Array, Callable[[Array], Array]]:
        return matrix[apart], lambda changes: changes[:, apart]

    return fitted_gates(vectors, wires, int(apart.sum()), mismatch, to_beat)
