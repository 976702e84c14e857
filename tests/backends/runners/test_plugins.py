"""The real Qiskit and Braket plugins, on their local simulators, and devices that are unknown."""

import numpy as np
import pennylane as qp
import pytest
from qiskit.primitives import BackendSamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import fdml_pl as fd
from fdml_pl.backends.backend import Backend
from fdml_pl.backends.runners.qiskit.device import qiskit_device
from tests.backends.support import COPIES, circuit, closed_form, example, run, write_profile
from tests.helpers import PLUS_I, ZERO, X, Y, Z, random_state, thermal_probability


@pytest.mark.parametrize("device", ["aer", "braket-local"])
@pytest.mark.parametrize(
    "protocol", [fd.Register(), fd.SignalProcessing(), fd.Dilation()], ids=repr
)
def test_each_protocol_agrees_with_the_exact_value(device, protocol):
    state = random_state(np.random.default_rng(7), 4, rank=2)
    A = example(2)[0] / 2 - state
    ideal = thermal_probability(A, 0.3, state)
    sampled = fd.Estimator(device, protocol, shots=8000, seed=0).probability(A, 0.3, state)
    assert sampled.value == pytest.approx(ideal, abs=4 * sampled.stderr + sampled.bias)
    assert abs(ideal - 0.5) > 8 * sampled.stderr
    exact = fd.Estimator(device, protocol, shots=None).probability(A, 0.3, state)
    assert exact.value == pytest.approx(ideal, abs=exact.bias + 1e-10)


@pytest.mark.parametrize("device", ["aer", "braket-local", "ibm-fake"])
@pytest.mark.filterwarnings("ignore:The run has not converged")
def test_learn_needs_only_the_device_changed(device):
    def multipliers(device):
        estimator = fd.Estimator(device, shots=1000, seed=0)
        problem, optimizer = fd.asymmetric_test(ZERO, PLUS_I, 0.2), qp.GradientDescentOptimizer(1.0)
        return fd.learn(problem, estimator, temperature=0.3, optimizer=optimizer, steps=6).mu

    assert multipliers(device) == pytest.approx(multipliers("lightning"), abs=0.1)


@pytest.mark.parametrize("protocol, error", [(fd.SignalProcessing(), 0.05), (fd.Dilation(), 0.015)])
def test_shallow_protocols_survive_a_noise_model(protocol, error):
    A = 0.48 * X + 0.6 * Y + 0.64 * Z
    estimator = fd.Estimator("ibm-fake", protocol, shots=20_000, accuracy=5e-3, seed=0)
    estimate = estimator.probability(A, 0.2, np.linalg.eigh(A)[1][:, 0])
    assert estimate.value == pytest.approx(1 / (1 + np.exp(-5)), abs=error)


@pytest.mark.parametrize("device", ["aer", "braket-local", "ibm-fake"])
def test_one_seed_fixes_a_run_and_each_circuit_has_its_own_stream(device):
    backend, (A, _, ket) = Backend(device), example()
    circuits = [circuit(backend, A, 3.0, ket, shots=shots) for shots in (3000, 3000, 3001, 3002)]
    means = np.array([run(backend, circuits, seed).means for seed in (1, 1, 2, 3)])
    assert means[0].tolist() == means[1].tolist() != means[2].tolist()
    # A shared stream would leave a pair within two shots of each other, whatever the seed.
    gaps = np.abs(means[:, :, None] - means[:, None, :]).max(axis=0)
    assert gaps[np.triu_indices(4, 1)].min() > 3 / 3000


def test_a_step_on_a_noise_model_is_one_job(monkeypatch):
    jobs, submit = [], BackendSamplerV2.run
    monkeypatch.setattr(
        BackendSamplerV2, "run", lambda own, pubs: jobs.append(pubs) or submit(own, pubs)
    )
    problem = fd.composite_test([example()[1], PLUS_I], ZERO, [0.1, 0.1])
    estimate = fd.Estimator("ibm-fake", shots=500, seed=0).gradient(problem, [0.5, 0.5], 0.3)
    (pubs,) = jobs
    assert estimate.circuits == 2 + 1 + 2
    assert [shots for *_, shots in pubs] == [estimate.shots / len(pubs)] * len(pubs)


