"""Learning in rounds on pure circuits, which measures their overlaps first."""

import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.estimation.estimator import dispatcher_of
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.overlaps import OverlapExperiment
from tests.releases.circuit_runs import in_rounds, pure

pytestmark = pytest.mark.filterwarnings("ignore:The run has not converged")


def circuits(count, qubits, spread, seed=0):
    def state(weights):
        return fd.CircuitState(
            lambda: qp.StronglyEntanglingLayers(weights, list("abcdefghijkl")[:qubits])
        )

    return list(map(state, np.random.default_rng(seed).uniform(0, spread, (count, 1, qubits, 3))))


def composite(states, **more):
    return fd.composite_test(states[:-1], states[-1], 0.1, **more)


def experiment(problem, device="fdml.spectral", **settings):
    estimator = fd.Estimator(device, **settings)
    return OverlapExperiment.of(MeasuredDual(problem, estimator, takes_rivals=True))


def bounds(problem, device="fdml.spectral", **settings):
    overlaps = experiment(problem, device, **settings)
    overlaps.run()
    return overlaps.bounds()


def spectral(**settings):
    return fd.Estimator("fdml.spectral", **{"shots": 2000, "seed": 0} | settings)


def test_four_circuits_of_twelve_qubits_get_tight_bounds_in_four_rounds():
    problem, estimator = composite(circuits(4, 12, 0.6)), spectral(shots=20_000)
    run = fd.learn(problem, estimator, rounds=4)
    assert run.lower <= fd.solve(problem).value <= run.upper < run.lower + 0.015
    assert run.converged and run.value.value < run.upper + 0.02
    assert (run.jobs, run.shots) == (4, 320_000)
    assert [np.isnan(step.value) for step in run.history] == [True, True, False]


@pytest.mark.parametrize(
    "problem",
    [
        composite(circuits(3, 5, 1.0)),
        composite(circuits(4, 1, 6.0)),
        composite(circuits(3, 1, 1.0), copies=2),
        fd.robust_test(circuits(1, 2, 2.0), circuits(2, 2, 2.0, seed=1), 0.1),
        fd.symmetric_test(circuits(1, 2, 2.0)[0], [0.5, 0.5j, -0.5, 0.5]),
    ],
    ids=["with scratch", "dependent", "copies", "robust", "beside a ket"],
)
def test_exact_counts_from_gates_pin_the_optimum(problem):
    found = bounds(problem, "lightning.qubit", shots=None)
    assert found.lower <= fd.solve(problem).value <= found.upper < found.lower + 0.003


def test_the_bounds_hold_in_most_runs_and_half_of_them_would_not():
    problem = composite(circuits(2, 1, 1.5))
    lower, upper = np.transpose([bounds(problem, shots=500, seed=seed)[:2] for seed in range(30)])
    errors = np.abs(fd.solve(problem).value - (lower + upper) / 2) / (upper - lower) * 2
    assert np.count_nonzero(errors > 1) <= 2 < np.count_nonzero(errors > 0.4)


def test_a_phase_that_no_circuit_shows_widens_the_bounds():
    def ring(phase):
        kets = np.eye(4) + 0.49 * np.roll(np.diag([phase, 1, 1, 1]), 1, axis=1)
        overlaps = np.eye(4) + (kets - np.eye(4)) + (kets - np.eye(4)).conj().T
        rows = np.linalg.cholesky(overlaps + 0j)
        states = [fd.CircuitState(partial(qp.StatePrep, row, [0, 1])) for row in rows]
        return fd.composite_test(states[:3], states[3], 0.01)

    optima = sorted(fd.solve(ring(phase)).value for phase in (1, -1))
    found = bounds(ring(1j), shots=None)
    assert found.lower <= optima[0] < optima[1] - 0.01 and optima[1] <= found.upper


@pytest.mark.parametrize("rounds", [2, 5])
@pytest.mark.parametrize("problem", [pure(), fd.symmetric_test(*circuits(2, 1, 3.0))])
def test_the_forecast_counts_the_overlaps(problem, rounds):
    cost = fd.learning_cost(problem, spectral(), 0.5, rounds=rounds)
    run = fd.learn(problem, spectral(), 0.5, rounds=rounds)
    assert run.jobs == cost.jobs <= rounds and run.shots == cost.shots
    assert run.circuits <= cost.circuits


