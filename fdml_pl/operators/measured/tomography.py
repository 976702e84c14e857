"""States and expectation values from counts in Pauli bases.

A table has a row for each of the 3ⁿ bases and a column for each bit string. Every map between
tables, matrices and Pauli coefficients acts on one qubit at a time.
"""

from collections.abc import Mapping

import numpy as np
import scipy.optimize

from fdml_pl.errors import InputError
from fdml_pl.operators.base import Array
from fdml_pl.operators.measured.counts import LETTERS, Record

MOST_FITTED_QUBITS = 7
_MOST_STEPS = 400
_PAULIS = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, -1j, 1j, 0], [1, 0, 0, -1]])
#: The eigenvalue of I, X, Y and Z for each basis and bit, or 0 where the basis doesn't show it.
_SIGNS = np.vstack([np.ones(6), np.kron(np.eye(3), [1, -1])])


def table_of(records: Mapping[str, Record], qubits: int) -> Array:
    """All the counts."""
    if qubits > MOST_FITTED_QUBITS:
        raise InputError(
            f"A measured state of {qubits} qubits is too large to fit: the most is "
            f"{MOST_FITTED_QUBITS}. learn(problem, max_gates=0) needs no fit, and tests in the "
            "recorded bases."
        )
    table, digits = np.zeros((3**qubits, 2**qubits)), str.maketrans(LETTERS, "012")
    for basis, (codes, counts) in records.items():
        table[int(basis.translate(digits), 3), codes] = counts
    return table


def pauli_traces(matrix: Array) -> Array:
    """Tr[P · matrix] for every Pauli word P."""
    return _on_each(_PAULIS.conj(), _paired(matrix)).real


def pauli_sum(coefficients: Array) -> Array:
    """The matrix with these coefficients."""
    return _unpaired(_on_each(_PAULIS.T, coefficients), 2)


def signed_sums(table: Array) -> Array:
    """For every word, the sum of its eigenvalues over the shots that show it."""
    return _on_each(_SIGNS, _paired(table))


def word_shots(table: Array) -> Array:
    """For every word, the shots that show it."""
    return _on_each(np.abs(_SIGNS), _paired(table))


def shot_scores(weights: Array) -> Array:
    """The table of what one shot adds to ``weights · signed_sums``."""
    return _unpaired(_on_each(_SIGNS.T, weights), 3)


def chances_of(matrix: Array) -> Array:
    """The table of a state's probabilities."""
    return np.maximum(shot_scores(pauli_traces(matrix)) / len(matrix), 0)


def likeliest_factor(table: Array) -> Array:
    """F, where F F† is a state of maximum likelihood. The search starts at the mixed state."""
    dim, shares = table.shape[1], table / max(table.sum(), 1)

    def loss(point: Array) -> tuple[float, Array]:
        factor, norm = point.view(complex).reshape(dim, dim), point @ point
        chances = chances_of(factor @ factor.conj().T / norm) + 1e-14
        pull = pauli_sum(signed_sums(shares / chances)) / dim
        slope = 2 / norm * (shares.sum() * factor - pull @ factor)
        return -float(np.vdot(shares, np.log(chances))), slope.ravel().view(float)

    start = np.eye(dim, dtype=complex).ravel().view(float) / np.sqrt(dim)
    options = {"maxiter": _MOST_STEPS, "ftol": 1e-4 / max(table.sum(), 1e5), "gtol": 1e-9}
    found = scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x
    return found.view(complex).reshape(dim, dim) / np.linalg.norm(found)


def _on_each(matrix: Array, vector: Array) -> Array:
    """(matrix ⊗ matrix ⊗ …) · vector"""
    for _ in range(round(np.log(vector.size) / np.log(matrix.shape[1]))):
        vector = vector.reshape(matrix.shape[1], -1).T @ matrix.T
    return vector.ravel()


def _paired(array: Array) -> Array:
    """The entries, with each qubit's row index beside its column index."""
    qubits = array.shape[1].bit_length() - 1
    shape = (round(len(array) ** (1 / qubits)),) * qubits + (2,) * qubits
    return array.reshape(shape).transpose(np.arange(2 * qubits).reshape(2, -1).T.ravel()).ravel()


def _unpaired(vector: Array, rows: int) -> Array:
    qubits = round(np.log(vector.size) / np.log(2 * rows))
    order = np.arange(2 * qubits).reshape(-1, 2).T.ravel()
    return vector.reshape((rows, 2) * qubits).transpose(order).reshape(-1, 2**qubits)
