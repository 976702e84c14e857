"""The anomaly detector, against its dense formula."""

from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest
import scipy.linalg
from scipy.optimize import brentq

import fdml_pl as fd
from tests.helpers import projector, random_ket, random_state

SAMPLES = Path(__file__).with_name("samples")


def density(state):
    return projector(state) if np.ndim(state) == 1 else np.asarray(state)


def dense(examples, retained, temperature):
    C = np.mean([density(state) for state in examples], axis=0)
    one = np.eye(len(C))

    def M(threshold):
        return np.linalg.inv(scipy.linalg.expm((threshold * one - C) / temperature) + one)

    threshold = brentq(lambda x: np.trace(C @ M(x)).real - retained, -1, 1.5, xtol=1e-14)
    return threshold, M(threshold)


def scores(M, states):
    return [np.vdot(M, density(state)).real for state in states]


def source(angle, stray=0.0):
    qp.RY(angle, "b")
    qp.CNOT(["b", "a"])
    qp.RX(stray, "a")


EXAMPLES = [partial(source, angle, angle / 4) for angle in (0.6, 1.0, 1.7)]
NEW = [partial(source, 1.1, 0.2), partial(source, -1.0, 2.0)]


def kets(circuits):
    return [np.asarray(fd.CircuitState(circuit).simulated()) for circuit in circuits]


@pytest.mark.parametrize(("dim", "count"), [(12, 3), (4, 9)])
def test_it_matches_the_dense_formula(dim, count):
    rng = np.random.default_rng(dim)
    examples = [random_ket(rng, dim) for _ in range(count)]
    examples += [examples[0], random_state(rng, dim, 2)]
    new = [random_ket(rng, dim), random_state(rng, dim), examples[1]]
    threshold, M = dense(examples, 0.8, 0.07)
    detector = fd.FermiDiracDetector(0.8, 0.07).fit(examples)
    assert detector.threshold == pytest.approx(threshold, abs=1e-10)
    assert detector.components == pytest.approx(np.trace(M).real, abs=1e-9)
    np.testing.assert_allclose(detector.score_samples(new), scores(M, new), atol=1e-10)
    np.testing.assert_allclose(detector.measurement().matrix(), M, atol=1e-10)
    deployed = fd.Estimator(shots=None).deploy(detector.measurement(), new[1])
    assert deployed.value == pytest.approx(scores(M, new)[1], abs=1e-10)


def test_wide_states_need_no_matrix_and_the_default_counts_their_components():
    examples = np.zeros((30, 2**16))
    examples[np.arange(30), np.arange(30) % 3] = 1
    detector = fd.FermiDiracDetector().fit(examples)
    assert detector.components == pytest.approx(3, abs=0.2)
    found = detector.score_samples([examples[0], np.roll(examples[0], 7)])
    assert found == pytest.approx([0.99, 0], abs=1e-5)


def test_false_alarms_come_at_the_stated_rate_though_the_examples_score_higher():
    rng = np.random.default_rng(0)

    def draws(count):
        vectors = rng.normal(size=(count, 256)) / np.arange(1, 257)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    examples, fresh = draws(200), draws(1000)
    detector = fd.FermiDiracDetector(false_alarms=0.1).fit(examples)
    own = np.quantile(detector.score_samples(examples), 0.1)
    assert np.mean(detector.score_samples(fresh) < own) > 0.3
    assert 0.03 < np.mean(detector.predict(fresh) < 0) < 0.13
    assert 0.07 < np.mean(detector.calibrate(draws(1000)).predict(fresh) < 0) < 0.13
    assert detector.predict(np.eye(256)[[0, 200]]).tolist() == [1, -1]


