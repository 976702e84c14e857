import math
import pickle
from functools import reduce

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.stats import binom

import fdml_pl as fd
from fdml_pl.operators import PauliSum
from tests.helpers import PLUS, ZERO, bloch, projector, random_ket, random_state
from tests.solver.checks import assert_thermal, clarabel, solved

RHO, SIGMA = bloch(0, 0, 0.7), bloch(0.6, 0, 0)
NULLS = [bloch(0.1, 0, 0.8), bloch(0.6, 0.5, 0), bloch(0, 0.6, -0.8)]


def power(state, copies):
    return reduce(np.kron, [state] * copies)


@pytest.mark.parametrize(
    ("copies", "expected"),
    [(4, 0.31596984), (10, 0.050496492), (20, 1.6350833e-3), (40, 8.7291646e-7)],
)
def test_copies_of_mixed_qubits(copies, expected):
    solution = fd.solve(fd.asymmetric_test(RHO, SIGMA, 0.05, copies))
    assert solution.value == pytest.approx(expected, rel=1e-7)
    assert solution.upper - solution.lower <= 1e-7 * solution.value
    assert len(pickle.dumps(solution)) < 1e6


@pytest.mark.parametrize("copies", [2, 5])
@pytest.mark.parametrize(
    "build",
    [
        lambda states, **n: fd.symmetric_test(states[0], states[1], 0.4, **n),
        lambda states, **n: fd.asymmetric_test(states[1], states[0], 0.1, **n),
        lambda states, **n: fd.asymmetric_test(states[2], states[0], 0.0, **n),
        lambda states, **n: fd.composite_test(states[1:], states[0], [0.1, 0.2], **n),
    ],
)
def test_spin_blocks_match_the_tensor_power(build, copies):
    whole = fd.solve(build([power(state, copies) for state in NULLS]), tol=1e-10)
    solved(build(NULLS, copies=copies), whole.value)


def test_spin_blocks_give_the_fermi_dirac_operator_of_the_copies():
    problem = fd.composite_test(NULLS[1:], NULLS[0], 0.1, copies=4)
    assert_thermal(problem, fd.solve(problem, temperature=0.01), atol=1e-10)


def test_tiny_errors_keep_their_digits():
    # Commuting states have the Neyman–Pearson test on the number of ones.
    ones = np.arange(51)
    null, alternative = binom.pmf(ones, 50, 0.1), binom.pmf(ones, 50, 0.7)
    accepted = np.clip((0.95 - np.cumsum(null) + null) / null, 0, 1)
    problem = fd.asymmetric_test(bloch(0, 0.8, 0), bloch(0, -0.4, 0), 0.05, copies=50)
    assert accepted @ alternative < 1e-13
    assert fd.solve(problem).value == pytest.approx(accepted @ alternative, rel=1e-7, abs=0)


def test_sure_acceptance_of_a_full_rank_state_accepts_everything():
    assert fd.solve(fd.asymmetric_test(RHO, SIGMA, 0, copies=40)).value == pytest.approx(1)


@pytest.mark.parametrize(
    "problem",
    [
        fd.symmetric_test(bloch(0, 0, 0.99), bloch(0.1, 0, -0.98), copies=30),
        fd.asymmetric_test(bloch(0, 0, 0.99), bloch(0.1, 0, -0.98), 0.1, copies=30),
        fd.composite_test([bloch(0, 0, 0.99), bloch(0, 0.3, 0.9)], bloch(0.1, 0, -0.98), 0.1, 50),
        fd.symmetric_test(ZERO, PLUS, copies=5000),
    ],
)
def test_an_error_below_round_off_is_refused(problem):
    with pytest.raises(fd.NotConverged, match="too small for double precision") as caught:
        fd.solve(problem)
    solution = caught.value.solution
    assert math.isnan(solution.value)
    assert 0 <= solution.lower <= solution.upper < 1e-12
    assert len(solution.history) < 30  # it gives up once the digits are gone


