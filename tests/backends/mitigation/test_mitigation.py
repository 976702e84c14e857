from dataclasses import replace

import numpy as np
import pytest
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import fdml_pl as fd
from fdml_pl.backends.backend import Backend
from fdml_pl.backends.batch import Batch
from fdml_pl.backends.counts import Counts
from fdml_pl.backends.profiles.profile import Mitigation, Profile
from fdml_pl.backends.runners.qiskit import circuits as qiskit_circuits
from fdml_pl.errors import JobError
from tests.backends.support import (
    COPIES,
    circuit,
    closed_form,
    example,
    run,
    swap_circuit,
    write_profile,
)
from tests.helpers import PLUS_I, ZERO, X, Y, Z

MANILA = 'device = "qiskit.remote"\n[arguments]\nbackend = "FakeManilaV2"\n{}\n[mitigation]\n{}'
A = 0.48 * X + 0.6 * Y + 0.64 * Z
GROUND = np.linalg.eigh(A)[1][:, 0]


def misreading(folder, rate):
    text = f'device = "default.mixed"\nmitigation.readout = true\narguments.readout_prob = {rate}'
    return Backend(write_profile(folder, text))


def test_readout_errors_are_undone_exactly_for_every_row_of_scores(tmp_path):
    backend = misreading(tmp_path, 0.08)
    test = replace(swap_circuit(backend, A, 0.5, [example()[1], PLUS_I]), scores=np.eye(8))
    single = circuit(backend, A, 0.2, GROUND)
    ideal = test.readout.distribution([state.matrix() for state in test.states])
    assert run(backend, [test, single]).means == pytest.approx([*ideal, closed_form(single)])


def test_error_bars_match_the_scatter_with_the_calibrations_error_shared():
    """The counts are drawn here, through lopsided flips that differ from qubit to qubit."""
    test = swap_circuit(Backend("mixed"), A, 0.5, [GROUND, PLUS_I], shots=400)
    circuits = [replace(test, scores=np.eye(8)[1]), replace(test, scores=np.eye(8)[1])]
    batch = Batch(circuits, Profile("noisy", "any", mitigation=Mitigation(readout=True)))
    flips = {"a": (0.02, 0.2), "b": (0.1, 0.05), "c": (0.15, 0.25)}
    confusion = {q: np.array([[1 - up, down], [up, 1 - down]]) for q, (up, down) in flips.items()}
    truth, rng = np.array([0.1, 0.7, 0, 0.05, 0.05, 0, 0.1, 0]), np.random.default_rng(0)

    def misread(distribution, qubits):
        first, second, third = (confusion[qubit] for qubit in qubits)
        shares = rng.multinomial(400, np.kron(np.kron(first, second), third) @ distribution) / 400
        return Counts.from_frequencies(qubits, shares)

    inputs = [(truth, "cab"), (truth, "cab"), (np.eye(8)[0], "abc"), (np.eye(8)[7], "abc")]
    trials = [batch.scores([misread(*one) for one in inputs]) for _ in range(1000)]
    means = np.array([trial.means for trial in trials])
    claimed = np.mean([np.diag(t.variances) + t.shared @ t.shared.T for t in trials], axis=0)
    assert means.mean() == pytest.approx(0.7, abs=0.005)
    assert np.diag(np.cov(means.T)) == pytest.approx(np.diag(claimed), rel=0.12)
    assert np.cov(means.T)[0, 1] == pytest.approx(claimed[0, 1], rel=0.25)


def test_a_reused_calibration_costs_no_shots_and_its_error_is_still_counted(tmp_path):
    backend, rng, later = misreading(tmp_path, 0.2), np.random.default_rng(0), []
    one = circuit(backend, Z, 0.2, ZERO, fd.Eigenbasis(), shots=400)
    for _ in range(200):
        backend.ledger.calibrations.clear()
        later.append([backend.run([one], rng) for _ in range(2)][1])
    assert backend.ledger.shots == 200 * (2 * 400 + 2 * 200)
    own = np.mean([scores.variances for scores in later])
    shared = np.mean([np.square(scores.shared).sum() for scores in later])
    assert np.var([scores.means for scores in later]) == pytest.approx(own + shared, rel=0.25)
    assert shared > own


@pytest.mark.parametrize("mitigate", [True, False])
def test_every_result_says_whether_it_is_mitigated(tmp_path, mitigate):
    misreading(tmp_path, 0.1)
    estimator = fd.Estimator(tmp_path / "mine.toml", "eigenbasis", shots=None, mitigate=mitigate)
    problem = fd.asymmetric_test(ZERO, PLUS_I, 0.2)
    fd.save(fd.learn(problem, estimator, rounds=8), tmp_path / "run.json")
    stored, never = fd.load_result(tmp_path / "run.json"), estimator.deploy(np.diag([0, 1]), ZERO)
    results = [
        *(never, stored, stored.value, stored.residuals[0], stored.dual_value),
        estimator.probability(A, 0.2, ZERO),
        estimator.outcomes([np.eye(2) / 3] * 3, ZERO),
        estimator.gradient(problem, [1.0], 0.3),
        estimator.hessian(problem, [1.0], 0.3),
    ]
    assert [result.mitigated for result in results] == [mitigate] * len(results)
    assert never.value == pytest.approx(0 if mitigate else 0.1, abs=1e-9)
    assert ("mitigated=True" in repr(never)) == mitigate


