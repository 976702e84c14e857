"""``objective(mu)``: its value, its errors, and its gradient in each library."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qp
import pytest
import scipy.special

import fdml_pl as fd
from fdml_pl.circuits.protocols import PROTOCOLS
from fdml_pl.learning.objective.bridge import measured
from fdml_pl.learning.objective.quadrature import quadrature
from tests.learning.cases import (
    error,
    exact,
    fast,
    forbid_matrices,
    rotated,
    signed_problem,
    small_test,
    two_nulls,
)

MU = np.array([0.2, 0.5])


def dual(problem, mu, temperature):
    A = problem.H.matrix() - sum(m * Q.matrix() for m, Q in zip(mu, problem.Q, strict=True))
    levels = np.linalg.eigvalsh(A) / temperature
    return problem.offset + mu @ problem.q - temperature * np.logaddexp(0, -levels).sum()


def ideal(problem=None, temperature=0.3):
    estimator = fast(protocol=fd.Dilation(), shots=None, accuracy=1e-8)
    return fd.DualObjective(problem or signed_problem(), estimator, temperature)


@pytest.mark.parametrize("accuracy", [1e-2, 1e-3, 1e-7])
@pytest.mark.parametrize("reach", [0.3, 7, 45, 3000])
def test_the_quadratures_error_is_true_and_within_the_accuracy(reach, accuracy):
    rule, x = quadrature(reach, accuracy), np.geomspace(1e-3, reach, 20_000)
    summed = 0.5 + (scipy.special.expit(-np.outer(x, rule.nodes)) - 0.5) @ rule.weights
    assert np.abs(summed - (np.log(2) - np.logaddexp(0, -x)) / x).max() <= rule.error + 1e-12
    assert rule.error <= accuracy and rule.nodes[-1] == 1
    assert accuracy < 1e-3 or len(rule.nodes) <= 6


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_protocol_gives_the_dual_and_its_gradient_from_one_batch(protocol):
    problem, device = signed_problem(), qp.device("fdml.spectral")
    objective = fd.DualObjective(problem, fd.Estimator(device, protocol, shots=None), 0.4)
    with qp.Tracker(device) as tracker:
        value = objective(MU)
    assert tracker.totals["batches"] == 1 and value == -objective.value.value
    assert abs(value + dual(problem, MU, 0.4)) <= objective.value.bias < 0.03
    misses = np.abs(objective.gradient.value - exact(problem, MU, 0.4)[1])
    assert np.all(misses <= objective.gradient.bias + 1e-12)


@pytest.mark.parametrize(
    "settings",
    [{"protocol": fd.Dilation(), "accuracy": 0.02}, {"protocol": fd.Register(2), "accuracy": 1e-8}],
    ids=["the quadrature's", "the circuits'"],
)
@pytest.mark.filterwarnings("ignore::fdml_pl.errors.AccuracyWarning")
def test_each_part_of_the_bias_is_needed(settings):
    objective = fd.DualObjective(small_test(), fast(shots=None, **settings), 0.1)
    assert 1e-4 < abs(objective([0.7]) + dual(small_test(), [0.7], 0.1)) <= objective.value.bias


@pytest.mark.parametrize("protocol", ["dilation", "moments"])
def test_the_standard_error_is_the_spread_of_the_values(protocol):
    problem = signed_problem()
    objective = fd.DualObjective(problem, fast(protocol=protocol, accuracy=1e-4), 0.3)
    scores = [(objective(MU) + dual(problem, MU, 0.3)) / objective.value.stderr for _ in range(200)]
    assert abs(np.mean(scores)) < 0.3 and 0.8 < np.std(scores) < 1.15


def test_circuit_states_give_their_dual_without_a_matrix(monkeypatch):
    (rho, rho_matrix), (sigma, sigma_matrix) = rotated(0.3, 0), rotated(2, 1)
    forbid_matrices(monkeypatch)
    objective = fd.DualObjective(fd.asymmetric_test(rho, sigma, 0.2), fast(shots=None), 0.2)
    expected = dual(fd.asymmetric_test(rho_matrix, sigma_matrix, 0.2), [0.8], 0.2)
    assert abs(objective([0.8]) + expected) <= objective.value.bias < 0.005


def test_a_pennylane_optimizer_needs_no_grad_fn_at_gate_level():
    estimator = fd.Estimator("default.qubit", fd.Dilation(), shots=4000, seed=0)
    objective = fd.DualObjective(small_test(), estimator, 0.2)
    optimizer, mu = qp.GradientDescentOptimizer(1.5), objective.initial()
    for _ in range(15):
        spent = estimator.spent
        mu, value = optimizer.step_and_cost(objective, objective.project(mu))
    assert estimator.spent - spent == objective.value.shots and value == -objective.value.value
    assert error(small_test(), mu, 0.2) < 0.02


def by_autograd(function, point):
    return qp.grad(function)(qp.numpy.array(point))


def by_jax(function, point):
    return jax.grad(function)(jnp.array(point))


def by_jit(function, point):
    return jax.jit(jax.grad(function))(jnp.array(point))


def by_vmap(function, point):
    return jax.vmap(jax.grad(jax.jit(function)))(jnp.array([0 * point, point]))[1]


def by_torch(function, point):
    leaf = pytest.importorskip("torch").tensor(point, requires_grad=True)
    function(leaf).backward()
    return leaf.grad


def by_torch_func(function, point):
    torch = pytest.importorskip("torch")
    return torch.func.grad(function)(torch.tensor(point, dtype=torch.float32))


LIBRARIES = [by_autograd, by_jax, by_jit, by_vmap, by_torch, by_torch_func]


@pytest.mark.parametrize("gradient", LIBRARIES)
def test_each_library_applies_the_chain_rule_to_the_measured_gradient(gradient):
    problem, objective = signed_problem(), ideal()
    expected = 4 * dual(problem, MU**2, 0.3) * exact(problem, MU**2, 0.3)[1] * MU
    for function in (lambda x: objective(x**2) ** 2, lambda x: objective([*(x**2)]) ** 2):
        assert np.asarray(gradient(function, MU)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("gradient", LIBRARIES)
def test_the_bridge_carries_an_array_of_values(gradient):
    matrix = np.arange(6.0).reshape(3, 2)

    def second_entry(x):
        return measured(lambda point, _: (matrix @ point, matrix), x, (3,))[1]

    assert np.asarray(gradient(second_entry, MU)) == pytest.approx(matrix[1])


def test_compiled_steps_measure_once_each_and_afresh():
    estimator = fast()
    objective = fd.DualObjective(small_test(), estimator, 0.1)

    @jax.jit
    def two_gradients(mu):
        return jax.grad(objective)(mu), jax.value_and_grad(objective)(mu)[1]

    first, second = map(np.asarray, two_gradients(jnp.array([0.7])))
    assert first != second and estimator.spent == 2 * estimator.shots

    def step(mu, _):
        return objective.project(mu - jax.grad(objective)(mu)), None

    mu, _ = jax.lax.scan(step, jnp.array([-1.0]), length=40)
    assert error(small_test(), np.asarray(mu), 0.1) < 0.03


@pytest.mark.parametrize("library", ["torch", "jax.numpy"])
def test_projecting_keeps_the_library_of_an_array_that_is_not_traced(library):
    mu = pytest.importorskip(library).asarray([-1.0, 0.5])
    projected = fd.DualObjective(two_nulls(), fast(), 0.2).project(mu)
    assert (type(projected), projected.dtype, projected.tolist()) == (type(mu), mu.dtype, [0, 0.5])


def test_a_torch_optimizer_reaches_the_optimum():
    torch = pytest.importorskip("torch")
    objective, mu = ideal(two_nulls(), 0.2), torch.zeros(2, requires_grad=True)
    optimizer = torch.optim.SGD([mu], lr=1.0, momentum=0.7)
    for _ in range(50):
        optimizer.zero_grad()
        objective(mu).backward()
        optimizer.step()
        with torch.no_grad():
            mu.copy_(objective.project(mu))
    assert error(two_nulls(), mu.detach().numpy(), 0.2) < 1e-3


@pytest.mark.parametrize("gradient", [by_autograd, by_jax, by_jit, by_torch])
def test_faults_are_named_in_each_library(gradient):
    with pytest.raises(fd.InputError, match="must have 2 entries"):
        gradient(ideal(), np.zeros(3))
    with pytest.raises(fd.InputError, match=r"Use objective\(mu\)"):
        gradient(ideal().cost, MU)


def test_a_second_derivative_is_refused_and_never_zero():
    with pytest.raises(fd.InputError, match="differentiated again"):
        qp.jacobian(qp.grad(ideal()))(qp.numpy.array(MU))
    with pytest.raises(fd.InputError, match="differentiated again"):
        jax.hessian(ideal())(jnp.array(MU))
    torch = pytest.importorskip("torch")
    with pytest.raises(fd.InputError, match="differentiated again"):
        torch.autograd.functional.hessian(ideal(), torch.tensor(MU))


def test_a_problem_with_no_constraints_and_a_lone_number_are_taken():
    problem = fd.symmetric_test([1, 0], [0.6, 0.8j])
    assert ideal(problem)([]) == pytest.approx(-dual(problem, np.zeros(0), 0.3))
    slope = by_autograd(ideal(small_test()), 0.7)
    assert slope == pytest.approx(-exact(small_test(), [0.7], 0.3)[1][0])