@pytest.mark.parametrize("copies", [1, 3, 6, 50, 300])
def test_copies_of_pure_states(copies):
    rng = np.random.default_rng(4)
    rho, sigma = random_ket(rng, 3), random_ket(rng, 3)
    product = 0.3 * 0.7 * abs(np.vdot(rho, sigma)) ** (2 * copies)
    expected = 2 * product / (1 + math.sqrt(1 - 4 * product))
    problem = fd.symmetric_test(rho, sigma, 0.3, copies)
    assert fd.solve(problem).value == pytest.approx(expected, rel=1e-7, abs=0)
    if copies <= 6:
        solved(problem, expected)


def test_pure_states_on_twenty_qubits():
    rng = np.random.default_rng(0)
    rho, other = random_ket(rng, 2**20), random_ket(rng, 2**20)
    sigma = (rho + other) / np.linalg.norm(rho + other)
    fidelity = abs(np.vdot(rho, sigma)) ** 2
    solution = fd.solve(fd.asymmetric_test(rho, sigma, 0.1))
    expected = (math.sqrt(0.9 * fidelity) - math.sqrt(0.1 * (1 - fidelity))) ** 2
    assert solution.value == pytest.approx(expected, rel=1e-7)
    with pytest.raises(fd.InputError, match="GB"):
        solution.matrix()


@pytest.mark.parametrize(("dim", "copies"), [(70, 1), (5, 3)])
def test_low_rank_states_use_their_span(dim, copies):
    rng = np.random.default_rng(0)
    states = [random_state(rng, dim, 2), projector(random_ket(rng, dim)), random_state(rng, dim, 3)]
    *nulls, sigma = (power(state, copies) for state in states)
    whole = fd.Problem(sigma, at_least=[(null, 0.9999) for null in nulls])  # as plain matrices
    problem = fd.composite_test(states[:2], states[2], 1e-4, copies)
    solution = solved(problem, fd.solve(whole, tol=1e-9).value)
    mean = sum(nulls) + sigma  # outside its support, M is 0 or I
    thermal = fd.fermi_dirac(problem.hamiltonian(solution.mu), solution.temperature)
    support = mean @ np.linalg.pinv(mean, 1e-12, hermitian=True)
    np.testing.assert_allclose(solution.matrix() @ support, thermal @ support, atol=1e-6)
    assert_thermal(problem, fd.solve(problem, temperature=0.01))
    assert solution.arrays["block0"].shape[-1] < 40


def test_diagonal_problems_match_linear_programming():
    rng = np.random.default_rng(0)
    rows = rng.random((150, 1000)) * (rng.random((150, 1000)) < 0.02)
    cost, limits = rng.normal(size=1000), rows.sum(axis=1) / 3
    expected = scipy.optimize.linprog(cost, rows, limits, bounds=(0, 1)).fun
    diagonal = scipy.sparse.diags_array
    problem = fd.Problem(diagonal(cost), at_most=zip(map(diagonal, rows), limits, strict=True))
    solution = fd.solve(problem)
    assert solution.value == pytest.approx(expected, rel=1e-7)
    assert (rows @ solution.matrix().diagonal() <= limits + 1e-7).all()


def test_pauli_sums_split_into_their_symmetry_sectors():
    H = PauliSum({"XXI": 1, "YYI": 1, "IXY": 0.5, "IYX": -0.5, "ZIZ": 0.3}, 3)
    problem = fd.Problem(H, equal=[(PauliSum({"ZII": 1}, 3), 0.5), (np.eye(8), 2.5)])
    solution = solved(problem, clarabel(problem), rel=1e-6)
    assert solution.arrays["block1"].shape == (2, 3, 3)


@pytest.mark.parametrize(
    "problem",
    [
        fd.asymmetric_test(np.diag([0.5, 0.3, 0.2]), np.eye(3) / 3, 0.1, copies=14),
        fd.Problem(PauliSum({"I" * k + "X" + "I" * (29 - k): 1 for k in range(30)}, 30)),
    ],
)
def test_too_large_a_problem_is_refused(problem):
    with pytest.raises(fd.InputError, match=r"needs about .* GB of memory, but the limit is"):
        fd.solve(problem)


def test_the_multiplier_of_sure_acceptance_is_that_of_the_copies():
    problem = fd.composite_test([RHO, NULLS[1]], SIGMA, [0, 0.1], copies=4)
    solution = fd.solve(problem)
    assert fd.dual(problem, solution.certificate()) == pytest.approx(1)
    assert_thermal(problem, solution)
