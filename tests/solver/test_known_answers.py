import math

import numpy as np
import pytest

import fdml_pl as fd
from tests.helpers import (
    PLUS,
    PLUS_I,
    ZERO,
    X,
    Y,
    Z,
    bloch,
    projector,
    random_hermitian,
    random_ket,
    random_state,
)
from tests.solver.checks import assert_thermal, solved

EYE = np.eye(2)
NULLS = [bloch(0, 0, 0.9), bloch(0.9, 0, 0), bloch(0, 0.9, 0)]
SIGMA = bloch(0, 0, -0.6)
LIMITS = [0.9, 0.8, 0.7]


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (fd.symmetric_test(ZERO, PLUS), (1 - 0.5**0.5) / 2),
        (fd.symmetric_test([[0.6, 0.2], [0.2, 0.4]], [[0.4, 0.3], [0.3, 0.6]]), 0.38819660),
        (fd.symmetric_test(PLUS, PLUS, prior=0.3), 0.3),
        (fd.asymmetric_test(ZERO, PLUS, 0), 0.5),
        (fd.asymmetric_test(ZERO, PLUS, 0.1), 0.2),
        (fd.asymmetric_test(ZERO, PLUS, 0.6), 0),
        (fd.asymmetric_test(ZERO, PLUS, 1), 0),
        (fd.asymmetric_test(EYE / 2, np.diag([0.9, 0.1]), 0.1), 0.82),
        (fd.composite_test(NULLS, SIGMA, [0.1, 0.2, 0.3]), 0.43418234),
        (fd.bayes_risk([ZERO, PLUS], [0, 1], cost=[[0, 2], [2, 0]]), 1 - 0.5**0.5),
    ],
)
def test_value_and_measurement(problem, expected):
    assert_thermal(problem, solved(problem, expected))


def test_complex_states_give_the_projector_and_not_its_conjugate():
    solution = solved(fd.symmetric_test(PLUS_I, PLUS_I.conj()), 0)
    assert solution.value == 0
    np.testing.assert_allclose(solution.matrix(), projector(PLUS_I), atol=1e-12)


@pytest.mark.parametrize("share", [0, 1e-12, 1e-6, 0.3, 0.999])
def test_pure_asymmetric_closed_form(share):
    rng = np.random.default_rng(1)
    rho, sigma = random_ket(rng, 3), random_ket(rng, 3)
    fidelity = abs(np.vdot(rho, sigma)) ** 2
    epsilon = 1 - (1 - share * fidelity)  # as the constraint stores it
    expected = (math.sqrt(fidelity * (1 - epsilon)) - math.sqrt(epsilon * (1 - fidelity))) ** 2
    solved(fd.asymmetric_test(rho, sigma, epsilon), expected)


def test_slack_constraint_has_no_multiplier():
    problem = fd.composite_test([NULLS[0], bloch(0.5, 0, 0.5)], SIGMA, [0.1, 0.9])
    assert solved(problem, 0.18947368).mu[1] == 0


@pytest.mark.parametrize(
    ("equal", "point"),
    [
        ([(EYE, 1), (Y, 1)], projector(PLUS_I)),
        ([(EYE, 1), (Y + 2 * EYE, 3)], projector(PLUS_I)),  # on the boundary only together
        ([(EYE, 1), (X, 0.6), (Z, 0.8)], bloch(0.6, 0, 0.8)),
    ],
)
def test_the_only_feasible_point(equal, point):
    H = random_hermitian(np.random.default_rng(2), 2)
    solution = solved(fd.Problem(H, equal=equal), np.vdot(H, point).real)
    np.testing.assert_allclose(solution.matrix(), point, atol=1e-7)


@pytest.mark.parametrize(
    "constraints",
    [
        {"at_least": [(NULLS[0], 1.1)]},
        {"at_most": [(NULLS[0], -1e-9)]},
        {"equal": [(EYE, 1), (EYE, 1.5)]},
        {"equal": [(EYE, 1), (EYE, 1 + 1e-8)]},
        {"equal": [(EYE, 1), (X, 0.6), (Z, 0.800001)]},
        {"equal": [(0 * EYE, 1)]},
        {"at_least": [(ZERO, 1), (X, 0.5)]},  # infeasible on a face
        {"at_least": [(ZERO, 1)], "at_most": [(PLUS, 0)]},  # two faces that disagree
    ],
)
def test_infeasible_comes_with_a_proof(constraints):
    problem = fd.Problem(Y, **constraints)
    solution = fd.solve(problem)
    assert (solution.status, solution.value) == ("infeasible", math.inf)
    y = solution.certificate()
    levels = np.linalg.eigvalsh(sum(w * Q.matrix() for w, Q in zip(y, problem.Q, strict=True)))
    assert (y[problem.is_inequality] >= 0).all()
    assert y @ problem.q > levels[levels > 0].sum() + 1e-14
    with pytest.raises(fd.InputError, match="infeasible"):
        solution.matrix()


def test_repeated_constraint_changes_nothing():
    pairs = list(zip(NULLS, LIMITS, strict=True))
    solved(fd.Problem(SIGMA, at_least=pairs + pairs[:2]), 0.43418234)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_scaling_changes_only_the_units(scale):
    pairs = list(zip(NULLS, LIMITS, strict=True))
    plain = solved(fd.Problem(SIGMA, at_least=pairs), 0.43418234)
    costly = solved(fd.Problem(scale * SIGMA, at_least=pairs), 0.43418234 * scale)
    pairs[1] = (scale * NULLS[1], scale * LIMITS[1])
    stretched = solved(fd.Problem(SIGMA, at_least=pairs), 0.43418234)
    np.testing.assert_allclose(costly.mu / scale, plain.mu, atol=1e-6)
    np.testing.assert_allclose(stretched.mu * [1, scale, 1], plain.mu, atol=1e-6)
    for other in (costly, stretched):
        np.testing.assert_allclose(other.matrix(), plain.matrix(), atol=1e-6)


@pytest.mark.parametrize("rank", [1, 5, 12])
def test_a_boundary_has_multipliers_that_prove_it_from_any_start(rank):
    rng = np.random.default_rng(rank)
    nulls = [random_state(rng, 12, rank), random_state(rng, 12)]
    problem, solution = fd.composite_test(nulls, random_state(rng, 12), [0, 0.3]), None
    for _ in range(3):
        solution = fd.solve(problem, start=solution)
        assert fd.dual(problem, solution.certificate()) == pytest.approx(solution.value, abs=2e-7)
