"""A circuit has one state, that of ``default.qubit``, by whichever route it is used."""

import inspect

import numpy as np
import pennylane as qp
import pytest
import scipy.sparse

import fdml_pl as fd
from fdml_pl.operators.digest import digest
from tests.helpers import projector
from tests.operators.circuits import routes
from tests.operators.circuits.catalogue import GATES, NOT_GATES

KET = np.array([0.1, 0.7, 0.5, 0.5])
CIRCUITS = 20


def test_every_gate_and_template_is_drawn():
    public = [*vars(qp).values(), *vars(qp.templates).values()]
    kinds = [
        one for one in public if inspect.isclass(one) and issubclass(one, qp.operation.Operator)
    ]
    names = {
        kind.__name__
        for kind in kinds
        if not issubclass(kind, qp.operation.CV | qp.operation.Channel)
        and ".qutrit" not in kind.__module__
    }
    assert names - NOT_GATES <= GATES.keys()


@pytest.mark.parametrize("seed", range(CIRCUITS))
def test_random_circuits_of_all_gates(seed):
    names, device = list(GATES)[seed::CIRCUITS], routes.DEVICES[seed % 2 * 3]
    assert any(routes.check([seed, k], names, ["simulation", device]) for k in range(8))


@pytest.mark.parametrize("name", list(GATES)[::18])
def test_random_circuits_by_every_route(name):
    pytest.importorskip("qiskit_aer")
    assert any("aer" in routes.check(seed, [name], most_lowered=40) for seed in range(8))


def prepared():
    return qp.MottonenStatePreparation(KET, [0, 1])


@pytest.mark.parametrize(
    "gate",
    [
        prepared,
        lambda: qp.Reflection(prepared()),
        lambda: qp.Reflection(qp.RY(0.3, 0)),
        lambda: qp.PrepSelPrep(qp.dot([0.3, -0.7], [qp.X(1), qp.Y(1)]), [0]),
        lambda: qp.pow(qp.PhaseShift(4.0, 0), 0.5),
        lambda: qp.pow(qp.Rot(1, 2, 3, 0), 10**6),
        lambda: qp.ctrl(qp.Rot(-1.4944739937483273, 1e-3, -6.930475804533417, 1), [0, 2], [1, 0]),
        lambda: qp.ctrl(qp.RY(2 * np.pi - 5e-3, 1), [0, 2], [1, 0]),
        lambda: qp.pow(qp.ctrl(qp.evolve(qp.X(1) + qp.Z(1), 0.3), 0), 2),
        lambda: qp.pow(qp.ctrl(qp.evolve(qp.X(1) + qp.Z(1), 0.3), 0), 0.5),
        lambda: qp.GroverOperator([0, 1, 2], work_wires=[3]),
        lambda: qp.QubitUnitary(scipy.sparse.csr_matrix(qp.matrix(qp.CRX(1, [0, 1]))), [0, 1]),
        lambda: qp.QubitUnitary(qp.matrix(qp.CRot(1, 2, 3, [0, 1])).astype("complex64"), [0, 1]),
    ],
)
def test_gates_that_devices_read_in_different_ways(gate):
    pytest.importorskip("qiskit_aer")
    case = routes.Case([0, 1, 2], [qp.H(0), gate(), qp.H(0), qp.RX(0.4, 1)]).read()
    assert case.state.hidden == 0
    for route in routes.ROUTES.values():
        route(case)


def test_a_preparation_on_wires_in_use_is_learned_on_a_gate_level_device():
    problem = fd.symmetric_test(
        lambda: (qp.H(0), prepared()), lambda: (qp.RY(0.9, 0), qp.RY(1.9, 1))
    )
    run = fd.learn(problem, fd.Estimator("lightning.qubit", shots=None), temperature=0.05)
    assert run.lower - 1e-3 <= 0.0484 <= run.upper + 1e-3 < 0.1


