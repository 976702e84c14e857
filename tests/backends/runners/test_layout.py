"""Circuits land on a machine's good qubits, whole, and a fake's noise is that of its full model."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

import fdml_pl as fd
from fdml_pl.backends.backend import Backend
from fdml_pl.backends.runners.qiskit.circuits import Router
from fdml_pl.backends.runners.qiskit.local import LocalBackend
from tests.backends.support import circuit, closed_form, example
from tests.helpers import X, Y, Z


def routed(router, one):
    return router.circuits([Backend("ibm")._runner.lowering.program(one)])[0]


def read_qubits(routed):
    steps = routed.get_instructions("measure")
    return [routed.find_bit(step.qubits[0]).index for step in steps]


@pytest.fixture(scope="module")
def torino():
    return FakeTorino()


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_the_qubits_that_are_read_are_among_the_best(torino, qubits):
    errors = np.array([torino.target["measure"][q,].error for q in range(torino.num_qubits)])
    A, _, ket = example(qubits)
    one = circuit(Backend("ibm"), A, 0.2, ket, fd.Eigenbasis(), shots=10)
    assert errors[read_qubits(routed(Router(torino, {}), one))].max() < np.median(errors)
    assert errors[0] > 0.15


@pytest.mark.parametrize("size", [1e-3, 1e-5])
def test_routing_keeps_small_rotations(torino, size):
    """Qiskit's level 2 takes such a pair of qubits for unentangled."""
    A, ket = size * (np.kron(X, Y) + np.kron(Y, Z)), example(2)[2]
    one = circuit(Backend("ibm"), A, 1.0, ket, fd.SignalProcessing(1), shots=10)
    placed = routed(Router(torino, {}), one)
    used = list(dict.fromkeys(qubit for step in placed for qubit in step.qubits))
    gates = QuantumCircuit(used)
    for step in placed:
        if step.name != "measure":
            gates.append(step)
    (read,) = (used.index(placed.qubits[qubit]) for qubit in read_qubits(placed))
    shift = Statevector(gates).probabilities([read])[0] - 0.5
    assert shift == pytest.approx(closed_form(one) - 0.5, rel=1e-4)
    assert abs(shift) > size / 100


def test_the_noise_on_the_qubits_in_use_is_that_of_the_whole_machine():
    fake, shots = FakeManilaV2(), 40_000
    A = example(2)[0]
    one = circuit(Backend("ibm"), A, 0.2, np.linalg.eigh(A)[1][:, 0], fd.Register(2), shots=1)
    placed = routed(Router(fake, {}), one)
    own, whole = (
        machine.run([placed], shots=shots, seed_simulator=1).result().get_counts()["0"] / shots
        for machine in (LocalBackend(fake, 0), fake)
    )
    assert abs(own - whole) < 0.01 < abs(closed_form(one) - whole) / 5


def test_a_noise_model_refuses_what_would_take_it_hours():
    wide = fd.Estimator("ibm-fez", fd.Register(11), shots=20_000, accuracy=0.5)
    with pytest.raises(fd.PastLimitsError, match="would take roughly"):
        wide.probability(np.kron(X, Y) + np.kron(Z, Z), 0.2, example(2)[2])
    assert wide.spent == 0


def test_the_errors_on_a_current_noise_model_are_small():
    estimator = fd.Estimator("ibm-fez", shots=20_000, seed=0)
    for qubits, most in ((1, 0.004), (2, 0.015), (3, 0.05)):
        A = example(qubits)[0]
        levels, vectors = np.linalg.eigh(A)
        ideal = 1 / (1 + np.exp(levels[0] / 0.2))
        assert abs(estimator.probability(A, 0.2, vectors[:, 0]).value - ideal) < most
