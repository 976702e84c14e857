"""The scores and the bounds that the error limits rest on."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.stats import binom

import fdml_pl as fd
from fdml_pl.decisions.allowance import upper_mean
from fdml_pl.decisions.growth import fastest
from fdml_pl.learning.sequential.recorded import SplitRecords, pauli_reading
from tests.decisions.sources import ZERO, chances, qubit, recorded, tilted


def test_the_drift_is_the_relative_entropy_between_the_nearest_mixtures():
    first, second = np.random.default_rng(1).dirichlet(np.ones(7), (2, 3))
    q, p = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
    entropy = cp.sum(cp.rel_entr(q @ first, p @ second))
    least = cp.Problem(cp.Minimize(entropy), [cp.sum(q) == 1, cp.sum(p) == 1]).solve()
    scores = fastest(first, second, 30.0).scores
    assert (first @ scores).min() == pytest.approx(least, rel=1e-3)
    assert (second @ np.exp(scores)).max() == pytest.approx(1, abs=1e-3)


def test_the_bound_on_a_mean_fails_no_more_often_than_allowed_and_is_not_idle():
    values, shots = np.array([0.0, 1.0]), 200
    bounds = np.array(
        [upper_mean(values, np.array([shots - k, k]), 0.05) for k in range(shots + 1)]
    )
    for mean in (0.003, 0.02, 0.3, 0.9):
        assert binom.pmf(range(shots + 1), shots, mean) @ (bounds < mean) <= 0.05
    assert bounds[40] < 0.2 + np.sqrt(np.log(24 / 0.05) / 2 / shots)  # Hoeffding's, for each stake


def test_the_bound_from_tomography_covers_and_takes_what_is_unseen_at_its_worst():
    rng, state, operator = np.random.default_rng(0), qubit(0.3, -0.5, 0.6), 2 * qubit(0.6, 0.8)
    truth = np.trace(operator @ state).real
    bounds = [
        SplitRecords(recorded(state, 1000, rng), rng).upper_mean(operator, 0.05, False)
        for _ in range(30)
    ]
    assert truth < min(bounds) and max(bounds) < truth + 0.3
    blind = SplitRecords(recorded(state, 1000, rng, ["X", "Z"]), rng)
    assert blind.upper_mean(operator, 0.05, False) > 1 + 0.6 * 0.3 + 0.75
    assert pauli_reading("Y").table([np.array([[1], [1j]]) / 2**0.5])[0] == pytest.approx([1, 0])


def test_the_copies_of_a_symmetric_pair_are_those_of_the_gamblers_ruin_and_the_binomial():
    test = fd.sequential_test([tilted(0)], [tilted(0.5)], 0.001, 0.001)
    chance = (1 + 0.9 * np.sin(0.25)) / 2
    lead = np.ceil(np.log(1000) / np.log(odds := chance / (1 - chance)))
    ruin = lead / (2 * chance - 1) * (odds**lead - 1) / (odds**lead + 1)
    assert test.expected_copies == pytest.approx(ruin, rel=0.03) and ruin < 74
    low, high = sorted(chances(test, tilted(angle))[0] for angle in (0, 0.5))
    copies = np.arange(1, 400)
    suffice = binom.cdf(binom.isf(0.001, copies, low), copies, high) <= 0.001
    assert test.fixed_copies == copies[suffice][0] < 192


def test_near_states_take_the_copies_of_walds_formula():
    test = fd.sequential_test([qubit(z=0.01)], [qubit(z=-0.01)], 0.001, 0.001, measurement=ZERO)
    assert test.expected_copies == pytest.approx(np.log(1000) / 2e-4, rel=0.04)


def test_pure_states_take_no_more_copies_than_two_bases_that_each_exclude_one():
    test = fd.sequential_test([[1, 0]], [[0.96, 0.28j]], 1e-6, 1e-6, max_gates=0)
    assert len(test.settings) == 2 and test.expected_copies < 1.05 * 2 / 0.28**2


def worst_mean(test, side, states):
    return max(chances(test, state) @ np.exp(test.card.scores[side]) for state in states)


@pytest.mark.parametrize("source", ["device", "records", "records, measurement given"])
def test_measured_probabilities_give_fair_scores_on_the_true_states(source):
    nulls, alternatives = [qubit(z=1), qubit(0.2, 0.2, 0.9)], [qubit(0.3, -0.6, -0.5)]
    for seed in range(3):
        rng, settings, stated = np.random.default_rng(seed), {}, nulls + alternatives
        if source == "device":
            settings["estimator"] = fd.Estimator("fdml.spectral", shots=600, seed=seed)
        else:
            stated = [recorded(state, 600, rng) for state in stated[:2]] + alternatives
        if source != "records":
            settings["measurement"] = qubit(0, 0.6, 0.8)
        test = fd.sequential_test(stated[:2], stated[2:], 0.01, 0.02, **settings)
        assert worst_mean(test, 0, nulls) < 0.98 and worst_mean(test, 1, alternatives) <= 1
        assert test.card.thresholds == pytest.approx(-np.log([0.009, 0.018]))
        outcomes = range(len(test.povm()))
        assert all(test.decide([outcome]).accept is None for outcome in outcomes)
        assert min(test.decide({outcome: 999}).p_value for outcome in outcomes) == pytest.approx(
            1e-3
        )
        assert test.expected_copies < test.fixed_copies


def test_wide_records_are_tested_in_their_own_basis():
    kind = type(recorded(ZERO, 1, np.random.default_rng(0)))
    good, bad = (kind({"X" * 70: {"0" * 70: n, "1" * 70: 999 - n}}) for n in (950, 300))
    test = fd.sequential_test([good], [bad], 0.01, 0.01)
    assert [test.decide([bit * 70] * 20).accept for bit in "01"] == [True, False]