def test_a_warm_measurement_is_not_passed_off_as_near_the_optimum(monkeypatch):
    run = fd.learn(pure(), spectral(), temperature=0.3, rounds=4)
    assert run.upper < run.value.value - 0.05
    assert "falls short of the optimum" in repr(run) and "a lower temperature" in run.advice
    monkeypatch.setattr(fd.Qubitization, "ample_ratio", 5.0)
    with pytest.warns(fd.AccuracyWarning, match="falls short of the optimum"):
        fd.learn(pure(), spectral(), rounds=2)


def test_two_rounds_end_at_the_solution_for_the_overlaps():
    run = fd.learn(pure(), spectral(shots=20_000), rounds=2)
    assert np.vdot(run.matrix(), pure().H.matrix()).real == pytest.approx(
        fd.solve(pure()).value, abs=0.015
    )
    assert run.converged and run.jobs == 2


@pytest.mark.parametrize("channel", [qp.DepolarizingChannel, qp.AmplitudeDamping, qp.RY])
def test_noise_widens_the_bounds_until_they_hold(channel):
    model = qp.NoiseModel({qp.noise.op_eq(qp.CNOT): lambda op, **_: channel(0.04, op.wires[1])})
    problem = composite(circuits(2, 2, 1.5, seed=1))
    overlaps = experiment(problem, qp.add_noise(qp.device("default.mixed"), model), shots=None)
    overlaps.run()
    found, optimum = overlaps.bounds(), fd.solve(problem).value
    assert found.noise > 0 and found.lower <= optimum <= found.upper
    trusting = replace(overlaps._seen, slacks=np.zeros(1))
    lower, upper = overlaps.small.bounds(trusting, trusting.fits((2, 2)))
    assert not lower <= optimum <= upper


def test_a_run_on_a_noisy_device_says_why_its_bounds_are_wide():
    problem = fd.symmetric_test(*circuits(2, 1, 3.0))
    estimator = fd.Estimator(qp.device("default.mixed", readout_prob=0.02), seed=0, accuracy=0.02)
    with pytest.warns(fd.AccuracyWarning, match="deploy runs"):
        run = fd.learn(problem, estimator, 0.5, rounds=2)
    assert run.lower <= fd.solve(problem).value <= run.upper
    assert "widened for the device's noise" in run.advice


def test_the_checks_keep_their_barriers_and_need_a_compiler_that_heeds_them():
    overlaps = experiment(pure(), "ibm")
    programs = dispatcher_of(fd.Estimator("ibm")).backend.qasm(overlaps.circuits())
    assert programs[-1].count("barrier q[0],q[1];") == 7
    assert experiment(pure(), "ionq") is None


def test_no_overlaps_are_measured_where_they_would_not_serve():
    mixed = fd.CircuitState(lambda: qp.IsingXX(1.0, [0, 1]), qubits=1, hidden=1)
    assert experiment(pure()) is not None
    assert experiment(fd.symmetric_test(mixed, circuits(1, 1, 1.0)[0].simulated().matrix())) is None
    assert experiment(fd.symmetric_test([1, 0], [0.6, 0.8])) is None
    assert experiment(pure(), evolution="dme") is None
    assert experiment(pure(), shots=20) is None
    assert fd.learn(pure(), spectral(), rounds=1).jobs == 1


def test_a_budget_that_ends_after_the_overlaps_still_gives_their_bounds():
    estimator = spectral(budget=8000)
    with pytest.warns(fd.AccuracyWarning, match="stopped after 1 of 5 rounds"):
        run = fd.learn(pure(), estimator, rounds=6)
    assert run.shots == estimator.spent <= 8000
    assert run.lower <= fd.solve(pure()).value <= run.upper < run.lower + 0.06


def test_a_run_that_is_stopped_at_every_round_ends_as_one_that_was_not(tmp_path):
    whole, path = in_rounds(pure()), tmp_path / "run.json"
    for _ in range(5):
        with pytest.raises(ZeroDivisionError):
            in_rounds(pure(), checkpoint=path, callback=lambda step: 1 / 0)
    sample = shutil.copy(
        Path(__file__).with_name("samples") / "overlaps-checkpoint-v3.json", tmp_path
    )
    for resumed in (in_rounds(pure(), checkpoint=one) for one in (path, path, sample)):
        assert (*resumed.mu, resumed.lower) == pytest.approx((*whole.mu, whole.lower), abs=1e-4)
        assert resumed.shots == whole.shots
    fd.save(whole, tmp_path / "result.json")
    assert np.isnan(fd.load_result(tmp_path / "result.json").history[0].gradient).all()
