"""The engines for one linear cost, with everything recomputed from the matrices they return."""

import cvxpy as cp
import numpy as np
import pytest

from fdml_pl.solver.engines.fixed_point import fixed_point
from fdml_pl.solver.engines.povm_bracket import PovmBracket
from fdml_pl.solver.engines.povm_interior_point import povm_interior_point
from tests.helpers import projector, random_hermitian, random_ket, random_state


def certified(costs, offset=1.0, tol=1e-7, engine=fixed_point):
    """The result, after a check of its POVM and of the proof that no other is better."""
    result, size = engine(PovmBracket(costs, offset, tol)), np.abs(costs).max()
    (outcomes,), (Y,) = result.blocks, result.duals
    np.testing.assert_allclose(outcomes.sum(axis=0), np.eye(costs.shape[1]), atol=1e-12)
    assert np.linalg.eigvalsh(outcomes).min() > -1e-14
    assert np.linalg.eigvalsh(Y + costs).min() >= -1e-14 * size
    value, bound = offset + np.vdot(costs, outcomes).real, offset - Y.trace().real
    assert result.lower <= bound and result.lower < result.value < result.upper
    assert result.value == pytest.approx(value, abs=1e-14 * size)
    assert result.upper - result.lower <= max(tol * abs(value), 1e-11 * size)
    return result


def ensemble(seed, count, dim, rank=None):
    rng = np.random.default_rng(seed)
    return np.array([p * random_state(rng, dim, rank) for p in rng.dirichlet(np.full(count, 9))])


@pytest.mark.parametrize("engine", [fixed_point, povm_interior_point])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_any_hermitian_costs_agree_with_clarabel(scale, engine):
    rng = np.random.default_rng(0)
    costs = np.array([random_hermitian(rng, 4) for _ in range(4)])
    Y = cp.Variable((4, 4), hermitian=True)
    dual = cp.Problem(cp.Minimize(cp.real(cp.trace(Y))), [Y + C >> 0 for C in costs])
    expected = -dual.solve(solver="CLARABEL")
    result = certified(scale * costs, 0.0, engine=engine)
    assert result.value / scale == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("tol", [1e-2, 1e-7, 1e-15])
@pytest.mark.parametrize(
    ("count", "dim", "rank"), [(5, 24, 24), (12, 12, 1), (30, 3, 1), (3, 9, 2), (4, 1, 1)]
)
def test_states_of_any_rank(count, dim, rank, tol):
    steps = len(certified(-ensemble(dim, count, dim, rank), tol=tol).history)
    assert steps < -25 * np.log10(tol)
    costs = -ensemble(dim, min(count, 12), min(dim, 12), min(rank, 12))
    assert len(certified(costs, tol=tol, engine=povm_interior_point).history) < 25


def test_commuting_states_get_the_likeliest_name_and_stay_real():
    chances = np.random.default_rng(0).dirichlet(np.ones(6), 4) / 4
    result = certified(-chances[:, :, None] * np.eye(6))
    assert result.lower <= 1 - chances.max(axis=0).sum() <= result.upper
    assert np.isrealobj(result.blocks[0])


@pytest.mark.parametrize("distance", [1e-2, 1e-5])
def test_what_the_states_have_in_common_costs_no_steps(distance):
    apart, shared = ensemble(0, 4, 6), random_state(np.random.default_rng(1), 6) / 4
    result = certified(-distance * apart - (1 - distance) * shared, tol=1e-7 * distance)
    success = distance * (1 - certified(-apart).value) + (1 - distance) / 4
    assert result.value == pytest.approx(1 - success, abs=3e-7 * distance)
    assert len(result.history) < 60


@pytest.mark.parametrize("overlap", [0.5, 1e-3, 1e-6, 0])
def test_the_bounds_hold_a_tiny_error(overlap):
    """Three kets with equal overlaps, for which the square-root measurement is optimal."""
    turn = np.linalg.eigh(random_hermitian(np.random.default_rng(0), 3))[1]
    across = overlap / (np.sqrt(1 + 2 * overlap) + np.sqrt(1 - overlap))
    kets = (np.sqrt(1 - overlap) * np.eye(3) + across) @ turn
    result = certified(-np.array([projector(ket) for ket in kets]) / 3)
    assert result.lower <= 2 * across**2 <= result.upper


def test_equal_states_and_a_prior_of_zero():
    rng = np.random.default_rng(0)
    first, second = random_ket(rng, 3), random_ket(rng, 3)
    costs = -np.array([0.25 * projector(first)] * 2 + [0.5 * projector(second), np.zeros((3, 3))])
    helstrom = (0.75 + np.abs(np.linalg.eigvalsh(costs[0] - costs[2])).sum()) / 2
    assert certified(costs).value == pytest.approx(1 - helstrom, rel=1e-7)
    assert certified(0 * costs).value == 1


def test_a_cost_of_zero_is_proved_in_few_steps():
    """Five kets in a space of four dimensions can be excluded without error."""
    rng = np.random.default_rng(0)
    result = certified(np.array([projector(random_ket(rng, 4)) for _ in range(5)]) / 5, 0.0)
    assert result.lower <= 0 <= result.upper
    assert len(result.history) < 20