@pytest.mark.parametrize(
    "make",
    [
        lambda wires: qiskit_device("qiskit.aer", wires=wires),
        lambda wires: qiskit_device("qiskit.aer", wires=wires, method="statevector"),
        lambda wires: qp.device("braket.local.qubit", wires=wires),
        lambda wires: qiskit_device("qiskit.remote", wires=wires, backend=FakeManilaV2()),
    ],
    ids=["aer", "aer's state vector", "braket", "a fake IBM machine"],
)
def test_a_users_device_with_wires_out_of_order(make):
    backend, A = Backend(make([2, 0, 1])), example()[0]
    circuits = [circuit(backend, A, 0.3, ket, shots=2000) for ket in np.linalg.eigh(A)[1].T]
    means = run(backend, circuits).means
    assert means == pytest.approx([closed_form(one) for one in circuits], abs=0.08)
    assert means.tolist() == run(backend, circuits).means.tolist()


def test_aers_sampling_device_refuses_exact_probabilities():
    with pytest.raises(fd.InputError, match="shots is None"):
        fd.Estimator(qiskit_device("qiskit.aer", wires=2), fd.Dilation(), shots=None).probability(
            Z, 1, ZERO
        )


@pytest.mark.parametrize("device", ["aer", "braket-local"])
def test_dme_takes_fresh_wires(device):
    backend = Backend(device)
    dme = circuit(backend, COPIES, 0.3, PLUS_I, fd.SignalProcessing(1), fd.DME(2))
    assert backend.cost([dme]).qubits == 2 + 2 * 3
    assert run(backend, [dme]).means[0] == pytest.approx(closed_form(dme), abs=1e-10)


def test_dme_resets_wires_through_qiskit():
    from qiskit_aer import AerSimulator

    backend = Backend(qiskit_device("qiskit.remote", wires=5, backend=AerSimulator()))
    dme = circuit(backend, COPIES, 0.3, ZERO, fd.SignalProcessing(1), fd.DME(6), shots=4000)
    scores = run(backend, [dme])
    assert scores.means[0] == pytest.approx(closed_form(dme), abs=4 * scores.variances[0] ** 0.5)
    assert abs(closed_form(dme) - 0.5) > 8 * scores.variances[0] ** 0.5


class Flaky(qp.devices.DefaultQubit):
    """A plugin that this package has never heard of."""

    name = "flaky"

    def __init__(self, faults):
        super().__init__()
        self.faults, self.batches = faults, []

    def execute(self, circuits, execution_config=None):
        self.batches.append(circuits)
        if self.faults:
            raise self.faults.pop()
        return super().execute(circuits, execution_config)


def test_an_unknown_plugin_gets_basic_gates_equal_shots_and_retries(pauses):
    A, _, ket = example()
    steady, flaky = Flaky([]), Flaky([TimeoutError(), ConnectionResetError()])
    circuits = [circuit(Backend(steady), A, 0.5, ket, shots=shots) for shots in (300, 200, 300)]
    means = [run(Backend(device), circuits).means.tolist() for device in (steady, flaky)]
    assert (means[0], pauses) == (means[1], [0.5, 1])
    assert [[tape.shots.total_shots for tape in one] for one in steady.batches] == [
        [300, 300],
        [200],
    ]
    assert {gate.name for gate in steady.batches[0][0].operations} <= {"RY", "RZ", "CNOT"}


def test_an_unknown_plugins_refusal_is_raised_at_once(pauses):
    device = Flaky([qp.exceptions.DeviceError("no")])
    with pytest.raises(qp.exceptions.DeviceError):
        fd.Estimator(device).probability(Z, 1.0, ZERO)
    assert (len(device.batches), pauses) == (1, [])


def test_an_unknown_plugin_can_have_a_profile_that_asks_for_a_budget(tmp_path):
    path = write_profile(tmp_path, 'device = "reference.qubit"\npaid = true\nprotocol = "Dilation"')
    with pytest.raises(fd.InputError, match="budget"):
        fd.Estimator(path).probability(Z, 1.0, ZERO)
    estimate = fd.Estimator(path, shots=None, budget=1).probability(Z, 1.0, ZERO)
    assert estimate.value == pytest.approx(1 / (1 + np.e))


def test_a_transform_that_would_be_skipped_is_refused():
    noise = qp.NoiseModel({qp.noise.op_eq(qp.CNOT): qp.noise.partial_wires(qp.BitFlip, 0.1)})
    with pytest.raises(fd.InputError, match="would be ignored"):
        Backend(qp.add_noise(qp.device("fdml.spectral"), noise))
