"""The objective in stochastic-gradient experiments: keys, ``jax.vmap`` and ``jax.jit``."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.estimation.estimator import dispatcher_of
from tests.learning.cases import exact, fast, small_test, two_nulls

MU = np.array([0.25, 0.5])


def objective_on(estimator=None):
    return fd.DualObjective(two_nulls(), estimator or fast(shots=100), 0.1)


def spent(estimator):
    return dispatcher_of(estimator).backend.ledger.shots


@pytest.mark.parametrize(
    "settings",
    [{"device": "fdml.spectral", "allocation": "variance"}, {"device": "lightning.qubit"}],
    ids=["by variance", "gates"],
)
def test_a_key_alone_decides_the_shots(settings):
    one, other, unkeyed = (objective_on(fd.Estimator(seed=seed, **settings)) for seed in (1, 2, 1))
    other(2 * MU), other.metric_tensor_fn(MU, key=9)
    assert np.array_equal(one.grad_fn(MU, 7), other.grad_fn(MU, jax.random.key(7)))
    assert one(MU, key=7) == other(MU, key=jax.random.PRNGKey(7)) != other(MU, key=8)
    assert one(MU) == unkeyed(MU) != one(MU)  # the estimator's own stream has not moved


def test_a_key_gives_one_gradient_however_it_is_asked_for():
    objective, mu, key = objective_on(), jnp.array(MU), jax.random.key(3)
    expected = objective.grad_fn(MU, key)
    for found in (
        jax.grad(objective)(mu, key=key),
        jax.value_and_grad(objective)(mu, key)[1],
        jax.jit(jax.grad(lambda mu, key: objective(mu, key)))(mu, key),
        jax.jit(objective.grad_fn)(mu, 3),
        qp.grad(objective)(qp.numpy.array(MU), key=3),
    ):
        assert np.asarray(found) == pytest.approx(expected, abs=1e-6)
    assert jax.jit(objective)(MU, key) == pytest.approx(objective(MU, 3), abs=1e-6)


def test_mapped_keys_give_independent_runs_that_repeat():
    objective = fd.DualObjective(small_test(), fast(shots=100), 0.1)

    def run(key):
        def step(mu, key):
            return objective.project(mu - 0.5 * jax.grad(objective)(mu, key)), None

        return jax.lax.scan(step, jnp.zeros(1), jax.random.split(key, 5))[0]

    keys = jax.random.split(jax.random.key(0), 6)
    ends = np.asarray(jax.vmap(run)(keys))
    assert len(np.unique(ends)) == 6 and ends[4] == pytest.approx(np.asarray(run(keys[4])))


def test_mapped_keys_have_the_spread_of_the_shots():
    objective = objective_on()
    gradients = np.asarray(jax.vmap(lambda key: objective.grad_fn(MU, key))(jnp.arange(200)))
    gradient = exact(two_nulls(), MU, 0.1)[1]
    chances = two_nulls().q - gradient
    assert gradients.mean(axis=0) == pytest.approx(-gradient, abs=0.012)
    assert gradients.std(axis=0) == pytest.approx(np.sqrt(chances * (1 - chances) / 100), rel=0.2)


def test_runs_that_would_share_their_shots_are_told_of_keys():
    objective, mu = objective_on(), jnp.array(MU)
    for function in (jax.grad(objective), objective.grad_fn, jax.jit(objective)):
        with pytest.warns(UserWarning, match="key="):
            jax.vmap(lambda _, function=function: function(mu))(jnp.arange(2))
    jax.jacfwd(objective)(mu)
    first, second = jax.vmap(jax.grad(objective))(jnp.array([MU, MU]))
    assert not np.array_equal(first, second)


def test_a_gradient_alone_does_not_pay_for_the_value():
    estimator, mu = fast(shots=100), jnp.array(MU)
    objective = objective_on(estimator)
    wrapped = jax.jit(jax.grad(lambda mu: 2 * objective(mu)))
    for count, way in enumerate((jax.jit(objective.grad_fn), wrapped, jax.grad(objective)), 1):
        jax.block_until_ready(way(mu))
        assert spent(estimator) == 200 * count
    objective.temperature = 1.0
    assert objective.value.value == pytest.approx(fd.dual(two_nulls(), MU, 0.1), abs=0.2)
    assert objective.value is objective.value and spent(estimator) > 600


def test_a_value_that_the_gradient_needs_is_measured():
    objective, mu = objective_on(fast(shots=None)), jnp.array(MU)
    expected = 2 * objective(MU) * objective.grad_fn(MU)
    squared = jax.grad(lambda mu: objective(mu) ** 2)
    compiled = jax.jit(objective)
    jax.grad(compiled)(mu)
    for way in (squared, jax.jit(squared), jax.grad(lambda mu: compiled(mu) ** 2)):
        assert np.asarray(way(mu)) == pytest.approx(expected, abs=1e-5)


def test_optimizers_pass_a_key_on():
    def stepped(kind, seed):
        objective = objective_on(fast(seed=seed))
        return kind().step(objective, qp.numpy.array(MU), key=5).tolist()

    for kind in (qp.AdagradOptimizer, qp.GradientDescentOptimizer, fd.NewtonOptimizer):
        assert stepped(kind, 0) == stepped(kind, 1)


@pytest.mark.parametrize("key", [-1, 0.5, "a", True, [1, 2], 2**64])
def test_what_is_no_key_is_refused(key):
    with pytest.raises(fd.InputError, match="key must"):
        objective_on()(MU, key)


def test_several_keys_and_second_derivatives_are_refused():
    with pytest.raises(fd.InputError, match="vmap"):
        objective_on()(MU, jax.random.split(jax.random.key(0)))
    with pytest.raises(fd.InputError, match="differentiated again"):
        jax.jacfwd(objective_on().grad_fn)(jnp.array(MU))
