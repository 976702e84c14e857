"""The trainable layer under the transforms that PennyLane's own gates allow."""

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd

torch = pytest.importorskip("torch")
TERMS = [qp.Y("a"), qp.Z("a")]
POINTS = np.array([[0.3, -0.4, 0.9], [0.1, 0.2, 2.0]])


def closed_form(point):
    size = np.hypot(*point[:2])
    return -np.tanh(size / (2 * point[2])) * point[1] / size


def slopes(point):
    shifts = 1e-6 * np.eye(3)
    return np.array([closed_form(point + one) - closed_form(point - one) for one in shifts]) / 2e-6


def layer(point, **settings):
    fd.FermiDirac(qp.Hamiltonian(point[:2], TERMS), point[2], "a", range(3), **settings)


def node(device, settings=None, **options):
    def circuit(point):
        layer(point, **settings or {})
        return qp.expval(qp.Z(0))

    return qp.QNode(circuit, qp.device(device), **options)


def backward(function, point):
    tensor = torch.tensor(point, requires_grad=True)
    function(tensor).sum().backward()
    return tensor.grad.numpy()


def test_the_inverse_with_torch_weights_on_lightning():
    def circuit(point):
        qp.RX(0.9, 0)
        qp.adjoint(layer)(point)
        return qp.expval(qp.Z(0) + qp.X("a"))

    expected = qp.grad(qp.QNode(circuit, qp.device("default.qubit")))(qp.numpy.array(POINTS[0]))
    assert np.abs(expected).max() > 0.1
    found = backward(qp.QNode(circuit, qp.device("lightning.qubit")), POINTS[0])
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_folding_with_torch_weights_on_lightning():
    folded = qp.noise.mitigate_with_zne(
        node("lightning.qubit"), [1, 3], qp.noise.fold_global, qp.noise.richardson_extrapolate
    )
    np.testing.assert_allclose(backward(folded, POINTS[0]), slopes(POINTS[0]), atol=1e-4)


@pytest.mark.parametrize(
    ("device", "evolution"),
    [
        ("default.qubit", "exact"),
        ("default.qubit", fd.Trotter(4, steps=1)),
        ("lightning.qubit", "exact"),
        ("default.mixed", "exact"),
        ("reference.qubit", "exact"),
    ],
)
def test_a_batch_of_shifts(device, evolution):
    found, expected = (
        qp.grad(
            node(
                name,
                {"evolution": evolution, "accuracy": 0.05},
                diff_method="parameter-shift",
                gradient_kwargs={"broadcast": is_batch},
            )
        )(qp.numpy.array(POINTS[0]))
        for name, is_batch in [(device, True), ("lightning.qubit", False)]
    )
    np.testing.assert_allclose(found, expected, atol=1e-8)
    np.testing.assert_allclose(found, slopes(POINTS[0]), atol=0.02)


def test_under_torch_func():
    circuit, points = node("default.qubit"), torch.tensor(POINTS)
    expected = np.array(list(map(slopes, POINTS)))
    np.testing.assert_allclose(torch.func.grad(circuit)(points[0]), expected[0], atol=1e-4)
    np.testing.assert_allclose(torch.vmap(torch.func.grad(circuit))(points), expected, atol=1e-4)
    np.testing.assert_allclose(backward(torch.vmap(circuit), POINTS), expected, atol=1e-4)
    with torch.no_grad():
        values = torch.vmap(torch.vmap(circuit))(torch.stack([points, points.flip(0)]))
    np.testing.assert_allclose(values[1], list(map(closed_form, POINTS[::-1])), atol=1e-4)


def test_every_point_of_a_torch_vmap_is_checked():
    mapped = torch.vmap(node("default.qubit", {"max_ratio": 1}))
    for temperature, cause in [(0.1, "above max_ratio=1"), (-1, "must be positive")]:
        with pytest.raises(fd.InputError, match=cause):
            mapped(torch.tensor([[0.3, -0.4, 0.9], [0.3, -0.4, temperature]]))
