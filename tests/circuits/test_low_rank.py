"""Known measurements that are a multiple of I outside a small subspace have short circuits."""

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from tests.circuits.test_povm import probabilities, random_povm
from tests.helpers import projector, random_ket


def frame(dim, rank):
    rng = np.random.default_rng([dim, rank])
    return np.linalg.qr(np.transpose([random_ket(rng, dim) for _ in range(rank)]))[0]


def within(basis, inner, rest):
    inner = inner - rest * np.eye(len(inner))
    return rest * np.eye(len(basis)) + basis @ inner @ basis.conj().T


def mostly_in(basis):
    rng = np.random.default_rng(0)
    ket = basis @ random_ket(rng, basis.shape[1]) + random_ket(rng, len(basis))
    return ket / np.linalg.norm(ket)


def deployed(measurement, ket, controls):
    """The template's outcomes, and its CNOTs."""
    data = [f"q{wire}" for wire in range((len(ket) - 1).bit_length())]
    gates = fd.Deploy(measurement, data, range(controls)).decomposition()
    load = qp.StatePrep(ket, data, pad_with=0)
    tape = qp.tape.QuantumScript([load, *gates], [qp.probs(range(controls))])
    return qp.execute([tape], qp.device("lightning.qubit"))[0], sum(g.name == "CNOT" for g in gates)


def cnots(estimator, measurement, dim):
    return estimator.cost(measurement, np.eye(dim)[0]).two_qubit_gates


@pytest.mark.parametrize(
    ("dim", "values", "rest", "most"),
    [
        (128, [1], 0, 140),
        (24, [0], 1, 45),
        (16, [1, 0.3], 0, 35),
        (64, [0.9, 0, 1, 1e-8, 0.2], 0.5, 500),
        (16, [1] * 8, 0, 80),
        (4, [0.2, 0.9], 1, 6),
        (16, [0.3], 0.3, 0),
    ],
)
def test_every_route_is_exact_and_short(dim, values, rest, most):
    basis = frame(dim, len(values))
    M, ket = within(basis, np.diag(values), rest), mostly_in(basis)
    expected = np.vdot(ket, M @ ket).real
    for device, protocol in ("lightning.qubit", "eigenbasis"), ("fdml.spectral", "eigenbasis"):
        found = fd.Estimator(device, protocol, shots=None).deploy(M, ket)
        assert abs(found.value - expected) < 1e-12 and found.bias < 1e-9
    assert cnots(fd.Estimator(protocol="eigenbasis"), M, dim) <= most
    found, count = deployed(M, ket, 1)
    assert abs(found[0] - expected) < 1e-12 and count <= most


@pytest.mark.parametrize("qubits", [5, 9])
def test_a_ghz_projector_is_undone_along_the_line(qubits):
    ghz, ket = np.zeros((2, 2**qubits))
    ghz[[0, -1]], ket[[0, 1, -1]] = 0.5**0.5, [0.6, 0.64, 0.48]
    (tape,) = fd.Estimator(protocol="eigenbasis").tapes(projector(ghz), np.eye(2**qubits)[0])
    pairs = [gate.wires.tolist() for gate in tape.operations if gate.name == "CNOT"]
    assert pairs == [[wire, wire + 1] for wire in range(qubits - 1)]
    assert deployed(projector(ghz), ket, 1)[0][0] == pytest.approx((ghz @ ket) ** 2, abs=1e-12)


@pytest.mark.parametrize("protocol", ["dilation", "eigenbasis"])
def test_so_is_the_thermal_measurement_of_a_few_states(protocol):
    rng = np.random.default_rng(0)
    kets = [random_ket(rng, 16) for _ in range(2)]
    A = fd.Combination([1, -0.7], kets)
    expected = np.vdot(kets[0], fd.fermi_dirac(A, 0.3) @ kets[0]).real
    for device in "lightning.qubit", qp.add_noise(qp.device("default.qubit"), qp.NoiseModel({})):
        estimator = fd.Estimator(device, protocol, shots=None)
        assert estimator.probability(A, 0.3, kets[0]).value == pytest.approx(expected, abs=1e-11)
    assert estimator.cost(A, 0.3, np.eye(16)[0]).two_qubit_gates < 40


