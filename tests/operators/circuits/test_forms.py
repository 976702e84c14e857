"""Quantum functions, tapes and Qiskit circuits, and where they land beside other inputs."""

import subprocess
import sys
from functools import partial

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.operators import as_operators, as_state, as_states
from fdml_pl.operators.digest import digest
from tests.helpers import projector

KET = np.array([np.cos(0.3), 0, 0, -1j * np.sin(0.3)])
WEIGHTS = np.random.default_rng(0).normal(size=(1, 3, 3))


def pair(wires):
    qp.RX(0.6, wires[0])
    qp.CNOT([wires[0], wires[1]])


def turned(angle, wires):
    qp.RX(angle, wires[0])
    qp.CNOT(wires)


def same(state, ket):
    np.testing.assert_allclose(state.matrix(), projector(np.asarray(ket)), atol=1e-12)


def basis(bits):
    return np.eye(2 ** len(bits))[int(bits, 2)]


@pytest.mark.parametrize(
    "circuit",
    [
        pair,
        lambda w: pair(w),
        lambda *, wires: pair(wires),
        lambda wires=None: pair(wires),
        lambda wires=(0, 1): pair(wires),
        lambda angle=0.6: turned(angle, [0, 1]),
        lambda: pair("ab"),
        partial(turned, 0.6),
        partial(turned, angle=0.6),
        partial(turned, 0.6, wires=["a", "b"]),
        qp.compile(pair),
        qp.tape.make_qscript(pair)([0, 1]),
    ],
)
def test_a_function_takes_its_wires_in_any_way(circuit):
    same(as_state(circuit, "rho"), KET)
    same(as_states({"rho": circuit, "sigma": KET})[0], KET)
    same(fd.CircuitState(circuit), KET)
    same(fd.CircuitState(circuit, qubits=2), KET)
    for half in (fd.CircuitState(circuit, 1, 1), fd.CircuitState(circuit, hidden=1)):
        np.testing.assert_allclose(half.matrix(), np.diag(np.abs(KET[[0, 3]]) ** 2))


def flip_all(wires):
    for wire in wires:
        qp.X(wire)


def qnode(gates, wires=None):
    return qp.QNode(lambda: (gates(), qp.state())[1], qp.device("default.qubit", wires=wires))


@pytest.mark.parametrize(
    ("first", "second", "bits"),
    [
        (lambda: qp.X(0), lambda: qp.X(1), ("10", "01")),
        (lambda: qp.X("b"), lambda: (qp.X("a"), qp.I("b")), ("01", "10")),
        (lambda: None, lambda: qp.X(0), ("0", "1")),
        (lambda: qp.X(1), basis("111"), ("010", "111")),
        (lambda: qp.X("a"), qnode(lambda: qp.X("c"), ["c", "a"]), ("01", "10")),
        (qnode(lambda: qp.X(1)), qnode(lambda: flip_all([0, 1])), ("01", "11")),
        (flip_all, basis("001"), ("111", "001")),
        (flip_all, qnode(lambda: qp.X("c"), ["c", "a"]), ("11", "10")),
        (flip_all, lambda wires: qp.X(wires[2]), ("111", "001")),
        (lambda wires: qp.X(wires[0]), lambda wires: qp.X(wires[1]), ("10", "01")),
        (lambda wires: (flip_all(wires[1:3]), qp.I(wires[2]), qp.density_matrix(wires[1])),
         [1, 0], ("1", "0")),
    ],
)  # fmt: skip
def test_circuits_land_on_the_same_wires(first, second, bits):
    for state, expected in zip(as_states({"rho": first, "sigma": second}), bits, strict=True):
        same(state, basis(expected))


def test_a_circuit_lands_on_the_wires_of_an_operator():
    for circuit in (lambda: qp.X("b"), qnode(lambda: qp.X("b"), ["b", "a"])):
        (H, state), _ = as_operators({"H": qp.Z("a") + 2 * qp.Z("b"), "Q": circuit})
        assert np.trace(H.matrix() @ state.matrix()) == pytest.approx(-1)
    (state,), _ = as_operators({"Q": lambda: qp.X("b")}, wires=["a", "b", "c"])
    same(state, basis("010"))


def test_qnodes_on_different_unlisted_wires_are_not_matched_silently():
    with pytest.warns(UserWarning, match="give the devices wires="):
        states = as_states({"rho": qnode(lambda: qp.X(0)), "sigma": qnode(lambda: qp.X(1))})
    same(states[1], [0, 1])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: fd.symmetric_test(flip_all, flip_all), r"rho adapts .* qubits=3"),
        (lambda: fd.CircuitState(lambda wires: qp.X(wires[-1])), "adapts"),
        (lambda: fd.symmetric_test([1, 0], pair), r"sigma failed on 1 wire"),
        (lambda: fd.symmetric_test([1, 0], qnode(lambda: qp.X(0), 2)), "same size"),
        (lambda: fd.CircuitState(qnode(lambda: qp.X(0), 2), qubits=1), "must add up"),
        (lambda: fd.CircuitState(qnode(lambda: qp.X(0), 2), hidden=2), "must add up"),
        (lambda: fd.CircuitState(lambda: qp.density_matrix(0), qubits=2), "Leave out qubits"),
        (lambda: fd.CircuitState(pair, 1, 1).gates([0]), "1 hidden"),
    ],
)
def test_a_size_that_is_unknown_or_wrong_is_refused(make, cause):
    with pytest.raises(fd.InputError, match=cause):
        make()


