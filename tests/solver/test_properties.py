import numpy as np
import pytest

import fdml_pl as fd
from tests.helpers import random_hermitian, random_state, thermal_operator
from tests.solver.checks import assert_thermal, clarabel, matrices, solved
from tests.solver.planted import planted


def random_problem(seed):
    rng = np.random.default_rng(seed)
    dim = int(rng.integers(2, 6))
    inside = thermal_operator(random_hermitian(rng, dim), 0.3)
    charges = [random_hermitian(rng, dim), *(random_state(rng, dim, rank) for rank in (1, 2, dim))]
    pairs = [(Q, np.vdot(Q, inside).real) for Q in charges]
    return fd.Problem(random_hermitian(rng, dim), pairs[:1], pairs[1:3], pairs[3:], offset=3)


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_clarabel(seed):
    problem = random_problem(seed)
    solution = solved(problem, clarabel(problem), rel=3e-7)
    assert_thermal(problem, solution)
    assert solution.upper - solution.lower <= 1e-7 * abs(solution.value)
    assert fd.dual(problem, solution.certificate()) == pytest.approx(solution.lower, rel=1e-8)


@pytest.mark.parametrize(("cone", "seeds"), [(False, range(250)), (True, range(60))])
def test_planted_optima_are_bracketed_at_every_rank_scale_and_degeneracy(cone, seeds):
    for seed in seeds:
        problem, optimum = planted(seed, cone)
        solution = solved(problem, optimum, abs=1e-9 if cone else 1e-12)
        round_off = 1e-13 * np.linalg.norm(problem.H.matrix())
        assert solution.lower - round_off <= optimum <= solution.upper + round_off, seed


@pytest.mark.parametrize("method", ["newton", "gradient"])
@pytest.mark.parametrize("temperature", [5.0, 0.05, 0.002])
def test_a_temperature_gives_its_own_optimum(temperature, method):
    problem = random_problem(3)
    solution = fd.solve(problem, temperature=temperature, method=method)
    H, charges = matrices(problem)
    M = thermal_operator(H - np.tensordot(solution.mu, charges, 1), temperature)
    gradient = problem.q - [np.vdot(Q, M).real for Q in charges]
    assert solution.temperature == temperature
    np.testing.assert_allclose(solution.matrix(), M, atol=1e-9)
    assert problem.violations(gradient).max() < 1e-8
    assert np.abs(solution.mu * gradient).max() < 1e-7
    assert solution.value == pytest.approx(3 + np.vdot(H, M).real, abs=1e-10)
    assert solution.lower <= fd.solve(problem, tol=1e-11).value <= solution.upper


@pytest.mark.parametrize("seed", range(3))
def test_gradient_ascent_reaches_the_optimum(seed):
    problem = random_problem(seed)
    solution = fd.solve(problem, tol=1e-4, method="gradient")
    assert solution.lower <= fd.solve(problem, tol=1e-11).value <= solution.upper
    assert solution.upper - solution.lower <= 1e-4 * solution.value


def test_planted_optima_in_larger_dimensions():
    for seed in range(60):
        solved(*planted(seed, largest=24), abs=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_dense_tests_take_few_steps_and_end_thermal(seed):
    rng = np.random.default_rng(seed)
    *nulls, sigma = (random_state(rng, 24) for _ in range(5))
    problem = fd.composite_test(nulls, sigma, [0.05, 0.1, 0.1, 0.4])
    solution = solved(problem, fd.dual(problem, fd.solve(problem, temperature=1e-9).mu))
    assert_thermal(problem, solution)
    assert len(solution.history) <= 10


def test_many_inequalities():
    rng = np.random.default_rng(0)
    nulls = [random_state(rng, 3, 2) for _ in range(40)]
    problem = fd.composite_test(nulls, random_state(rng, 3), 0.2)
    solved(problem, clarabel(problem), rel=1e-6)


def test_large_blocks_close_the_duality_gap():
    rng = np.random.default_rng(0)
    problem = fd.composite_test([random_state(rng, 200) for _ in range(7)], np.eye(200) / 200, 0.1)
    solved(problem, fd.dual(problem, fd.solve(problem).mu), rel=2e-7)
