import itertools
from functools import reduce

import numpy as np

from fdml_pl.operators.measured import MeasuredState

PAULIS = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
ZERO = np.diag([1.0, 0.0])


def qubit(x=0.0, y=0.0, z=0.0):
    return (np.eye(2) + np.tensordot([x, y, z], list(PAULIS.values()), 1)) / 2


def tilted(angle):
    return qubit(0.9 * np.sin(angle), 0, 0.9 * np.cos(angle))


def chances(test, state):
    """Of each numbered outcome, from the test's operators."""
    found = np.array([np.trace(M @ state).real for M in test.povm()]).clip(0)
    return found / found.sum()


def recorded(state, shots, rng, bases=None):
    qubits, counts = len(state).bit_length() - 1, {}
    for basis in bases or map("".join, itertools.product("XYZ", repeat=qubits)):
        vectors = reduce(np.kron, [np.linalg.eigh(PAULIS[letter])[1][:, ::-1] for letter in basis])
        drawn = rng.multinomial(shots, np.diag(vectors.conj().T @ state @ vectors).real.clip(0))
        counts[basis] = {f"{code:0{qubits}b}": int(n) for code, n in enumerate(drawn)}
    return MeasuredState(counts)
