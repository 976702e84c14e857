import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from tests.helpers import X, Z, random_hermitian, random_ket, random_state, thermal_probability
from tests.learning.cases import fast, rotated, signed_problem, two_nulls

pytestmark = pytest.mark.filterwarnings("ignore:The circuit's bias")
COARSE = [fd.Register(1), fd.Register(3), fd.Qumode(4), fd.SignalProcessing(4), fd.Dilation()]


@pytest.fixture
def closed_form_only(monkeypatch):
    for module in ("device", "patterns"):
        monkeypatch.setattr(f"fdml_pl.backends.spectral.{module}.run_gates", None)


def on_both(device, protocol, evolution=None):
    return [
        fd.Estimator(name, protocol, evolution, None, seed=0) for name in (device, "fdml.spectral")
    ]


@pytest.mark.usefixtures("closed_form_only")
@pytest.mark.parametrize("protocol", [*COARSE, fd.Register(6), fd.Qumode(16)], ids=repr)
@pytest.mark.parametrize("evolution", [fd.Exact(), fd.Trotter(1, 1), fd.Trotter(2, 3)], ids=repr)
@pytest.mark.filterwarnings("ignore:evolution=.* is unused")  # by Dilation
def test_it_equals_the_gates(protocol, evolution):
    rng = np.random.default_rng(0)
    arguments = random_hermitian(rng, 3), 0.15, random_state(rng, 3, 2)
    gates, spectral = (
        one.probability(*arguments) for one in on_both("lightning.qubit", protocol, evolution)
    )
    assert spectral.value == pytest.approx(gates.value, abs=1e-10)


@pytest.mark.usefixtures("closed_form_only")
@pytest.mark.parametrize("protocol", COARSE[:-1], ids=repr)
@pytest.mark.parametrize("is_real", [False, True])
def test_states_of_low_rank_are_diagonalised_in_their_span(protocol, is_real, monkeypatch):
    rng = np.random.default_rng(2)
    ket, other = random_ket(rng, 13), random_ket(rng, 13)
    mixed = random_state(rng, 13, 2)
    if is_real:
        ket, other, mixed = np.abs(ket), np.abs(other), np.diag([0.4, 0.6] + [0] * 11)
    signed = fd.Combination([0.8, -0.3], [mixed, -ket])  # ket comes twice
    problem = fd.Problem(other, equal=[(signed, 0.2)], at_most=[(ket, 0.4)])
    gates, spectral = (
        fd.DualObjective(problem, one, 0.2) for one in on_both("lightning.qubit", protocol)
    )
    expected = gates.grad_fn([0.9, 0.4])
    monkeypatch.setattr(np.linalg, "eigh", None)  # which the whole matrix would take
    assert spectral.grad_fn([0.9, 0.4]) == pytest.approx(expected, abs=1e-10)


@pytest.mark.usefixtures("closed_form_only")
@pytest.mark.parametrize(
    "protocol", [fd.Register(2), fd.Qumode(2), fd.SignalProcessing(3)], ids=repr
)
@pytest.mark.parametrize(("dim", "steps"), [(2, 1), (2, 7), (4, 2)])
def test_it_equals_the_gates_of_dme(protocol, dim, steps):
    rng = np.random.default_rng(1)
    A = fd.Combination([0.7, -0.4], [random_state(rng, dim, 1) for _ in range(2)])
    arguments = A, 0.2, random_state(rng, dim)
    gates, spectral = (
        one.probability(*arguments) for one in on_both("default.mixed", protocol, fd.DME(steps))
    )
    assert spectral.value == pytest.approx(gates.value, abs=1e-10)
    assert abs(spectral.value - thermal_probability(A.matrix(), *arguments[1:])) > 1e-3


@pytest.mark.usefixtures("closed_form_only")
@pytest.mark.parametrize("protocol", COARSE, ids=repr)
@pytest.mark.parametrize("evolution", [fd.Exact(), fd.Trotter(1, 2)], ids=repr)
@pytest.mark.filterwarnings("ignore:evolution=.* is unused")  # by Dilation
def test_it_equals_the_gates_of_the_swap_test(protocol, evolution):
    gates, spectral = (
        one.hessian(signed_problem(), [0.3, 0.6], 0.2, times=4)
        for one in on_both("lightning.qubit", protocol, evolution)
    )
    assert spectral.value == pytest.approx(gates.value, abs=1e-10)


@pytest.mark.usefixtures("closed_form_only")
def test_it_equals_the_gates_of_the_swap_test_with_dme():
    problem = fd.asymmetric_test(rotated(0.5, 1)[0], rotated(2, -1)[0], 0.2)
    gates, spectral = (
        one.hessian(problem, [0.8], 0.3, times=2)
        for one in on_both("default.mixed", fd.Register(2), fd.DME(3))
    )
    assert spectral.value == pytest.approx(gates.value, abs=1e-10)


def test_tapes_give_the_same_samples_as_the_direct_call():
    device = qp.device("fdml.spectral")
    with qp.Tracker(device) as tracker:
        from_tapes = fd.Estimator(device, seed=0).hessian(two_nulls(), [1, 0.5], 0.2)
    assert tracker.totals["executions"] == from_tapes.circuits
    assert np.array_equal(from_tapes.value, fast().hessian(two_nulls(), [1, 0.5], 0.2).value)


