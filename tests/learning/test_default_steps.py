"""Runs that leave the optimizer or the temperature to ``learn``."""

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.learning.steps.curvature import Curvature
from tests.learning.cases import error, exact, rotated, small_test

RHO, SIGMA = np.diag([0.8, 0.2]), np.diag([0.3, 0.7])
TILTED = np.array([[0.55, 0.15j], [-0.15j, 0.45]])
METHODS = {
    "default": lambda: {"steps": 80},
    "newton": lambda: {"steps": 14, "optimizer": fd.NewtonOptimizer()},
}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
unconverged = pytest.mark.filterwarnings("ignore:The run has not converged")


def fast(protocol="dilation", **settings):
    return fd.Estimator("fdml.spectral", protocol, **{"seed": 0, **settings})


def distance(problem, run):
    value, gradient = exact(problem, run.mu, run.temperature)
    return max(abs(value - fd.solve(problem).value), problem.violations(gradient).max())


@each_method
@pytest.mark.parametrize(
    "problem",
    [
        small_test(epsilon=1e-3),  # μ = 15
        fd.asymmetric_test(RHO, SIGMA, 0.1),  # the dual has a corner
        fd.asymmetric_test(RHO, TILTED, 0.1, copies=4),  # A's eigenvalues are small
        fd.Problem(TILTED, equal=[(RHO - SIGMA, -0.2)]),
    ],
    ids=["large multiplier", "commuting", "copies", "equality"],
)
def test_the_true_optimum_is_reached(method, problem):
    run = fd.learn(problem, fast(shots=50_000), **method())
    assert run.converged and distance(problem, run) < 0.008


@each_method
def test_the_steps_do_not_depend_on_the_units(method):
    def history(h, q):
        problem = fd.Problem(h * TILTED, at_least=[(q * RHO, q * 0.9)])
        steps = fd.learn(problem, fast(), **method()).history[:10]
        return [(step.mu[0] * q / h, step.temperature / h) for step in steps]

    np.testing.assert_allclose(history(1024, 1 / 512), history(1, 1), rtol=1e-6)


def test_cooling_goes_on_only_while_the_temperature_limits_the_result():
    def last(problem, shots):
        run = fd.learn(problem, fast(shots=shots), steps=100)
        assert run.temperature == run.history[50].temperature
        return run.temperature / np.linalg.norm(problem.H.matrix(), 2)

    dense = fd.asymmetric_test(RHO, TILTED, 0.1, copies=4)
    assert last(small_test(), 10_000) > 0.03  # its eigenvalues are far from 0
    assert last(dense, 10_000) < 0.01 < last(dense, 50)


def test_a_problem_without_constraints_is_cooled_too():
    problem = fd.symmetric_test(RHO, TILTED, copies=5)
    run = fd.learn(problem, fast())
    assert exact_value(problem, run) - fd.solve(problem).value < 0.001


def exact_value(problem, run):
    return problem.offset + np.vdot(run.matrix(), problem.H.matrix()).real


@unconverged
def test_an_optimizer_that_jitters_is_not_cooled_further():
    problem = fd.asymmetric_test(RHO, TILTED, 0.1, copies=4)
    calm, wild = (
        fd.learn(problem, fast(shots=10_000), None, optimizer, steps=100)
        for optimizer in (None, qp.GradientDescentOptimizer(40.0))
    )
    assert calm.temperature < 0.6 * wild.temperature


@unconverged
def test_the_skewed_noise_of_few_shots_does_not_bias_the_steps():
    problem = small_test(epsilon=0.05)
    runs = [fd.learn(problem, fast(shots=2, seed=seed), 0.2, steps=300) for seed in range(4)]
    assert abs(np.mean([exact(problem, run.mu, 0.2)[1] for run in runs])) < 0.02


def test_a_given_temperature_is_kept_and_its_optimum_reached():
    problem = small_test(epsilon=0.002)
    run = fd.learn(problem, fast(shots=None), 0.3)
    assert {step.temperature for step in run.history} == {0.3}
    assert run.mu[0] > 9 and error(problem, run.mu, 0.3) < 1e-4


def test_pure_circuit_states_get_no_deeper_circuits_than_they_need():
    problem = fd.asymmetric_test(rotated(0.4, 0.5)[0], rotated(2.0, 1.2)[0], 0.1)
    run = fd.learn(problem, fast(None, shots=400), steps=60)
    assert run.converged and 0.02 < run.temperature <= 0.025


@each_method
def test_the_multipliers_of_an_infeasible_problem_stay_finite(method):
    problem = fd.Problem(TILTED, at_least=[(RHO, 0.9)], at_most=[(RHO, 0.5)])
    with pytest.warns(fd.AccuracyWarning, match="infeasible"):
        run = fd.learn(problem, fast(), **method())
    assert not run.converged and run.mu.max() < 1.01e4


@pytest.mark.parametrize("protocol", ["dilation", "qubitization"])
def test_a_problem_too_large_to_run_is_refused_before_its_temperature_is_chosen(protocol):
    for problem in (
        fd.symmetric_test(RHO, TILTED, copies=5000),
        fd.asymmetric_test(RHO, TILTED, 0.1, copies=5000),
    ):
        with pytest.raises(fd.InputError, match="qubits"):
            fd.learn(problem, fast(protocol))


def test_a_subclass_of_newtons_takes_its_own_steps():
    class Still(fd.NewtonOptimizer):
        def step(self, cost, mu, grad_fn=None, metric_tensor_fn=None):
            return mu + 0 * grad_fn(mu)

    with pytest.warns(fd.AccuracyWarning, match="not converged"):
        assert fd.learn(small_test(), fast(), None, Still(), steps=3).mu == [0]


def test_a_secant_updates_the_curvature_as_a_full_kalman_filter_would():
    rng = np.random.default_rng(0)
    matrix, variances = ((one + one.T) for one in rng.random((2, 3, 3)))
    move, change, noise = rng.normal(size=3), rng.normal(size=3), rng.random(3)
    upper = np.triu_indices(3)
    design = np.zeros((3, 6))
    for entry, (row, column) in enumerate(zip(*upper, strict=True)):
        design[row, entry], design[column, entry] = move[column], move[row]
    prior = np.diag(variances[upper])
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + np.diag(noise))

    updated = Curvature(matrix, variances).given_secant(move, change, noise)
    assert updated.matrix[upper] == pytest.approx(matrix[upper] + gain @ (change - matrix @ move))
    assert updated.variances[upper] == pytest.approx(np.diag(prior - gain @ design @ prior))
