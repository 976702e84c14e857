"""Each term of a run's bounds, in a case where the bound is wrong without it."""

from functools import partial

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd

EXACT = fd.Estimator("fdml.spectral", shots=None, accuracy=1e-5)


def beside_two_mixed_qubits(angle, wires):
    qp.RX(angle, wires[0])
    for wire in (1, 2):
        qp.Hadamard(wires[wire])
        qp.CNOT([wires[wire], wires[wire + 2]])


def test_the_lower_bound_counts_the_thermal_loss_of_every_eigenvalue_of_mixed_circuits():
    """All eight eigenvalues of A are ±1.28 T, where each loses the most that it can."""
    states = [fd.CircuitState(partial(beside_two_mixed_qubits, x), 3, 2) for x in (0, 2)]
    distance = np.sin(1)
    run = fd.learn(fd.symmetric_test(*states), EXACT, distance / 8 / 1.2785)
    optimum = (1 - distance) / 2
    assert run.value.value > optimum + 0.15
    assert optimum - 1e-3 < run.lower <= optimum


def test_the_upper_bound_prices_a_missed_constraint():
    """A test that rejects nearly everything has a tiny type II error, and must not look optimal."""
    problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.1)
    with pytest.warns(fd.AccuracyWarning, match="violated"):
        run = fd.learn(problem, EXACT, 0.2, steps=0)
    M, solution = run.matrix(), fd.solve(problem)
    priced = [0.6, 0.8] @ M @ [0.6, 0.8] + solution.mu[0] * (0.9 - M[0, 0])
    assert run.value.value < solution.value < priced - 0.1
    assert run.upper == pytest.approx(priced, abs=1e-3)