def test_one_diagonalisation_serves_a_step(monkeypatch):
    problem, estimator, calls, eigh = two_nulls(), fast(), [], np.linalg.eigh
    estimator.hessian(problem, [1, 1], 0.2)  # the states are factored once
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: calls.append(1) or eigh(matrix))
    estimator.gradient(problem, [1, 0.9], 0.2)
    assert len(calls) == 1
    estimator.hessian(problem, [1, 0.9], 0.2)
    assert len(calls) == 2


def thermal(angle=0.7):
    qp.RX(angle, "data")
    qp.CRY(1.1, ["data", "other"])
    fd.FermiDirac(Z + X / 2, 0.3, "data", control_wires=range(3))


def touched_control():
    qp.RY(0.4, 1)
    thermal()


def noisy():
    qp.AmplitudeDamping(0.3, "data")
    thermal()
    qp.BitFlip(0.1, 0)


@pytest.mark.parametrize(
    ("gates", "measurements"),
    [
        (thermal, lambda: qp.probs(0)),
        (thermal, lambda: (qp.expval(qp.Z(0)), qp.var(qp.Z(0)))),
        (thermal, lambda: qp.expval(qp.X(0))),
        (thermal, lambda: qp.probs(op=qp.X(0))),
        (thermal, lambda: qp.probs([0, "data"])),
        (lambda: thermal(np.array([0.1, 2.0])), lambda: qp.probs(0)),
        (touched_control, lambda: qp.probs(0)),
        (noisy, lambda: qp.probs(0)),
        (lambda: qp.Hadamard(0), lambda: qp.probs()),
    ],
)
def test_a_users_own_circuits_agree_with_the_gates(gates, measurements):
    def circuit():
        gates()
        return measurements()

    spectral, mixed = (
        qp.QNode(circuit, qp.device(name))() for name in ("fdml.spectral", "default.mixed")
    )
    assert np.array(spectral) == pytest.approx(np.array(mixed), abs=1e-10)


def test_samples_follow_the_distribution_in_pennylanes_shapes():
    def circuit():
        thermal()
        return qp.sample(wires=0), qp.counts(wires=0), qp.expval(qp.Z(0))

    results = qp.set_shots(qp.QNode(circuit, qp.device("fdml.spectral", seed=0)), [5, 20_000])()
    samples, counts, mean = results[1]
    expected = qp.QNode(lambda: thermal() or qp.probs(0), qp.device("default.qubit"))()
    assert results[0][0].shape == (5, 1) and counts["1"] == samples.sum()
    assert mean == pytest.approx(expected @ [1, -1], abs=0.025)


def test_the_state_before_the_template_can_be_differentiated():
    def slope(name):
        circuit = qp.QNode(lambda angle: thermal(angle) or qp.expval(qp.Z(0)), qp.device(name))
        return qp.grad(circuit)(qp.numpy.array(0.7))

    assert slope("fdml.spectral") == pytest.approx(slope("default.qubit"), abs=1e-9)


def test_sixteen_qubits_go_to_the_gates_without_a_density_matrix():
    A, temperature = sum(0.1 * qp.Z(wire) for wire in range(16)), 2.0
    expected = 1 / (np.exp(1.4 / temperature) + 1)
    state = fd.CircuitState(lambda wires: qp.X(wires[3]), 16)
    estimate = fast(protocol=fd.SignalProcessing(), shots=None).probability(A, temperature, state)
    assert estimate.value == pytest.approx(expected, abs=estimate.bias)

    @qp.qnode(qp.device("fdml.spectral"))
    def circuit():
        qp.X(3)
        fd.FermiDirac(A, temperature, range(16), "control", protocol=fd.SignalProcessing())
        return qp.probs("control")

    assert circuit()[0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("qubits", "evolution"), [(60, fd.Trotter()), (40, fd.DME())])
def test_what_cannot_fit_in_memory_is_refused(qubits, evolution):
    state = fd.CircuitState(lambda wires: qp.X(wires[0]), qubits)
    A = state if evolution == fd.DME() else sum(map(qp.Z, range(qubits)), 0 * qp.Z(0))
    with pytest.raises(fd.InputError, match="GB of memory"):
        fast(evolution=evolution).probability(A, 100, state)


def test_a_qnodes_settings_for_mid_circuit_measurements_hold():
    @qp.set_shots(50)
    @qp.qnode(
        qp.device("fdml.spectral", seed=0), mcm_method="deferred", postselect_mode="fill-shots"
    )
    def circuit():
        qp.Hadamard("other")
        qp.measure("other", postselect=1)
        thermal()
        return qp.counts(wires=0)

    assert sum(circuit().values()) == 50


@pytest.mark.parametrize("evolution", [fd.Trotter(1), fd.Trotter(2, 10**13)], ids=repr)
def test_round_off_does_not_build_up_over_many_trotter_steps(evolution):
    rng = np.random.default_rng(0)
    arguments = random_hermitian(rng, 4), 0.3, random_state(rng, 4)
    estimate = fast(evolution=evolution, shots=None, accuracy=1e-10).probability(*arguments)
    assert abs(estimate.value - thermal_probability(*arguments)) <= estimate.bias <= 1e-10
