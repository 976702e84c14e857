"""``fdml.spectral`` in the span of low-rank states."""

from functools import partial

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from tests.helpers import random_state

SMALL = [fd.Qubitization(4), None], [fd.Moments(4), None], [fd.Register(2), fd.DME(3)]
pytestmark = pytest.mark.filterwarnings("ignore::fdml_pl.AccuracyWarning")


def circuit(seed, qubits, hidden=0, spread=0.4):
    shape = 1, qubits + hidden, 3
    weights = np.ones(shape) + spread * np.random.default_rng(seed).normal(size=shape)
    return fd.CircuitState(partial(qp.StronglyEntanglingLayers, weights), qubits, hidden)


def forbid_densities(monkeypatch):
    monkeypatch.setattr("fdml_pl.circuits.synthesis.preparation.require_dense", None)


@pytest.mark.parametrize(("protocol", "evolution"), SMALL, ids=repr)
def test_the_span_gives_what_the_whole_space_does(protocol, evolution, monkeypatch):
    def probabilities():
        states = [circuit(0, 4), circuit(1, 4, hidden=1), circuit(0, 4)]  # two are parallel
        A = fd.Combination([1, -0.8, 0.3], states)
        inputs = states[1], circuit(2, 4), random_state(np.random.default_rng(0), 16, 16)
        estimator = fd.Estimator("fdml.spectral", protocol, evolution, shots=None)
        return [estimator.probability(A, 0.3, state).value for state in inputs]

    with monkeypatch.context() as patch:
        forbid_densities(patch)
        in_span = probabilities()
    monkeypatch.setattr("fdml_pl.circuits.synthesis.state_span._MOST_RANK", 0)
    assert in_span == pytest.approx(probabilities(), abs=1e-10)


def test_a_qnode_in_the_span_agrees_with_the_gates(monkeypatch):
    A = fd.Combination([1, -0.7], [circuit(0, 4), circuit(1, 4)])

    def body():
        qp.RY(0.9, "d")
        qp.CRX(1.1, ["d", "a"])
        protocol = fd.Qubitization(3)
        fd.FermiDirac(A, 0.3, list("abcd"), 0, protocol=protocol, work_wires=range(1, 8))
        return qp.probs(0)

    expected = qp.QNode(body, qp.device("lightning.qubit"))()
    forbid_densities(monkeypatch)
    assert qp.QNode(body, qp.device("fdml.spectral"))() == pytest.approx(expected, abs=1e-8)


def test_wide_pure_circuits_are_learned_and_deployed(monkeypatch):
    states = [circuit(seed, 14, spread=0.15) for seed in range(2)]
    overlap = abs(np.vdot(*(np.asarray(state.simulated()) for state in states))) ** 2
    best = (np.sqrt(0.9 * overlap) - np.sqrt(0.1 * (1 - overlap))) ** 2
    forbid_densities(monkeypatch)
    estimator = fd.Estimator("fdml.spectral", shots=20_000, seed=0)
    run = fd.learn(fd.asymmetric_test(*states, 0.1), estimator, 0.03, rounds=6)
    assert run.lower <= best <= run.upper
    deployed = [estimator.deploy(run, state).value for state in states]
    assert deployed == pytest.approx([0.9, best], abs=0.02)
