"""Problems with no strictly feasible point."""

import itertools
import math
from functools import reduce

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import fdml_pl as fd
from benchmarks.faces import verdict
from fdml_pl.solver.faces import lookout
from fdml_pl.solver.presolve import cone
from tests.helpers import X, Y, Z, projector, random_hermitian, random_ket, random_state
from tests.solver.checks import assert_thermal, matrices, solved

EYE = np.eye(2)
ZZ = np.kron(Z, Z)
H = np.kron(X, X) + np.kron(Y, Y) + 0.5 * np.kron(Z, EYE) + 0.3 * np.kron(EYE, X)
SECTOR = fd.Problem(H, equal=[(np.eye(4), 1), (ZZ, -1)])


def enclosed(problem, expected, **options):
    """Solve, and require bounds that lie within tol of each other, on either side of the truth."""
    tol = options.get("tol", 1e-7)
    solution = solved(problem, expected, rel=tol, abs=1e-10, **options)
    round_off = 1e-14 * (abs(expected) + np.linalg.norm(problem.H.matrix()))
    assert solution.lower - round_off <= expected <= solution.upper + round_off
    assert solution.upper - solution.lower <= max(tol * abs(expected), 1e5 * round_off)
    return solution


def entry(row, column, dim, phase=1):
    """The operator whose mean is Re(phase·X[row, column])."""
    matrix = np.zeros((dim, dim), type(phase * 1.0))
    matrix[column, row] = phase / 2
    return matrix + matrix.conj().T


def hermitian_basis(dim):
    pairs = itertools.combinations_with_replacement(range(dim), 2)
    return [entry(i, j, dim, phase) for i, j in pairs for phase in ([1, 1j] if i < j else [1])]


def lowest_in_sector(cost, symmetry, value):
    levels, modes = np.linalg.eigh(symmetry)
    basis = modes[:, np.isclose(levels, value)]
    return np.linalg.eigvalsh(basis.conj().T @ cost @ basis)[0]


def total(pauli, qubits):
    return sum(
        reduce(np.kron, [pauli if k == j else EYE for k in range(qubits)]) for j in range(qubits)
    )


@pytest.mark.parametrize("tol", [1e-3, 1e-7, 1e-11])
def test_the_zz_sector(tol):
    M = enclosed(SECTOR, -math.sqrt(4.25), tol=tol).matrix()
    assert np.abs(M[[0, 3]]).max() < 1e-14


@pytest.mark.parametrize("build", [fd.Problem, fd.sdp, lambda *a: fd.sdp(*a, bound=3)])
@pytest.mark.parametrize(
    ("symmetry", "value"),
    [
        (reduce(np.kron, [X, Y, Z]), 1),
        (np.kron(np.eye(4)[[0, 2, 1, 3]], EYE), -1),
        (sum(total(P, 3) @ total(P, 3) for P in (X, Y, Z)), 3),
        ((total(Z, 3) - np.eye(8)) @ (total(Z, 3) - np.eye(8)) + 5 * np.eye(8), 5),
    ],
)
def test_ground_states_of_other_sectors(build, symmetry, value):
    for seed, scale in enumerate([1, 1e-8, 1e8]):
        cost = random_hermitian(np.random.default_rng(seed), 8) / scale
        problem = build(cost, [(np.eye(8), 1), (scale * symmetry, scale * value)])
        enclosed(problem, lowest_in_sector(cost, symmetry, value))


@pytest.mark.parametrize(
    "constraints",
    [
        {"equal": [(np.eye(4), 1)], "at_most": [(ZZ, -1)]},
        {"at_least": [(np.eye(4), 1), (ZZ, -1)], "at_most": [(np.eye(4), 1), (ZZ, -1)]},
        {"at_least": [(-ZZ, 1)], "at_most": [(np.eye(4), 1)]},
        {"equal": [(np.eye(4), 1), (ZZ, -1), (ZZ, -1), (ZZ + 3 * np.eye(4), 2), (0 * ZZ, 0)]},
    ],
)
def test_a_sector_stated_by_inequalities_or_twice(constraints):
    problem = fd.Problem(H, **constraints)
    y = enclosed(problem, -math.sqrt(4.25)).certificate()
    assert (y[problem.is_inequality] >= 0).all()
    assert fd.dual(problem, y) == pytest.approx(-math.sqrt(4.25), abs=1e-6)