def test_a_qubit_that_reads_at_random_is_reported(tmp_path):
    backend = misreading(tmp_path, 0.5)
    with pytest.raises(JobError, match="too many to correct"):
        run(backend, [circuit(backend, A, 0.2, GROUND)])


def test_the_physical_qubit_that_is_read_is_the_one_calibrated(tmp_path):
    """Manila's qubit 2 misreads 14% of its ones, and its qubit 0 only 5%."""
    results = {}
    for readout in ("false", "true"):
        text = MANILA.format("initial_layout = [2, 3]", f"readout = {readout}")
        estimator = fd.Estimator(write_profile(tmp_path, text), shots=8000, seed=0)
        results[readout] = estimator.probability(-A, 0.2, GROUND)
    assert results["false"].value > 0.1
    assert results["true"].value == pytest.approx(0.0067, abs=0.025)
    assert results["true"].stderr > 1.5 * results["false"].stderr
    assert (results["true"].shots, results["true"].circuits) == (16_000, 3)


def test_calibrations_follow_a_qubit_that_routing_moved():
    backend = Backend("ibm-fake")
    one = circuit(backend, example(2)[0], 0.5, example(2)[2], fd.Register(2), shots=10)
    runner = backend._runner
    programs = Batch([one], runner.profile).programs(
        [runner.lowering.program(one)], runner.lowering
    )
    moved = 0
    for layout in ([0, 4, 1, 3], [4, 0, 2, 1], [0, 2, 3, 4]):
        routed = qiskit_circuits.Router(FakeManilaV2(), {"initial_layout": layout}).circuits(
            programs
        )
        read = [
            [one.find_bit(step.qubits[0]).index for step in one if step.name == "measure"]
            for one in routed
        ]
        assert read[0] == read[1] == read[2]
        moved += read[0] != layout[:1]
    assert moved


@pytest.mark.parametrize("scales, degree, gain", [([1, 3], 1, 2.5), ([1, 3, 5], 2, 5.22)])
def test_extrapolation_keeps_a_noiseless_value_and_widens_its_error(tmp_path, scales, degree, gain):
    text = f'device = "lightning.qubit"\n[mitigation]\nnoise_scales = {scales}\ndegree = {degree}'
    backend, (B, mixed, _) = Backend(write_profile(tmp_path, text)), example(2)
    exact = circuit(backend, B, 0.5, mixed, fd.Register(2))
    value = closed_form(exact)
    assert run(backend, [exact]).means[0] == pytest.approx(value, abs=1e-10)
    variance = run(backend, [replace(exact, shots=5000)]).variances[0]
    assert variance == pytest.approx(gain * value * (1 - value) / 5000, rel=0.03)
    counts = [sum(gate.name == "CNOT" for gate in t.operations) for t in backend.tapes([exact])]
    assert counts == [scale * counts[0] for scale in scales]
    assert backend.cost([exact]).two_qubit_gates == counts[-1]


def test_extrapolation_removes_most_of_a_noise_models_error(tmp_path):
    errors = []
    for scales in ([1], [1, 3, 5]):
        mitigation = f"readout = true\nnoise_scales = {scales}\ndegree = 2"
        text = MANILA.format("initial_layout = [0, 1]", mitigation)
        backend = Backend(write_profile(tmp_path, text))
        one = circuit(backend, A, 0.2, GROUND, fd.SignalProcessing(9), shots=20_000)
        errors.append(abs(run(backend, [one]).means[0] - closed_form(one)))
    assert errors[0] > 0.05
    assert errors[1] < errors[0] / 3


def test_a_reset_cannot_be_folded(tmp_path):
    backend = Backend(write_profile(tmp_path, MANILA.format("", "noise_scales = [1, 3]")))
    with pytest.raises(fd.InputError, match="backwards"):
        run(backend, [circuit(backend, COPIES, 1.0, ZERO, fd.SignalProcessing(1), fd.DME(2), 10)])


@pytest.mark.parametrize("device", ["default.mixed", "default.qubit", "lightning.qubit"])
def test_extrapolation_changes_nothing_on_an_ideal_simulator(tmp_path, device):
    text = f'device = "{device}"\nmitigation.noise_scales = [1, 3]'
    backend = Backend(write_profile(tmp_path, text))
    single = circuit(backend, A, 0.2, example()[1])
    assert run(backend, [single]).means == pytest.approx([closed_form(single)], abs=1e-10)
