"""A certificate must hold however early the solver stopped."""

import numpy as np
import pytest

import fdml_pl as fd


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_matrix_of_a_rough_discrimination_lies_above_every_state(seed):
    """Gradient ascent stops at multipliers that are infeasible, so they have to be lifted."""
    rng = np.random.default_rng(seed)
    factors = [rng.normal(size=(4, 2)) + 1j * rng.normal(size=(4, 2)) for _ in range(3)]
    states = [F @ F.conj().T / np.linalg.norm(F) ** 2 for F in factors]
    solution = fd.solve(fd.discrimination(states), tol=0.3, method="gradient")
    Y = solution.certificate()
    assert min(np.linalg.eigvalsh(Y - state / 3)[0] for state in states) > -1e-12
