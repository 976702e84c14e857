import math

import numpy as np
import pytest

import fdml_pl as fd
from tests.helpers import random_hermitian, random_state, thermal_operator

MU, T = np.array([0.3, 0.2, 0.1]), 0.15


def random_problem(seed, degenerate=False):
    rng = np.random.default_rng(seed)
    charges = [random_hermitian(rng, 4), random_state(rng, 4, 1), random_state(rng, 4, 2)]
    inside = thermal_operator(random_hermitian(rng, 4), 0.5)
    pairs = [(Q, np.vdot(Q, inside).real) for Q in charges]
    H = random_hermitian(rng, 4)
    if degenerate:  # at MU, A has repeated eigenvalues
        H = np.diag([0, 0, 0.2, 0.2]) + np.tensordot(MU * [1, 1, -1], charges, 1)
    return fd.Problem(H, pairs[:1], pairs[1:2], pairs[2:], offset=0.7)


def differences(function, point, step=1e-5):
    shifts = step * np.eye(len(point))
    return np.array([(function(point + s) - function(point - s)) / (2 * step) for s in shifts])


@pytest.mark.parametrize("degenerate", [False, True])
def test_derivatives_match_finite_differences(degenerate):
    problem = random_problem(0, degenerate)
    gradient = differences(lambda mu: fd.dual(problem, mu, T), MU)
    hessian = differences(lambda mu: fd.dual_gradient(problem, mu, T), MU)
    np.testing.assert_allclose(fd.dual_gradient(problem, MU, T), gradient, atol=1e-8)
    np.testing.assert_allclose(fd.dual_hessian(problem, MU, T), hessian, atol=1e-7)


def test_fisher_information_is_the_curvature_of_the_relative_entropy():
    problem, step = random_problem(1), 1e-3 * np.array([1, -2, 0.5])
    here, *near = (fd.fermi_dirac(problem.hamiltonian(MU + k * step), T) for k in (0, 1, -1))
    curvature = sum(fd.fermi_dirac_relative_entropy(here, M) for M in near)
    assert step @ fd.fisher_information(problem, MU, T) @ step == pytest.approx(curvature, rel=1e-4)


def test_the_three_duals_differ_as_the_paper_says():
    problem = random_problem(2)
    entropy = fd.fermi_dirac_entropy(fd.fermi_dirac(problem.hamiltonian(MU), T))
    assert fd.dual_energy(problem, MU, T) == pytest.approx(fd.dual(problem, MU, T) + T * entropy)
    assert fd.dual(problem, MU, 1e-9) == pytest.approx(fd.dual(problem, MU))


@pytest.mark.parametrize("seed", range(4))
def test_smoothness_bounds_the_hessian(seed):
    problem = random_problem(seed, degenerate=True)
    curvatures = -np.linalg.eigvalsh(fd.dual_hessian(problem, MU, T))
    sizes = sum(
        np.linalg.norm(Q.matrix(), "nuc") * np.linalg.norm(Q.matrix(), 2) for Q in problem.Q
    )
    assert fd.smoothness(problem, T) == pytest.approx(sizes / T)
    assert 0 <= curvatures.min() <= curvatures.max() <= fd.smoothness(problem, T, tight=True)
    assert 4 * fd.smoothness(problem, T, tight=True) <= fd.smoothness(problem, T)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("error", [1.0, 0.01])
def test_the_uniform_temperature_keeps_its_promise(seed, error):
    problem = random_problem(seed)
    temperature = fd.temperature_bounds(4, error).value
    assert temperature == pytest.approx(error / (4 * math.log(2)))
    optimum, mu = fd.solve(problem).value, fd.solve(problem, temperature=temperature).mu
    assert 0 <= optimum - fd.dual(problem, mu, temperature) <= error
    assert abs(fd.dual_energy(problem, mu, temperature) - optimum) <= error


@pytest.mark.parametrize("zeros", [0, 1, 5, 6])
@pytest.mark.parametrize("error", [30.0, 0.1, 1e-6])
def test_the_gap_bounds_hold_for_the_worst_spectrum(zeros, error):
    problem = fd.Problem(np.diag([0] * zeros + [0.5, -0.5, 0.5, -0.5, 0.5, 0.5][zeros:]))
    optimum = fd.dual(problem, [])

    def errors(temperature):
        free, energy = fd.dual(problem, [], temperature), fd.dual_energy(problem, [], temperature)
        return {"free_energy": optimum - free, "entropy": energy - free, "value": energy - optimum}

    for name, temperature in vars(fd.temperature_bounds(6, error, 0.5, zeros)).items():
        bound = getattr(fd.error_bounds(6, temperature, 0.5, zeros), name)
        assert errors(temperature)[name] <= bound + 1e-13
        assert bound <= error * (1 + 1e-12)
