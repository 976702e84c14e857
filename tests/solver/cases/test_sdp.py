import csv
import math
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import fdml_pl as fd
from fdml_pl.solver.engines import cooling
from fdml_pl.solver.engines.bracket import Bracket
from fdml_pl.solver.structure.reduce import reduce_problem
from tests.helpers import X, random_hermitian, random_state
from tests.solver.checks import clarabel, matrices, solved

FIRST, SECOND = np.diag([1, 0]), np.diag([0, 1])
SDPLIB = Path(os.environ.get("FDML_SDPLIB", "absent"))
QUICK = ["control1", "gpp100", "infd1", "infp1", "mcp100", "qap5", "theta1", "truss3"]


def random_sdp(seed, **options):
    rng = np.random.default_rng(seed)
    inside = 10 * random_state(rng, 4)
    pairs = [(Q, np.vdot(Q, inside).real) for Q in (random_hermitian(rng, 4) for _ in range(5))]
    cost = random_state(rng, 4) + pairs[0][0]
    return fd.sdp(cost, pairs[:3], pairs[3:4], pairs[4:], **options)


def unit(row, column, dim):
    entry = scipy.sparse.coo_array(([0.5], ([row], [column])), (dim, dim))
    return entry + entry.T


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_clarabel_and_has_a_feasible_dual(seed):
    problem = random_sdp(seed)
    solution = solved(problem, clarabel(problem, ceiling=None), rel=1e-6)
    (H, charges), y = matrices(problem), solution.certificate()
    assert np.linalg.eigvalsh(H - np.tensordot(y, charges, 1))[0] > -1e-13
    assert y @ problem.q == pytest.approx(solution.value, rel=2e-7)


def test_a_bound_is_kept_and_sets_the_temperature_of_the_measurement():
    problem = random_sdp(0, bound=6.0)
    solved(problem, clarabel(problem, ceiling=6.0), rel=1e-6)
    warm, plain = (fd.solve(p, temperature=0.5) for p in (problem, problem.as_measurement()))
    assert warm.value == pytest.approx(plain.value)
    M = fd.fermi_dirac(problem.hamiltonian(warm.mu), warm.temperature)
    np.testing.assert_allclose(warm.matrix(), 6 * M, atol=1e-9)


def test_the_bound_grows_as_far_as_the_optimum_needs():
    solved(fd.sdp(-SECOND, at_most=[(np.diag([1, 1e-9]), 1)]), -1e9)


def test_a_free_variable_split_in_two():
    solved(fd.sdp(np.diag([1, -1, 0]), equal=[(np.diag([1, -1, -1]), -3)]), -3, rel=2e-7)


@pytest.mark.parametrize("slope", [1, 1e-9])
def test_unbounded_comes_with_a_point_and_a_ray(slope):
    cost = np.diag([1, -slope])
    solution = fd.solve(fd.sdp(cost, equal=[(FIRST, 1)]))
    assert (solution.status, solution.value) == ("unbounded", -math.inf)
    ray = solution.certificate()
    assert solution.matrix()[0, 0] == pytest.approx(1)
    assert np.linalg.eigvalsh(ray)[0] >= 0 > np.vdot(cost, ray)
    assert abs(ray[0, 0]) < 1e-14


def test_infeasible_is_not_mistaken_for_unbounded():
    solution = fd.solve(fd.sdp(-SECOND, equal=[(FIRST, -1)]))
    assert solution.status == "infeasible"
    assert solution.certificate()[0] < 0


@pytest.mark.parametrize(
    "problem",
    [
        fd.sdp(np.eye(2), equal=[(X, 2), (FIRST, 0)]),  # infeasible, but only just
        fd.sdp(FIRST, equal=[(X, 2)]),  # its infimum, 0, is not attained
    ],
)
def test_an_ill_posed_program_is_not_called_optimal(problem):
    with pytest.raises(fd.NotConverged) as caught:
        fd.solve(problem)
    assert caught.value.solution.status == "unfinished"


@pytest.mark.parametrize("size", [5, 67])
def test_max_cut_of_an_odd_cycle(size):
    adjacency = np.roll(np.eye(size), 1, axis=0)
    laplacian = 2 * np.eye(size) - adjacency - adjacency.T
    ones = [(unit(k, k, size), 1) for k in range(size)]
    solution = fd.solve(fd.sdp(laplacian / 4, equal=ones, maximise=True))
    assert solution.lower - 1e-12 <= size * (1 + math.cos(math.pi / size)) / 2 <= solution.upper
    assert np.vdot(laplacian / 4, solution.matrix()) == pytest.approx(solution.value)
    np.testing.assert_allclose(solution.matrix().diagonal(), 1, atol=1e-7)


def test_lovasz_number_of_a_paley_graph_by_conjugate_gradients(monkeypatch):
    monkeypatch.setattr(cooling, "DirectModel", None)
    squares = {k * k % 61 for k in range(1, 61)}
    edges = [(unit(i, j, 61), 0) for i in range(61) for j in range(i) if i - j in squares]
    problem = fd.sdp(np.ones((61, 61)), equal=[(np.eye(61), 1), *edges], maximise=True)
    assert fd.solve(problem).value == pytest.approx(math.sqrt(61), rel=1e-7)


def test_many_small_complex_blocks():
    rng = np.random.default_rng(0)
    blocks = [random_hermitian(rng, 3) for _ in range(130)]
    traces = [(scipy.sparse.diags_array(1.0 * (np.arange(390) // 3 == k)), 1) for k in range(130)]
    solution = fd.solve(fd.sdp(scipy.linalg.block_diag(*blocks), equal=traces))
    assert solution.value == pytest.approx(np.linalg.eigvalsh(blocks)[:, 0].sum(), rel=1e-7)


@pytest.mark.parametrize("schedule", [cooling.FAST, cooling.SLOW, cooling.HOT])
def test_every_schedule_reaches_the_same_optimum(schedule):
    problem = random_sdp(1, bound=20.0).as_measurement()
    bracket = Bracket(reduce_problem(problem)[0], 1e-7)
    schedule.run(bracket)
    assert bracket.is_closed
    assert bracket.upper == pytest.approx(clarabel(problem), rel=1e-6)


@pytest.mark.skipif(not SDPLIB.is_dir(), reason="FDML_SDPLIB names no folder of SDPLIB problems")
@pytest.mark.parametrize("name", QUICK)
def test_sdplib(name):
    published = dict(csv.reader((SDPLIB / "optima.csv").read_text().splitlines()))[name]
    solution = fd.solve(fd.load(SDPLIB / f"{name}.dat-s"), tol=1e-5)
    if published.isalpha():
        assert solution.status == published
    else:
        assert solution.value == pytest.approx(float(published), rel=1e-4)


@pytest.mark.skipif(not SDPLIB.is_dir(), reason="FDML_SDPLIB names no folder of SDPLIB problems")
@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-5, 1e-7])
def test_round_off_decides_hinf1(tol):
    with pytest.warns(fd.AccuracyWarning, match="Round-off may decide"):
        assert fd.solve(fd.load(SDPLIB / "hinf1.dat-s"), tol).value == pytest.approx(2.0326, 1e-2)
