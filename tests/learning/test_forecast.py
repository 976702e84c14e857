"""A forecast says which of its counts are no bound."""

import pytest

import fdml_pl as fd

PROBLEM = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.05)


def dme():
    return fd.Estimator("fdml.spectral", evolution="dme", shots=100, accuracy=0.05, seed=0)


@pytest.mark.filterwarnings("ignore:The run has not converged")
def test_the_copies_of_dme_are_marked_since_a_run_can_exceed_them():
    cost = fd.learning_cost(PROBLEM, dme(), 0.5, steps=3)
    run = fd.learn(PROBLEM, dme(), 0.5, steps=3, initial=[3.0])
    assert run.copies > 2 * cost.copies and run.shots <= cost.shots
    assert "copies" in cost.approximate and "shots" not in cost.approximate
    assert "approximate=('copies'" in repr(cost)
    assert (2 * cost + dme().cost([[1, 0], [0, 0]], [1, 0])).approximate == cost.approximate
    assert "copies" in fd.learning_cost(PROBLEM, dme(), 0.5, rounds=3).approximate


def test_what_is_exact_is_not_marked():
    assert "copies" not in fd.learning_cost(PROBLEM, fd.Estimator(), 0.5).approximate
    cost = fd.learning_cost(symmetric := fd.symmetric_test([1, 0], [0.6, 0.8]), dme(), 0.5)
    assert (cost.approximate, cost.copies) == ((), fd.learn(symmetric, dme(), 0.5).copies)