def test_dust_that_shots_would_hide_is_dropped_and_counted():
    basis = frame(32, 20)
    M = within(basis, np.diag([1, *np.linspace(1e-7, 5e-7, 19)]), 0)
    estimator = fd.Estimator("fdml.spectral", "eigenbasis", shots=10**15, seed=0)
    found = estimator.deploy(M, basis[:, -1])
    assert 1e-7 < abs(found.value - 5e-7) <= found.bias < 1e-6
    assert cnots(estimator, M, 32) < 25


@pytest.mark.parametrize(
    ("dim", "inner", "shares"),
    [
        (8, random_povm(3, [1, 1, 0, 1]), [0, 0, 1, 0]),
        (8, random_povm(2, [1, 2, 1]), [1, 0, 0]),
        (6, random_povm(2, [1, 1, 2]), [0.2, 0.3, 0.5]),
        (8, random_povm(4, [2, 2]), [0.5, 0.5]),
        (16, [np.full((1, 1), share) for share in (0.1, 0.6, 0.3)], [0, 1, 0]),
        (4, [np.full((1, 1), share) for share in (0.1, 0.6, 0.3)], [0.1, 0.6, 0.3]),
    ],
)
def test_a_povm_within_a_small_span(dim, inner, shares):
    basis = frame(dim, len(inner[0]))
    povm, ket = [within(basis, *pair) for pair in zip(inner, shares, strict=True)], mostly_in(basis)
    expected, controls = probabilities(povm, ket), (len(povm) - 1).bit_length()
    for device in "lightning.qubit", "fdml.spectral":
        found = fd.Estimator(device, shots=None).outcomes(povm, ket)
        assert np.abs(found.value - expected).max() <= found.bias[0] < 1e-9
    assert cnots(fd.Estimator(), povm, dim) < 50
    np.testing.assert_allclose(deployed(povm, ket, controls)[0][: len(povm)], expected, atol=1e-10)

    @qp.qnode(qp.device("fdml.spectral"))
    def closed_form():
        wires = range(controls, controls + (dim - 1).bit_length())
        qp.StatePrep(ket, wires, pad_with=0)
        fd.Deploy(povm, wires, range(controls))
        return qp.probs(range(controls))

    np.testing.assert_allclose(closed_form()[: len(povm)], expected, atol=1e-10)


def test_states_that_the_optimum_does_not_feel_add_no_rank():
    basis = frame(16, 3).T
    good, near, far = basis[0], [0.8, 0.6, 0] @ basis, [0.1, 0, 0.99**0.5] @ basis
    M = fd.solve(fd.Problem(near, at_least=[(good, 0.9)], at_most=[(far, 0.7)])).matrix()
    assert np.linalg.matrix_rank(M, 1e-6) == 1
    M = fd.solve(fd.Problem(near, at_least=[(good, 0.9), (far, 0.2)])).matrix()
    assert np.vdot(far, M @ far).real >= 0.2


def test_a_solution_for_four_coherent_states_takes_few_gates():
    kets = (1j ** np.arange(4)[:, None]) ** np.arange(8) / np.cumprod([1, *range(1, 8)]) ** 0.5
    kets /= np.linalg.norm(kets[0])
    solution, estimator = fd.solve(fd.discrimination(list(kets))), fd.Estimator(shots=None)
    assert cnots(estimator, solution, 8) <= 12
    right = [estimator.outcomes(solution, ket).value[index] for index, ket in enumerate(kets)]
    assert 1 - np.mean(right) == pytest.approx(solution.value, abs=1e-7)
