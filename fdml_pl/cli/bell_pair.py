"""The demo's problem: is a source still making noisy Bell pairs, or only correlated bits?"""

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.problems import Problem, composite_test

EPSILON = 0.15


def noisy_pairs() -> dict[str, Array]:
    """(|00⟩ + |11⟩)/√2 under each noise model, by its description."""
    pair = np.array([1, 0, 0, 1]) / np.sqrt(2)
    decay = [np.diag([1, np.sqrt(0.9)]), np.array([[0, np.sqrt(0.1)], [0, 0]])]
    return {
        "15% white noise": 0.85 * _mixture([pair]) + 0.15 * np.eye(4) / 4,
        "10% decay of each qubit": _mixture([np.kron(a, b) @ pair for a in decay for b in decay]),
        "a phase drift of 0.7 rad": _mixture([pair * np.exp(0.7j * np.array([0, 0, 0, 1]))]),
    }


def certification() -> Problem:
    """Pass every noisy pair with probability 1 − ε, and a separable mimic as rarely as possible."""
    mimic = np.diag([0.5, 0, 0, 0.5])
    return composite_test(list(noisy_pairs().values()), mimic, EPSILON)


def _mixture(branches: list[Array]) -> Array:
    return np.array(branches).T @ np.conj(branches)
