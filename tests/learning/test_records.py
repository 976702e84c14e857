"""Learning from recorded counts."""

import re
import warnings
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.estimation.pauli_counts.estimates import LinearEstimates
from fdml_pl.operators.measured.tomography import chances_of
from tests.operators.test_measured import random_state, sampled

SAMPLES = Path(__file__).parent / "samples"


def pair(qubits=2, rank=2, shots=20_000, seed=0, count=2, bases=None):
    rng = np.random.default_rng(seed)
    states = [random_state(qubits, rank, rng) for _ in range(count)]
    return states, [fd.MeasuredState(sampled(state, shots, rng, bases)) for state in states]


def chance(M, state):
    return np.trace(M @ state).real


@pytest.mark.parametrize("copies", [1, 2])
def test_estimates_are_unbiased_and_their_errors_are_right(copies):
    rng = np.random.default_rng(0)
    rho, ket = random_state(2 // copies, 1, rng), random_state(2, 1, rng)
    chances, scores = chances_of(rho), []
    shots = 100 * np.arange(1, len(chances) + 1)
    for _ in range(300):
        tables = [1.0 * rng.multinomial(shots, chances) for _ in range(copies)]
        (seen,) = LinearEstimates([tables]).observe([np.array([ket, np.eye(4) - ket])])
        truth = chance(ket, np.kron(rho, rho) if copies == 2 else rho)
        scores.append((seen.probabilities[0, 0] - truth) / seen.covariances[0, 0, 0] ** 0.5)
    assert abs(np.mean(scores)) < 0.2 and 0.85 < np.std(scores) < 1.12


def test_constraints_and_bounds_hold_for_commuting_states():
    rho, sigma, rng = np.diag([0.9, 0.1]), np.diag([0.3, 0.7]), np.random.default_rng(0)
    held = []
    for _ in range(8):
        measured = (fd.MeasuredState(sampled(state, 3000, rng)) for state in (rho, sigma))
        run = fd.learn(fd.asymmetric_test(*measured, 0.1))
        held.append([chance(run.matrix(), rho) >= 0.9, run.lower <= 0.3, run.upper >= 0.3])
        assert run.converged and run.gap < 0.35
    assert np.sum(held, axis=0).min() >= 7


@pytest.mark.parametrize(
    "build",
    [
        lambda a, b, c: fd.symmetric_test(a, b),
        lambda a, b, c: fd.robust_test([a], [b, c], 0.1),
        lambda a, b, c: fd.asymmetric_test(a, b, 0.1, copies=2),
        lambda a, b, c: fd.discrimination([a, b, c]),
        lambda a, b, c: fd.discrimination([a, b], inconclusive=0.3),
        lambda a, b, c: fd.asymmetric_test(fd.Combination([0.8, 0.2], [a, c]), b, 0.1),
    ],
)
def test_the_bounds_hold_each_kind_of_optimum(build):
    states, measured = pair(1, 2, 300_000, count=3)
    run, best = fd.learn(build(*measured[:2], states[2])), fd.solve(build(*states)).value
    assert run.converged and run.lower <= best <= run.upper < run.lower + 0.05
    assert np.allclose(sum(run.povm()), np.eye(len(run.matrix())))
    assert np.linalg.eigvalsh(run.povm()).min() > -1e-9


def test_a_known_null_needs_no_margin():
    (rho, _), (_, measured) = pair()
    assert chance(fd.learn(fd.asymmetric_test(rho, measured, 0.1)).matrix(), rho) == pytest.approx(
        0.9
    )


@pytest.mark.parametrize(("bases", "max_gates"), [(None, 0), (["XZ", "ZZ", "YX", "XY"], None)])
def test_few_gates_or_few_bases(bases, max_gates):
    states, measured = pair(bases=bases, seed=1)
    run = fd.learn(fd.asymmetric_test(*measured, 0.1), max_gates=max_gates)
    assert max_gates is None or run.measurement.two_qubit_gates == 0
    assert chance(run.matrix(), states[0]) >= 0.9
    assert chance(run.matrix(), states[1]) - run.value.value == pytest.approx(
        0, abs=4 * run.value.stderr
    )
    assert run.lower <= fd.solve(fd.asymmetric_test(*states, 0.1)).value <= run.upper < 0.85
    assert (run.lower == 0) == ("trivial" in run.advice) == bool(bases)


def test_recorded_bases_are_enough_on_many_qubits():
    rng, qubits = np.random.default_rng(0), 70
    ones = 0.5 + np.array([[0.08], [-0.08]]) * (-1) ** np.arange(qubits)

    def strings(chances, shots):
        return (rng.random((shots, qubits)) < chances).astype(int)

    measured = [fd.MeasuredState((strings(p, 2000), np.full((2000, qubits), 2))) for p in ones]
    problem = fd.asymmetric_test(*measured, 0.1)
    with pytest.raises(fd.InputError, match="max_gates=0"):
        fd.learn(problem)
    ((_, circuit, rule),) = (run := fd.learn(problem, max_gates=0)).measurement.settings
    flips = np.zeros(qubits, int)
    for gate in qp.tape.make_qscript(circuit)().operations:
        flips[gate.wires[0]] = round(abs(gate.matrix()[1, 0]))
    accepted, missed = (rule(strings(p, 20_000) ^ flips)[0].mean() for p in ones)
    assert accepted > 0.9 and missed < run.upper < 0.2


def test_too_few_shots_are_told_how_many_would_do():
    states, measured = pair(2, 4, 270, seed=2)
    with pytest.warns(fd.AccuracyWarning, match="more shots") as caught:
        assert not fd.learn(fd.asymmetric_test(*measured, 0.05)).converged
    more = int(re.search(r"([\d,]+) more", str(caught[0].message))[1].replace(",", ""))
    assert more < 10**5
    assert fd.learn(fd.asymmetric_test(*pair(2, 4, 270 + more, seed=2)[1], 0.05)).converged
    with pytest.warns(fd.AccuracyWarning, match="No number of shots"):
        assert chance(fd.learn(fd.asymmetric_test(*measured, 0)).matrix(), states[0]) > 1 - 1e-9


def test_what_counts_cant_answer_is_refused():
    (rho, sigma), measured = pair()
    for attempt, cause in [
        (lambda: fd.learn(fd.symmetric_test(rho, sigma)), "estimator is missing"),
        (lambda: fd.learn(fd.symmetric_test(*measured), rounds=4), "rounds has no use"),
        (lambda: fd.learn(fd.unambiguous_discrimination(measured)), "inconclusive"),
    ]:
        with pytest.raises(fd.InputError, match=cause):
            attempt()


@pytest.mark.parametrize("work", [fd.solve, lambda problem: fd.shallow(problem, 0)])
def test_classical_work_warns_that_it_leaves_out_sampling(work):
    states, measured = pair(1)
    with pytest.warns(fd.AccuracyWarning, match="leave out the sampling error"):
        value = work(fd.symmetric_test(*measured)).value
    assert value == pytest.approx(fd.solve(fd.symmetric_test(*states)).value, abs=0.02)


@pytest.mark.parametrize("copies", [1, 2])
def test_a_saved_run_is_deployed(tmp_path, copies):
    states, measured = pair(1, count=3)
    fd.save(run := fd.learn(fd.discrimination(measured, copies=copies)), tmp_path / "run.json")
    loaded, whole = fd.load_result(tmp_path / "run.json"), states[1]
    whole = np.kron(whole, whole) if copies == 2 else whole
    found = fd.Estimator("default.qubit", shots=None).outcomes(loaded, states[1])
    assert found.value == pytest.approx([chance(M, whole) for M in run.povm()], abs=1e-6)
    assert (loaded.lower, loaded.advice) == (run.lower, run.advice)


def test_a_stored_sample_opens():
    run = fd.load_result(SAMPLES / "records-run-v3.json")
    assert 0.9 < fd.Estimator(shots=None).deploy(run, [1, 0]).value < 0.95
    assert run.stopped_by == "records" and run.lower < 0.1 < run.upper


def test_from_a_qnodes_counts_to_a_qnode():
    def gates(angle):
        qp.RX(angle, "b"), qp.Hadamard("a"), qp.CRY(1.0, ["a", "b"])

    @qp.qnode(qp.device("default.qubit"))
    def source(angle):
        gates(angle)
        return qp.state()

    estimator = fd.Estimator("default.qubit", shots=20_000, seed=0, budget=50_000)
    first, second = (estimator.measure(lambda angle=angle: source(angle)) for angle in (0.3, 1.5))
    assert (first.shots, estimator.spent, first.wires) == (20_000, 40_000, ("b", "a"))
    assert chance(first.matrix(), np.outer(source(0.3), source(0.3).conj())) > 0.995
    with pytest.raises(fd.BudgetExhausted):
        estimator.measure(lambda: source(0.0))
    run = fd.learn(fd.asymmetric_test(first, second, 0.1))

    @qp.qnode(qp.device("default.qubit"))
    def deployed(angle):
        gates(angle)
        fd.Deploy(run, wires=["a", "b"], control_wires="out")
        return qp.probs("out")

    with warnings.catch_warnings(action="error"):
        assert 0.9 < deployed(0.3)[0] < 0.93


def test_a_mixed_state_is_recorded_shot_by_shot():
    rho = np.diag([0.5, 0.5])
    ones = [
        fd.Estimator("default.qubit", shots=100, seed=seed).measure(rho, bases="Z").counts["Z"]["1"]
        for seed in range(12)
    ]
    assert 2.5 < np.std(ones) < 8
    with pytest.raises(fd.InputError, match="9 bases must share"):
        fd.Estimator(shots=5).measure(np.eye(4) / 4)