@pytest.mark.parametrize("are_known", [True, False])
def test_circuits_find_the_threshold_and_the_scores(are_known, monkeypatch):
    threshold, M = dense(kets(EXAMPLES), 0.9, 0.15)
    examples, expected = kets(EXAMPLES) if are_known else EXAMPLES, scores(M, kets(NEW))
    monkeypatch.setattr(fd.CircuitState, "factor", lambda _: pytest.fail("It was simulated."))
    estimator = fd.Estimator("lightning.qubit", shots=200_000, seed=0)
    detector = fd.FermiDiracDetector(0.9, 0.15).fit(examples, estimator)
    assert 0 < abs(detector.threshold - threshold) < 0.005
    assert detector.components == pytest.approx(np.trace(M).real, abs=0.02)
    found = detector.score_samples(NEW)
    assert np.all(np.abs(found - expected) < 4 * found.stderr + found.bias + 0.005)
    monkeypatch.undo()
    at_its_own = scores(detector.measurement().matrix(), kets(NEW))
    assert np.all(np.abs(found - at_its_own) < 4 * found.stderr + found.bias)


def test_wires_are_matched_by_label_in_scores_and_in_a_qnode():
    def swapped():
        qp.Identity("a")
        NEW[1]()

    detector = fd.FermiDiracDetector(0.9, 0.15).fit(EXAMPLES)
    (expected,) = scores(dense(kets(EXAMPLES), 0.9, 0.15)[1], kets(NEW[1:]))
    assert detector.score_samples([swapped]) == pytest.approx([expected])

    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        swapped()
        fd.Deploy(detector.measurement(), ["a", "b"], "out")
        return qp.probs("out")

    assert circuit()[0] == pytest.approx(expected)


def test_noise_that_puts_the_share_out_of_reach_is_named():
    estimator = fd.Estimator(qp.device("default.mixed", readout_prob=0.05), shots=None)
    with pytest.raises(fd.InputError, match=r"no nearer than 0\.9[45]"):
        fd.FermiDiracDetector().fit([[1, 0]], estimator)


@pytest.mark.parametrize("name", ["detector-v1.json", "detector-of-circuits-v1.json"])
def test_the_samples_open_and_are_saved_again_whole(name, tmp_path):
    fd.FermiDiracDetector.load(SAMPLES / name).save(tmp_path / name)
    detector, M = fd.FermiDiracDetector.load(tmp_path / name), dense(kets(EXAMPLES), 0.9, 0.15)[1]
    assert repr(detector) == "FermiDiracDetector(retained=0.9, temperature=0.15, false_alarms=0.25)"
    assert detector.measurement().wires == ("b", "a")
    assert detector.measurement().sample_only == ("circuits" in name)
    assert detector.components == pytest.approx(np.trace(M).real, abs=5e-3)
    assert detector.score_samples(NEW) == pytest.approx(scores(M, kets(NEW)), abs=2e-3)
    assert detector.predict(NEW).tolist() == [1, -1]


def test_too_few_states_for_the_rate_warn():
    with pytest.warns(fd.AccuracyWarning, match="only to 0.25.* at least 19"):
        assert fd.FermiDiracDetector().fit(EXAMPLES).predict(NEW).tolist() == [1, -1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fd.FermiDiracDetector(1), "retained is a share"),
        (lambda: fd.FermiDiracDetector(0), "retained is a share"),
        (lambda: fd.FermiDiracDetector(false_alarms=5), "false_alarms is a share"),
        (lambda: fd.FermiDiracDetector(temperature=0), "temperature must be positive"),
        (lambda: fd.FermiDiracDetector(temperature=1e-30).fit([[1, 0]]), "round-off"),
        (lambda: fd.FermiDiracDetector().fit([]), "states is empty"),
        (lambda: fd.FermiDiracDetector().fit(np.zeros((0, 4))), "states is empty"),
        (lambda: fd.FermiDiracDetector().fit([1, 0]), r"pass \[state\]"),
        (lambda: fd.FermiDiracDetector().fit([[1, 0]], "lightning.qubit"), "must be an Estimator"),
        (lambda: fd.FermiDiracDetector().score_samples([[1, 0]]), "isn't fitted"),
        (lambda: fd.FermiDiracDetector().fit([[1, 0]]).predict([[1, 0]]), "only one"),
        (lambda: fd.FermiDiracDetector().fit([[1, 0]]).score_samples([[1, 0, 0]]), "dimension 3"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fd.InputError, match=message):
        call()
