"""Channels from other libraries, and channels that measure."""

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.problems.kraus import as_channels
from tests.helpers import X, Z
from tests.solver.cases.povm_checks import random_channel

SMALL_TURN = (1 - np.sin(0.2)) / 2  # nothing against RX(0.4)


def error(*channels):
    return fd.solve(fd.channel_discrimination(channels)).value


def assert_is(channel, kraus):
    (found,), _ = as_channels({"channel": channel})
    first, second = (np.einsum("kab,kcd->abcd", one, np.conj(one)) for one in (found, kraus))
    np.testing.assert_allclose(first, second, atol=1e-10)


def test_a_qiskit_circuit_is_a_channel():
    qiskit = pytest.importorskip("qiskit")
    empty, turn, pair = (qiskit.QuantumCircuit(size, 1) for size in (1, 1, 2))
    turn.rx(0.4, 0)
    assert error(empty, turn) == pytest.approx(SMALL_TURN)
    pair.cx(0, 1)
    assert_is(pair, [qp.matrix(qp.CNOT([0, 1]))])
    pair.reset(0)
    assert_is(pair, [np.kron([[1, 0], [0, 0]], np.eye(2)), np.kron([[0, 1], [0, 0]], X)])
    empty.measure(0, 0)
    assert_is(empty, np.array([np.eye(2), Z]) / 2**0.5)


def test_qiskits_two_orders_of_qubits_are_not_mixed():
    qiskit, info = pytest.importorskip("qiskit"), pytest.importorskip("qiskit.quantum_info")
    gate, circuit = pytest.importorskip("qiskit.circuit.library").CXGate(), qiskit.QuantumCircuit(2)
    circuit.cx(0, 1)
    array = info.Operator(circuit)
    for form in (array, gate, [array], info.SuperOp(circuit)):
        for other in (circuit, qp.CNOT([0, 1])):
            with pytest.raises(fd.InputError, match="lowest bit"):
                fd.channel_discrimination([form, other])
    assert error(array.reverse_qargs().data, circuit) == pytest.approx(0.5)
    assert error(array, gate) == pytest.approx(0.5)
    assert error(info.Pauli("ZZ").to_instruction(), qp.Z(0) @ qp.Z(1)) == pytest.approx(0.5)


def test_a_pauli_transfer_matrix_must_say_what_it_is():
    info = pytest.importorskip("qiskit.quantum_info")
    turn = np.eye(4)
    turn[2:, 2:] = [[np.cos(0.4), -np.sin(0.4)], [np.sin(0.4), np.cos(0.4)]]
    assert error(info.PTM(np.eye(4)), info.PTM(turn)) == pytest.approx(SMALL_TURN)
    assert error(np.eye(4), turn) == pytest.approx((1 - np.sin(0.4)) / 2)
    with pytest.raises(fd.InputError, match="PTM"):
        fd.channel_discrimination([np.eye(4), np.diag([1, 0.5, 0.5, 0.5])])


def test_a_qutip_superoperator_is_a_channel():
    qutip, rng = pytest.importorskip("qutip"), np.random.default_rng(0)
    kraus, widening = np.array(random_channel(rng, 2, 2, 3)), np.array(random_channel(rng, 2, 3, 2))
    first, then = (
        sum(qutip.sprepost(K, K.dag()) for K in map(qutip.Qobj, one)) for one in (kraus, widening)
    )
    for form in (first, [first], qutip.to_choi(first), qutip.to_chi(first), qutip.to_kraus(first)):
        assert_is(form, kraus)
    assert_is([first, then], (widening[:, None] @ kraus).reshape(-1, 3, 2))
    with pytest.raises(fd.InputError, match="Liouvillian"):
        fd.channel_discrimination([qutip.liouvillian(qutip.sigmax()), first])


def test_a_channel_may_measure():
    def fed_forward():
        qp.cond(qp.measure("a"), qp.RX)(0.4, "b")

    for form in (lambda: qp.measure(0), qp.measure(0), [qp.Z(0), qp.measure(0)]):
        assert error(form, qp.I(0)) == pytest.approx(0.25)
    assert_is(lambda: qp.measure(0, reset=True), [[[1, 0], [0, 0]], [[0, 1], [0, 0]]])
    turn = qp.matrix(qp.RX(0.4, 0))
    assert_is(fed_forward, [np.kron(np.diag([1, 0]), np.eye(2)), np.kron(np.diag([0, 1]), turn)])
    with pytest.raises(fd.InputError, match="postselects"):
        fd.channel_discrimination([lambda: qp.measure(0, postselect=1), X])