def test_a_template_that_only_the_graph_system_decomposes():
    state = fd.CircuitState(lambda: qp.SumOfSlatersPrep(np.array([0.6, 0.8j]), [0, 1], (1, 2)))
    np.testing.assert_allclose(state.matrix(), projector([0, 0.6, 0.8j, 0]), atol=1e-12)


def word(letter, size):
    return qp.prod(*map(letter, range(size)))


@pytest.mark.parametrize("size", [3, 4, 8, 40])
@pytest.mark.parametrize(
    "gate",
    [
        lambda n: qp.exp(word(qp.X, n), 0.4),
        lambda n: qp.evolve(word(qp.X, n) + 0.1j * qp.Z(0), 0.4),
        lambda n: qp.exp(qp.Hermitian(np.eye(2), 0) @ qp.prod(*map(qp.X, range(1, n))), 0.4),
        lambda n: qp.dot([0.6, 0.8], [word(qp.X, n), qp.X(0)]),
        lambda n: 2 * word(qp.X, n),
        lambda n: qp.adjoint(qp.ctrl(qp.Hermitian(np.diag([1, 2]), 0), range(1, n))),
        lambda n: qp.prod(word(qp.X, n), qp.Projector([0], 0)),
        lambda n: qp.MultiRZ(0.3j, range(n)),
        lambda n: qp.AngleEmbedding(np.full(n, np.nan), range(n)),
    ],
)
def test_a_gate_of_any_width_must_be_unitary(gate, size):
    with pytest.raises(fd.InputError, match="doesn't keep the state's norm"):
        fd.CircuitState(qp.tape.QuantumScript([qp.H(0), gate(size)]))


@pytest.mark.parametrize("size", [4, 40])
@pytest.mark.parametrize(
    "gate",
    [
        lambda one, other: qp.evolve(one + other, 0.7),
        lambda one, other: qp.ctrl(qp.evolve(one + other, 0.7), "c"),
        lambda one, other: qp.adjoint(qp.exp(one + other, 0.7j)),
        lambda one, other: qp.dot([0.6, 0.8], [one, other]),
        lambda one, other: qp.s_prod(1j, one),
    ],
)
def test_wide_gates_differ_by_their_words(gate, size):
    def identity(letter):
        tape = qp.tape.QuantumScript([gate(word(letter, size), qp.Z(0))])
        return digest(fd.CircuitState(tape).identity())

    assert identity(qp.X) == identity(qp.X) != identity(qp.Y)


def test_a_wide_gate_is_simulated_without_its_matrix():
    state = fd.CircuitState(lambda: qp.evolve(word(qp.X, 18) + qp.X(0), 0.4))
    assert abs(np.asarray(state.simulated())[0]) == pytest.approx(np.cos(0.4) ** 2)


def measured(count, condition):
    def circuit():
        outcomes = []
        for _ in range(count):
            qp.RY(0.3, "coin")
            outcomes.append(qp.measure("coin", reset=True))
        qp.cond(condition(outcomes), qp.X)("out")
        return qp.density_matrix("out")

    return circuit


def test_a_condition_on_many_measurements():
    odd = (1 - np.cos(0.3) ** 14) / 2
    parity = fd.CircuitState(measured(14, lambda bits: sum(bits) % 2))
    assert len(parity.steps) < 40
    np.testing.assert_allclose(parity.matrix(), np.diag([1 - odd, odd]), atol=1e-12)
    both = fd.CircuitState(measured(2, lambda bits: (bits[0] == 0) + (bits[1] == 0) == 2))
    assert np.vdot(projector([0, 1]), both.matrix()) == pytest.approx(np.cos(0.15) ** 4)
    for count, condition in ((30, lambda bits: sum(bits) % 2), (18, lambda bits: sum(bits) % 3)):
        with pytest.raises(fd.InputError, match="Split it"):
            fd.CircuitState(measured(count, condition))