@pytest.mark.parametrize(
    "template",
    [
        lambda x: qp.ApproxTimeEvolution(qp.Hamiltonian(x, [qp.X(0), qp.Y(1)]), 0.3, 2),
        lambda x: qp.Reflection(qp.RX(x[0, ...], 0), 0.4),
        lambda x: qp.StatePrep(x, 0),
    ],
)
def test_arrays_inside_templates_are_copied(template):
    x = np.array([0.6, 0.8])
    circuit = qnode(partial(template, x), 2)
    state, expected = fd.CircuitState(circuit), circuit()
    x[:] = 0
    same(state, expected)


def test_wires_that_a_circuit_allocates_are_hidden():
    def gates():
        qp.H(0)
        with qp.allocate(1) as (spare,):
            qp.CNOT([0, spare])

    np.testing.assert_allclose(fd.CircuitState(gates).matrix(), np.eye(2) / 2)


def test_a_function_of_wires_keeps_the_digest_that_checkpoints_hold():
    def prepare(wires):
        qp.BasisState(np.array([1, 0]), wires[:2])
        qp.Barrier(wires)
        qp.StronglyEntanglingLayers(np.arange(9.0).reshape(1, 3, 3), wires[:3])

    assert digest(fd.CircuitState(prepare, 2, 2).identity())[:16] == "de9830a732fb892e"


def test_simulated_gives_a_known_state_on_the_same_wires():
    pure = fd.CircuitState(lambda: pair("ba"))
    half = fd.CircuitState(lambda: (pair("ba"), qp.density_matrix("a")))
    np.testing.assert_allclose(np.asarray(pure.simulated()), KET)
    np.testing.assert_allclose(np.asarray(half.simulated()), np.diag(np.abs(KET[[0, 3]]) ** 2))
    mixture = fd.Combination([0.5, 0.5], [pure, basis("01")])
    for state in (pure, half, mixture, fd.symmetric_test(pure, KET, copies=2).H):
        known = state.simulated()
        assert (known.sample_only, known.wires) == (False, state.wires)
        np.testing.assert_allclose(known.matrix(), state.matrix(), atol=1e-15)
    np.testing.assert_allclose(np.asarray(mixture.simulated()), mixture.matrix())
    assert fd.solve(fd.symmetric_test(mixture.simulated(), pure.simulated())).value < 0.5


def test_fifty_qubits_are_stated_without_simulation():
    def layers(seed):
        weights = np.random.default_rng(seed).normal(size=(2, 50, 3))
        return qnode(lambda: qp.StronglyEntanglingLayers(weights, range(50)), 50)

    problem = fd.asymmetric_test(layers(0), layers(1), 0.1)
    assert (problem.dim, problem.wires) == (2**50, tuple(range(50)))
    with pytest.raises(fd.InputError, match="too large to simulate"):
        problem.H.simulated()


def test_every_entry_point_takes_a_circuit(monkeypatch):
    A, other = qp.Z(0) @ qp.X(1) + 0.5 * qp.Y(0) @ qp.X(1), basis("01")
    circuit = qnode(lambda: pair([0, 1]), 2)
    np.testing.assert_allclose(
        fd.tradeoff(circuit, flip_all).betas, fd.tradeoff(KET, basis("11")).betas, atol=1e-9
    )
    machine = fd.FermiDiracMachine([A, qp.Z(1)])
    machine.fit([circuit, lambda: qp.X(1)], [0, 1])
    np.testing.assert_allclose(machine.predict_proba([circuit]), machine.predict_proba([KET]))
    for form in (circuit, pair):
        assert machine.probability([0.3, 0.2], form) == pytest.approx(
            machine.probability([0.3, 0.2], KET)
        )
    monkeypatch.setattr("fdml_pl.operators.circuits.state.simulate", None)
    monkeypatch.setattr("fdml_pl.circuits.synthesis.preparation.simulate", None)
    estimator = fd.Estimator("lightning.qubit", shots=None)
    for form, ket in ((circuit, KET), (flip_all, basis("11")), (lambda: qp.X(1), other)):
        measured, exact = estimator.probability(A, 0.5, form), fd.fermi_dirac(A, 0.5)
        assert abs(measured.value - ket.conj() @ exact @ ket) <= measured.bias + 1e-9
    machine.gradient([0.3, 0.2], circuit, estimator, times=2)


def test_classical_work_loads_no_quantum_library():
    check = "import sys, fdml_pl.operators; assert not {'pennylane', 'qiskit'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize(
    "made",
    [
        fd.CircuitState,
        lambda circuit: fd.CircuitState(circuit).simulated(),
        lambda circuit: fd.Combination([1], [circuit]).simulated(),
    ],
)
def test_a_state_lands_on_the_wires_that_its_circuit_would(made):
    first, second = lambda: qp.X(0), lambda: qp.X(1)
    for pair in ((made(first), made(second)), (first, made(second)), (basis("10"), made(second))):
        for state, bits in zip(
            as_states(dict(zip("ab", pair, strict=True))), ("10", "01"), strict=True
        ):
            same(state, basis(bits))
    assert fd.solve(fd.symmetric_test(made(first), made(second))).value == pytest.approx(0)
    run = fd.learn(fd.symmetric_test(made(first), made(second)), fd.Estimator(shots=None), 0.1)
    assert run.upper < 0.1
    same(as_states({"rho": made(second), "sigma": [1, 0]})[0], [0, 1])
    with pytest.warns(UserWarning, match="give the devices wires="):
        fd.symmetric_test(made(qnode(first)), made(qnode(second)))
