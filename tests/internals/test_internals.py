"""Each piece that relies on something private, alone, so that a port sees which one broke."""

import threading

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.internals import stack, tensors
from fdml_pl.internals.circuits import intercepted_qnodes, with_arrays


def rotation(angle):
    qp.RX(angle, 0)
    return qp.expval(qp.Z(0))


def test_a_qnode_is_intercepted_in_this_thread_only_and_only_for_a_while():
    qnode, elsewhere = qp.QNode(rotation, qp.device("default.qubit")), []
    with intercepted_qnodes() as calls:
        assert qnode(angle=0.3) is None
        thread = threading.Thread(target=lambda: elsewhere.append(qnode(0.0)))
        thread.start()
        thread.join()
    assert [(call.func, call.keywords) for call in calls] == [(qnode, {"angle": 0.3})]
    assert elsewhere == [1]
    assert qnode(0.0) == 1


def test_a_copy_reaches_the_arrays_of_nested_operators():
    gate = qp.Reflection(qp.RX(np.array(0.3), 0), np.array(0.5))
    doubled = with_arrays(gate, lambda array: 2 * array)
    assert qp.matrix(doubled) == pytest.approx(qp.matrix(qp.Reflection(qp.RX(0.6, 0), 1.0)))
    assert qp.matrix(gate) == pytest.approx(qp.matrix(qp.Reflection(qp.RX(0.3, 0), 0.5)))


def test_a_warning_points_at_the_users_line_through_pennylane():
    with pytest.warns(fd.AccuracyWarning) as caught:
        qp.adjoint(fd.FermiDirac)(qp.Z(0), 0.05, 0, [1, 2])
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore:Attempted to compute the gradient of a tape with no trainable")
def test_a_gradient_transform_and_the_users_variables_are_seen():
    seen = []

    @qp.qnode(qp.device("default.qubit"))
    def circuit(angle):
        names, scopes = stack.users_scope()
        seen.append((stack.in_gradient_transform(), "rotation" in names, scopes[0][0] is angle))
        assert stack.calling_modules()[0] == __name__
        return rotation(angle)

    circuit(0.3)
    qp.gradients.param_shift(circuit)(qp.numpy.array(0.3))
    assert seen[:2] == [(False, True, True), (True, True, True)]


@pytest.mark.parametrize(("method", "is_needed"), [("backprop", True), ("parameter-shift", False)])
def test_only_a_derivative_through_the_gates_is_needed(method, is_needed):
    seen = []

    class Watched(qp.operation.Operation):
        grad_recipe = ([[0.5, 1, np.pi / 2], [-0.5, 1, -np.pi / 2]],)

        @staticmethod
        def compute_decomposition(angle, wires):
            seen.append(tensors.needs_derivative(angle))
            return [qp.RX(angle, wires)]

    @qp.qnode(qp.device("default.qubit"), diff_method=method)
    def circuit(angle):
        Watched(angle, 0)
        return qp.expval(qp.Z(0))

    assert qp.grad(circuit)(qp.numpy.array(0.3)) == pytest.approx(-np.sin(0.3))
    assert any(seen) == is_needed


@pytest.mark.parametrize("library", ["autograd", "jax", "torch"])
def test_a_traced_array_is_told_from_a_constant_and_gives_its_numbers(library):
    module = pytest.importorskip(library)
    grad = module.func.grad if library == "torch" else module.grad
    point = qp.math.asarray([0.25, 0.5], like=library)

    def total(array):
        assert tensors.is_traced([0, array])
        assert tensors.known(array).tolist() == [0.25, 0.5]
        return array.sum()

    assert not tensors.is_traced(point)
    assert grad(total)(point).tolist() == [1, 1]
