"""What training would take, and the accuracy that a device shows."""

from math import comb

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.machines.labels import sampled_accuracy
from tests.helpers import random_ket

TERMS = [qp.X(0) @ qp.Y(1), qp.Z(0), qp.Z(1)]
STATES = [random_ket(np.random.default_rng(seed), 4) for seed in range(7)]
LABELS = [0, 1, 0, 1, 1, 0, 1]


def fast(*choices, **settings):
    return fd.Estimator("fdml.spectral", *choices, **{"shots": 101, "seed": 0, **settings})


@pytest.mark.parametrize("batch_size", [5, 16])
@pytest.mark.parametrize("protocol", ["dilation", "eigenbasis", "qubitization", "moments"])
def test_the_forecast_is_enough_as_a_budget(protocol, batch_size):
    machine, settings = fd.FermiDiracMachine(TERMS), {"steps": 3, "batch_size": batch_size}
    cost = machine.training_cost(STATES, LABELS, fast(protocol), **settings)
    estimator = fast(protocol, budget=cost.shots)
    assert machine.training_cost(STATES, LABELS, estimator, **settings) == cost
    assert estimator.spent == 0 and machine.theta is None

    training = machine.fit(STATES, LABELS, estimator, **settings).training
    assert training.stopped_by == "steps" and training.shots <= cost.shots
    # Draws repeat states, and Moments needs no circuit at θ = 0.
    is_tight = batch_size > len(STATES) and protocol != "moments"
    assert training.shots > cost.shots * (0.9 if is_tight else 0.5)
    unasked = fd.FermiDiracMachine(TERMS).fit(STATES, LABELS, fast(protocol), **settings)
    assert np.array_equal(unasked.theta, machine.theta)


def test_a_paid_fit_without_a_cap_is_refused_with_its_price():
    machine, estimator = fd.FermiDiracMachine(TERMS[1:]), fd.Estimator("ibm")
    cost = machine.training_cost(STATES, LABELS, estimator, steps=5)
    assert cost.jobs == 10 and cost.price > 0
    with pytest.raises(fd.InputError, match=f"This run would take .*{cost.price:,.2f}"):
        machine.fit(STATES, LABELS, estimator, steps=5)


def test_a_score_from_shots_is_that_of_the_predictions():
    machine, estimator = fd.FermiDiracMachine(TERMS, theta=[0.1, -0.1, 0.2]), fast(shots=3)
    states, labels = STATES * 5, LABELS * 5
    score = machine.score(states, labels, estimator=estimator)
    assert score == np.mean(machine.predict(states, fast(shots=3)) == labels)
    assert estimator.spent == 105 and score != machine.score(states, labels)


@pytest.mark.parametrize("votes", [1, 4, 5])
def test_the_score_of_a_smaller_vote_is_unbiased(votes):
    machine = fd.FermiDiracMachine([qp.Z(0)], theta=[-1])
    chance, expected = machine.predict_proba([[1, 0]])[0, 0], machine.score([[1, 0]], [0], votes)
    mean = sum(
        comb(6, hits)
        * chance**hits
        * (1 - chance) ** (6 - hits)
        * sampled_accuracy(np.array([[hits / 6, 1 - hits / 6]]), np.array([0]), votes, 6)
        for hits in range(7)
    )
    assert mean == pytest.approx(expected)
    measured = machine.score([[1, 0]], [0], votes, fast(shots=10_000))
    assert measured == pytest.approx(expected, abs=0.02) and measured != expected


def test_a_score_that_cannot_be_given_costs_nothing():
    machine, estimator = fd.FermiDiracMachine(TERMS, theta=[1, 1, 1]), fast()
    for labels, votes, cause in [
        (LABELS, 102, "only 101 shots"),
        (LABELS[1:], None, "7 states"),
        ([2] * 7, None, "classes are"),
        (LABELS, estimator, "estimator="),
    ]:
        with pytest.raises(fd.InputError, match=cause):
            machine.score(STATES, labels, votes, estimator)
    assert estimator.spent == 0