def test_a_face_of_full_modes():
    """Tr M = 3 and Tr[ZZ M] = 1 fill the even sector, and leave one particle in the odd one."""
    problem = fd.Problem(H, equal=[(np.eye(4), 3), (ZZ, 1)])
    enclosed(problem, H[0, 0].real + H[3, 3].real - math.sqrt(4.25))


@pytest.mark.parametrize("bound", [None, 1, 50])
def test_the_only_feasible_state(bound):
    solution = enclosed(fd.sdp(X + Z, equal=[(EYE, 1), (Z, 1)], bound=bound), 1)
    np.testing.assert_allclose(solution.matrix(), np.diag([1, 0]), atol=1e-9)


def root_fidelity(rho, sigma):
    dim = len(rho)
    equal = [
        (np.kron(np.diag(corner), Q), np.vdot(Q, state).real)
        for corner, state in (([1, 0], rho), ([0, 1], sigma))
        for Q in hermitian_basis(dim)
    ]
    return fd.solve(fd.sdp(np.kron(X, np.eye(dim)) / 2, equal=equal, maximise=True))


def test_the_root_fidelity_of_a_pure_state():
    ket = np.array([np.cos(0.4), np.exp(0.7j) * np.sin(0.4)])
    sigma = np.array([[0.7, 0.2 - 0.1j], [0.2 + 0.1j, 0.3]])
    solution = root_fidelity(projector(ket), sigma)
    assert solution.lower <= math.sqrt(np.vdot(ket, sigma @ ket).real) <= solution.upper
    assert solution.upper - solution.lower <= 1e-7 * solution.value
    np.testing.assert_allclose(solution.matrix()[:2, :2], projector(ket), atol=1e-8)


@pytest.mark.parametrize(("dim", "ranks"), [(2, (1, 1)), (3, (2, 3)), (4, (2, 3)), (6, (1, 4))])
def test_root_fidelities_of_low_rank(dim, ranks):
    rng = np.random.default_rng(dim)
    factors = [rng.normal(size=(dim, rank, 2)) @ [1, 1j] for rank in ranks]
    first, second = (factor / np.linalg.norm(factor) for factor in factors)
    solution = root_fidelity(first @ first.conj().T, second @ second.conj().T)
    assert solution.lower <= np.linalg.norm(first.conj().T @ second, "nuc") <= solution.upper
    assert solution.upper - solution.lower <= 1e-7 * solution.value


@pytest.mark.parametrize("build", [fd.Problem, fd.sdp])
@pytest.mark.parametrize(("first", "second"), [(2, 2), (3, 2), (4, 4)])
def test_a_pure_marginal_leaves_only_product_states(build, first, second):
    rng = np.random.default_rng(first)
    ket, cost = random_ket(rng, first), random_hermitian(rng, first * second)
    equal = [
        (np.kron(Q, np.eye(second)), np.vdot(ket, Q @ ket).real) for Q in hermitian_basis(first)
    ]
    basis = np.kron(ket[:, None], np.eye(second))
    enclosed(build(cost, equal), np.linalg.eigvalsh(basis.conj().T @ cost @ basis)[0])


def hardy():
    """Level 1 + AB of the NPA hierarchy for Hardy's paradox: cost, equalities and zero chances."""
    words = list(itertools.product([(), (0,), (1,)], repeat=2))
    moments, equal = {}, [(entry(0, 0, 9), 1)]
    for i, j in itertools.combinations_with_replacement(range(9), 2):
        a, b = (tuple(dict.fromkeys(u + v)) for u, v in zip(words[i], words[j], strict=True))
        known = moments.setdefault(min((a, b), (a[::-1], b[::-1])), entry(i, j, 9))
        if not known[i, j]:
            equal.append((known - entry(i, j, 9), 0))

    def chance(a, b):
        return moments[a, b]

    zeros = [
        chance((0,), (1,)),
        chance((1,), (0,)),
        chance((), ()) - chance((1,), ()) - chance((), (1,)) + chance((1,), (1,)),
    ]
    return chance((0,), (0,)), equal, [(Q, 0) for Q in zeros]


