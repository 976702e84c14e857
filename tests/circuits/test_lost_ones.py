"""The warning for a coefficient of exactly 1, wherever a user keeps the coefficients."""

import warnings

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd

pytestmark = pytest.mark.filterwarnings("ignore:Output seems independent of input")
TERMS = [qp.X("a") @ qp.Y("b"), 0.5 * qp.Z("a"), qp.X("b")]
DRIFT = qp.Z("b")
BUILDS = {
    "plain": lambda theta: qp.dot(theta, TERMS),
    "negated": lambda theta: -qp.dot(theta, TERMS) + 0.2 * DRIFT,
    "after a constant": lambda theta: DRIFT + qp.dot(theta, TERMS),
    "in a product": lambda theta: qp.dot(theta, TERMS) @ qp.I("a"),
}
weights = None  # a script's own parameters


def measured(A, angle=0.3):
    qp.RY(angle, "a")
    fd.FermiDirac(A, 1, ["a", "b"], range(4))
    return qp.expval(qp.Z(0))


def node(function):
    return qp.QNode(function, qp.device("default.qubit"))


def slopes(build, theta):
    def circuit(theta):
        return measured(build(theta))

    return qp.grad(node(circuit))(qp.numpy.array(theta))


@pytest.mark.parametrize("form", BUILDS)
@pytest.mark.parametrize("theta", [[1.0, 0.3, 0.2], [0.4, 1.0, 0.2]])
def test_a_one_is_noticed_from_a_function_that_is_only_handed_the_operator(form, theta):
    with pytest.warns(fd.AccuracyWarning, match="qp.dot drops"):
        slopes(BUILDS[form], theta)
    with warnings.catch_warnings(action="error", category=fd.AccuracyWarning):
        slopes(BUILDS[form], [0.4, 0.3, 0.2])


def test_ones_alone_are_noticed_beside_a_constant():
    with pytest.warns(fd.AccuracyWarning, match="qp.dot drops"):
        qp.grad(node(lambda theta: measured(DRIFT + qp.dot(theta, TERMS))))(qp.numpy.ones(3))


def test_other_gates_may_start_from_one():
    def circuit(angles):
        return measured(qp.dot([0.4, 0.3, 0.2], TERMS), angles[0])

    with warnings.catch_warnings(action="error", category=fd.AccuracyWarning):
        qp.grad(node(circuit))(qp.numpy.ones(3))


def test_a_modules_parameter_and_a_global_one(monkeypatch):
    torch = pytest.importorskip("torch")

    class Model(torch.nn.Module):
        def circuit(self):
            return measured(qp.dot(self.theta, TERMS))

    model = Model()
    model.theta = torch.nn.Parameter(torch.ones(3))
    monkeypatch.setitem(globals(), "weights", model.theta)
    for circuit in (model.circuit, lambda: measured(qp.dot(weights, TERMS))):
        with pytest.warns(fd.AccuracyWarning, match="qp.dot drops"):
            node(circuit)()


def test_a_machines_hamiltonian_keeps_its_ones():
    machine = fd.FermiDiracMachine(TERMS, wires=["a", "b"])
    with warnings.catch_warnings(action="error", category=fd.AccuracyWarning):
        found = slopes(machine.hamiltonian, np.ones(3))
    np.testing.assert_allclose(found, slopes(BUILDS["plain"], np.ones(3) + 1e-9), atol=1e-7)


def test_a_coefficient_on_the_left_is_refused_under_autograd_with_a_remedy_that_works():
    with pytest.raises(fd.InputError, match=r"term \* theta\[k\]"):
        slopes(lambda theta: theta[0] * TERMS[0] + theta[1] * TERMS[2], [0.3, 0.2])
    found = slopes(lambda theta: TERMS[0] * theta[0] + TERMS[2] * theta[1], [0.3, 0.2])
    np.testing.assert_allclose(found, slopes(BUILDS["plain"], [0.3, 0, 0.2])[::2], atol=1e-7)


@pytest.mark.parametrize("logarithms", [[0.0, 0.0, 0.0], [-0.7, 0.0, -1.3]])
def test_a_one_that_comes_from_a_logarithm_is_noticed_and_a_hamiltonian_keeps_it(logarithms):
    def circuit(w):
        return measured(qp.dot(qp.math.exp(w), TERMS))

    with pytest.warns(fd.AccuracyWarning, match="qp.dot drops"):
        qp.grad(node(circuit))(qp.numpy.array(logarithms))
    nearby = qp.grad(node(circuit))(qp.numpy.array(logarithms) + 1e-9)
    found = slopes(lambda w: qp.Hamiltonian(qp.math.exp(w), TERMS), logarithms)
    assert abs(found[1]) > 0.01
    np.testing.assert_allclose(found, nearby, atol=1e-7)
