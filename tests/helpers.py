"""Random inputs and plain references that the tests share."""

import numpy as np
import scipy.linalg

X = np.array([[0, 1], [1, 0]])
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1])
ZERO, ONE = np.eye(2)
PLUS = np.array([1, 1]) / np.sqrt(2)
PLUS_I = np.array([1, 1j]) / np.sqrt(2)


def bloch(x, y, z):
    return (np.eye(2) + x * X + y * Y + z * Z) / 2


def projector(ket):
    return np.outer(ket, np.conj(ket))


def random_ket(rng, dim):
    vector = rng.normal(size=dim) + 1j * rng.normal(size=dim)
    return vector / np.linalg.norm(vector)


def random_state(rng, dim, rank=None):
    shape = (dim, rank or dim)
    factor = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def random_hermitian(rng, dim, norm=1.0):
    matrix = rng.normal(size=(dim, dim)) + 1j * rng.normal(size=(dim, dim))
    matrix += matrix.conj().T
    return matrix * norm / np.linalg.norm(matrix, 2)


def thermal_operator(A, temperature):
    """(exp(A/T) + I)^-1 = (I − tanh(A/2T))/2, written apart from the package's own."""
    values, vectors = scipy.linalg.eigh(A)
    return (vectors * (1 - np.tanh(values / (2 * temperature))) / 2) @ vectors.conj().T


def thermal_probability(A, temperature, state):
    state = projector(state) if np.ndim(state) == 1 else state
    return np.trace(thermal_operator(A, temperature) @ state).real