@pytest.mark.parametrize("as_pairs", [True, False])
def test_a_moment_matrix_with_probabilities_fixed_at_zero(as_pairs):
    cost, equal, zeros = hardy()
    problem = fd.sdp(-cost, equal, zeros, zeros) if as_pairs else fd.sdp(-cost, equal + zeros)
    enclosed(problem, -(5 * math.sqrt(5) - 11) / 2)


@pytest.mark.parametrize("seed", range(3))
def test_bell_expressions_with_zero_probabilities_agree_with_clarabel(seed):
    _, equal, zeros = hardy()
    rng, zeros = np.random.default_rng(seed), zeros[: seed + 1]
    cost = sum(rng.normal() * entry(0, k, 9) for k in range(9))
    moments = cp.Variable((9, 9), PSD=True)
    constraints = [cp.trace(Q @ moments) == q for Q, q in equal + zeros]
    peer = cp.Problem(cp.Minimize(cp.trace(cost @ moments)), constraints).solve(solver="CLARABEL")
    solution = fd.solve(fd.sdp(cost, equal, zeros, zeros))
    assert solution.value == pytest.approx(peer, abs=1e-3)  # Clarabel's violations gain that much
    assert solution.value >= peer - 1e-6
    assert solution.residual < 1e-8


@pytest.mark.parametrize("dim", [3, 4, 6])
def test_a_chain_of_faces_that_each_show_only_on_the_last(dim):
    """X₀₀ = 0, and X[k, k] = X[k − 1, last], in a random basis."""
    rng = np.random.default_rng(dim)
    chain = [entry(k, k, dim) - (k > 0) * entry(k - 1, dim - 1, dim) for k in range(dim - 1)]
    basis, cost = np.linalg.eigh(random_hermitian(rng, dim))[1], random_hermitian(rng, dim)
    equal = [(basis @ Q @ basis.conj().T + np.eye(dim), 1) for Q in [0 * cost, *chain]]
    enclosed(fd.sdp(cost, equal), np.vdot(basis[:, -1], cost @ basis[:, -1]).real)


@pytest.mark.parametrize("build", [fd.Problem, fd.sdp])
@pytest.mark.parametrize("distance", [1e-4, 1e-6, 1e-11, 1e-13])
def test_a_problem_near_a_face_is_not_put_on_it(build, distance):
    height, spare = 1 - distance, np.zeros((1, 1))
    Q = [scipy.linalg.block_diag(part, spare) for part in (X + Z, EYE, Z)]
    Q[0][2, 2] = 1
    try:
        solution = fd.solve(build(Q[0], [(Q[1], 1), (Q[2], height)]))
    except fd.NotConverged as error:
        solution = error.solution
        assert distance < 1e-8
    assert solution.lower <= height - math.sqrt((1 - height) * (1 + height)) <= solution.upper


@pytest.mark.parametrize("build", [fd.Problem, fd.sdp])
def test_infeasible_on_a_hidden_face(build):
    problem = build(H, [(np.eye(4), 1), (ZZ, -1)], [(np.kron(Z, EYE) + np.kron(EYE, Z), 0.1)])
    solution = fd.solve(problem)
    y = solution.certificate()
    levels = np.linalg.eigvalsh(np.tensordot(y, matrices(problem)[1], 1))
    assert solution.status == "infeasible"
    assert y @ problem.q > levels[levels > 0].sum() + 1e-9


