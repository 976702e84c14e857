"""PennyLane operators, and which wire becomes which qubit."""

import numpy as np
import pennylane as qp
import pytest
import scipy.sparse

import fdml_pl as fd
from fdml_pl.operators import PauliSum, SparseOperator, as_operator, as_operators, as_states
from fdml_pl.operators.pauli import pauli_expansion
from tests.helpers import X, Y, Z, random_hermitian

ONE = np.eye(2)
PAIR = random_hermitian(np.random.default_rng(0), 4)
SWAPPED = PAIR.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)


def kron(first, *rest):
    return np.kron(first, kron(*rest)) if rest else first


@pytest.mark.parametrize(
    ("operator", "wires", "expected"),
    [
        (qp.Y(1) @ qp.X(0), None, kron(X, Y)),
        (qp.Y(7) + 2 * qp.Z(2), None, kron(ONE, Y) + 2 * kron(Z, ONE)),
        (qp.Y("b") @ qp.X("a"), None, kron(Y, X)),
        (qp.Y("b") @ qp.X("a"), ["a", "c", "b"], kron(X, ONE, Y)),
        (qp.Hamiltonian([1, 2, 3], [qp.Y(0), qp.I(0), qp.Y(0)]), None, 4 * Y + 2 * ONE),
        (qp.X(0) - qp.X(0), None, 0 * X),
        (3 * qp.Identity(), ["a"], 3 * ONE),
        (qp.pauli.PauliWord({1: "Y"}), [0, 1], kron(ONE, Y)),
        (qp.Hermitian(PAIR, [1, 0]), None, SWAPPED),
        (qp.Hermitian(PAIR, [1, 0]) + qp.Z(0), None, SWAPPED + kron(Z, ONE)),
        (qp.Projector([1], "b"), ["a", "b"], np.diag([0, 1, 0, 1])),
        (qp.SparseHamiltonian(scipy.sparse.csr_matrix(PAIR), [1, 0]), None, SWAPPED),
    ],
)
def test_agrees_with_the_matrix(operator, wires, expected):
    checked = as_operator(operator, "H", wires)
    np.testing.assert_allclose(checked.matrix(), expected, atol=1e-15)
    low, high = checked.spectral_range()
    values = np.linalg.eigvalsh(expected)
    assert low - 1e-12 <= values[0] <= values[-1] <= high + 1e-12


def test_operators_on_different_wires_share_one_space():
    (first, second), wires = as_operators({"H": qp.Y(5), "Q": qp.Z(3)})
    assert wires == (3, 5)
    np.testing.assert_array_equal(first.matrix(), kron(ONE, Y))
    np.testing.assert_array_equal(second.matrix(), kron(Z, ONE))
    rho, sigma = as_states({"rho": qp.Projector([0, 1], [1, 0]), "sigma": [1, 0, 0, 0]})
    assert (rho.matrix()[2, 2], sigma.dim) == (1, 4)


def test_beside_a_matrix_wire_k_is_qubit_k():
    (_, operator), _ = as_operators({"H": np.eye(8), "Q": qp.Y(1)})
    np.testing.assert_array_equal(operator.matrix(), kron(ONE, Y, ONE))


def test_a_guessed_order_of_names_is_announced():
    with pytest.warns(UserWarning, match="order of first appearance"):
        as_operators({"H": np.eye(4), "Q": qp.X("b") @ qp.Z("a")})


def test_structure_is_kept():
    chain = as_operator(qp.sum(*(qp.Z(k) @ qp.Y(k + 1) for k in range(59))), "H")
    assert isinstance(chain, PauliSum)
    assert (chain.qubits, chain.norm_bound()) == (60, 59)
    sparse = qp.SparseHamiltonian(scipy.sparse.identity(2**16, format="csr"), range(16))
    assert isinstance(as_operator(sparse, "H"), SparseOperator)


@pytest.mark.parametrize(
    ("named", "wires", "cause"),
    [
        ({"H": 1j * qp.X(0)}, None, "H is not Hermitian"),
        ({"H": qp.RX(0.3, 0)}, None, "H is not Hermitian"),
        ({"H": np.nan * qp.X(0)}, None, "H contains NaN"),
        ({"H": qp.BitFlip(0.1, 0)}, None, "H has no matrix"),
        ({"H": qp.X(2)}, [0, 1], r"H acts on \[2\]"),
        ({"H": qp.X(0)}, [0, 0], "wires names a wire twice"),
        ({"H": np.eye(4)}, [0], "wires has 1 wire"),
        ({"H": np.eye(3), "Q": qp.X(0)}, None, "Q: the wires"),
    ],
)
def test_refusals(named, wires, cause):
    with pytest.raises(fd.InputError, match=cause):
        as_operators(named, wires)


def test_an_operator_written_among_gates_is_not_applied():
    with qp.queuing.AnnotatedQueue() as queue:
        as_operator(qp.X(0) @ qp.Y(1) + qp.Hermitian(Z, 0), "H")
        fd.Combination([1, -1], [qp.Projector([0], 0), qp.Projector([1], 0)])
    assert not queue.queue


def test_pauli_expansion_agrees_with_pennylane():
    matrix = random_hermitian(np.random.default_rng(1), 8)
    expected = as_operator(qp.pauli_decompose(matrix), "H").pauli_terms()
    assert pauli_expansion(matrix) == pytest.approx(expected, abs=1e-15)
    assert pauli_expansion(kron(Y, ONE) / 3) == {"YI": 1 / 3}


@pytest.mark.parametrize("prepare", [qp.BasisState([1], 0), qp.StatePrep([0, 1], 0)], ids=repr)
def test_a_preparation_is_not_taken_for_the_matrix_of_its_gates(prepare):
    with pytest.raises(fd.InputError, match="state_vector"):
        fd.Problem(qp.Z(0), at_least=[(prepare, 0.5)])