def test_unbounded_on_a_hidden_face():
    corner = scipy.linalg.block_diag
    cost = corner(X, -1)
    solution = fd.solve(fd.sdp(cost, equal=[(corner(EYE, 0), 1), (corner(Y, 0), 1)]))
    ray = solution.certificate()
    assert solution.status == "unbounded"
    assert solution.residual < 1e-8
    np.testing.assert_allclose(ray / ray[2, 2], np.diag([0, 0, 1]), atol=1e-7)


def test_the_certificate_of_an_sdp_is_feasible_to_its_last_digits():
    problem = fd.sdp(H, equal=[(np.eye(4), 1), (ZZ, -1)])
    y = fd.solve(problem).certificate()
    assert np.linalg.eigvalsh(problem.hamiltonian(y).matrix())[0] > -1e-7
    assert y @ problem.q == pytest.approx(-math.sqrt(4.25), abs=1e-6)


@pytest.mark.parametrize("method", ["newton", "gradient"])
@pytest.mark.parametrize("temperature", [3.0, 0.2])
def test_a_temperature_gives_the_thermal_measurement_of_the_sector(temperature, method):
    solution = fd.solve(SECTOR, temperature=temperature, method=method)
    expected = np.zeros((4, 4), complex)
    expected[1:3, 1:3] = np.linalg.inv(scipy.linalg.expm(H[1:3, 1:3] / temperature) + EYE)
    np.testing.assert_allclose(solution.matrix(), expected, atol=1e-8)
    assert_thermal(SECTOR, solution)
    assert solution.lower <= -math.sqrt(4.25) <= solution.upper


def test_a_start_on_a_face_saves_steps_and_suits_a_problem_off_it():
    rng = np.random.default_rng(0)
    cost, change = random_hermitian(rng, 16), 1e-3 * random_hermitian(rng, 16)
    parity, nulls = np.kron(ZZ, np.kron(X, Y)), [(random_state(rng, 16), 0.08)]
    start = fd.solve(fd.Problem(cost, [(np.eye(16), 1), (parity, 1)], nulls))
    for mean in (0.9, 1):
        problem = fd.Problem(cost + change, [(np.eye(16), 1), (parity, mean)], nulls)
        cold, warm = fd.solve(problem), fd.solve(problem, start=start)
        assert warm.value == pytest.approx(cold.value, rel=2e-7)
    assert len(warm.history) < len(cold.history)


def test_a_stored_solution_keeps_its_measurement_and_certificate(tmp_path):
    solution = fd.solve(SECTOR)
    fd.save(solution, tmp_path / "sector.npz")
    loaded = fd.load_result(tmp_path / "sector.npz")
    np.testing.assert_array_equal(loaded.matrix(), solution.matrix())
    assert fd.dual(SECTOR, loaded.certificate()) == pytest.approx(loaded.lower, abs=1e-6)


def test_sparse_constraints_hide_a_face_too():
    """Unit vectors whose overlaps say that the first two are equal, and the next two opposite."""
    size = 60
    pairs = [(k, k, 1) for k in range(size)] + [(0, 1, 1), (2, 3, -1)]
    equal = [(scipy.sparse.csr_array(entry(i, j, size)), q) for i, j, q in pairs]
    signs = np.where(np.arange(size) == 3, -1, 1)
    cost = -np.outer(signs, signs) + entry(0, 5, size) - entry(1, 5, size)
    enclosed(fd.sdp(cost, equal), -(size**2))


def test_an_ordinary_problem_is_not_searched(monkeypatch):
    monkeypatch.setattr(lookout, "find_face", None)
    assert fd.solve(fd.Problem(H, equal=[(np.eye(4), 1), (ZZ, -0.5)])).status == "optimal"


def turned(seed, cost, *charges):
    basis = np.linalg.eigh(random_hermitian(np.random.default_rng(seed), len(cost)))[1]
    return [basis @ part @ basis.conj().T for part in (cost, *charges)]


@pytest.mark.parametrize("seed", range(3))
def test_a_dual_with_no_strictly_feasible_point(seed):
    """X₂₂ costs nothing, so X₀₂ is a free variable, and the first constraint is idle."""
    block = scipy.linalg.block_diag
    idle = entry(0, 2, 3) + block(Z, 0)
    cost, idle, trace = turned(seed, block(X + Y, 0) + 2 * idle, idle, block(EYE, 0))
    enclosed(fd.sdp(cost, equal=[(idle, 3), (trace, 1)]), 6 - math.sqrt(2))


def test_an_infimum_that_is_not_attained_is_approached():
    cost, coupling, one = turned(0, np.diag([1.0, 0, 1]), entry(0, 1, 3), entry(2, 2, 3))
    solution = enclosed(fd.sdp(cost, equal=[(coupling, 1), (one, 1)]), 1, tol=1e-4)
    assert np.linalg.norm(solution.matrix()) > 1e4


def test_a_duality_gap_is_settled_for_the_problem_as_it_was_stated():
    """The dual's optimum is 0, and so is that of every X that misses a constraint by a little."""
    parts = turned(1, entry(0, 0, 3), entry(1, 1, 3), entry(0, 0, 3) + 2 * entry(1, 2, 3))
    cost, first, second = parts
    enclosed(fd.sdp(cost, equal=[(first + second, 1), (second, 1)]), 1)


def test_planted_optima_on_hidden_faces():
    verdicts = [verdict(seed)[1] for seed in range(200)]
    assert [seed for seed, word in enumerate(verdicts) if word == "wrong"] == []
    assert verdicts.count("solved") >= 196


@pytest.mark.parametrize("idle", [[], [(0 * Z, 0)]])
def test_an_sdp_with_no_constraints_whose_dual_has_a_face(idle):
    assert fd.solve(fd.sdp(X, equal=idle)).status == "unbounded"
    assert fd.solve(fd.sdp(X + EYE, equal=idle)).value == 0


def test_a_large_sdp_tries_larger_bounds_before_the_face_of_its_dual(monkeypatch):
    """The first bound on X is too small for the last diagonal entry, but the dual has no face."""
    size = 50
    chain = [(entry(k, k, size), 1) for k in range(size - 2)]
    chain += [(entry(size - 2, size - 1, size), 1), (entry(size - 2, size - 2, size), 1e-4)]
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    monkeypatch.setattr(cone, "dual_face", None)
    problem = fd.sdp(np.eye(size), [(basis @ Q @ basis.T, q) for Q, q in chain])
    assert fd.solve(problem, 1e-4).value == pytest.approx(1e4 + size - 2, rel=1e-4)


@pytest.mark.parametrize("seed", [20014, 20115, 20252])
def test_a_dual_face_that_leaves_no_constraint(seed):
    """The optimum on that face is singular, and X can be completed only from a point near it."""
    assert verdict(seed, tol=1e-3) == ("sdp, dual side", "solved")


def test_cooling_gives_one_bound_and_the_dual_face_the_other():
    assert verdict(5115)[1] == "solved"


@pytest.mark.parametrize("seed", [5891, 6558])
def test_bounds_with_little_to_spare(seed):
    """In the first a violation lowers the value. The second's faces err by more than is typical."""
    assert verdict(seed)[1] == "solved"


def test_a_face_is_found_when_the_fast_svd_fails(monkeypatch):
    def failing(*arguments, **options):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", failing)
    enclosed(SECTOR, -math.sqrt(4.25))


@pytest.mark.parametrize("bound", [None, 5])
def test_a_face_that_rounded_operators_make_among_themselves_is_reported(bound):
    """The first two constraints add up to X₀₀ = 0, which in another basis holds to round-off."""
    parts = [entry(0, 1, 3) + np.diag([0, 1, -1]), entry(0, 0, 3) + entry(1, 2, 3), -entry(1, 2, 3)]

    def problem(cost, first, second):
        return fd.sdp(cost, [(first, 0), (second, 0), (np.eye(3), 1)], bound=bound)

    enclosed(problem(*parts), -1)
    with pytest.warns(fd.AccuracyWarning, match="Round-off may decide"):
        enclosed(problem(*turned(0, *parts)), -1)
