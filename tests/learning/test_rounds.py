"""Learning in a few large batches."""

import cvxpy as cp
import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from benchmarks.learning_problems import qubit
from fdml_pl.backends.backend import Backend
from fdml_pl.circuits.protocols import PROTOCOLS
from tests.helpers import random_hermitian, random_state
from tests.learning.cases import (
    exact,
    fast,
    forbid_matrices,
    rotated,
    signed_problem,
    small_test,
    two_nulls,
)

unfinished = pytest.mark.filterwarnings("ignore:The run has not converged")


def ample(**settings):
    return fast(**{"protocol": fd.Dilation(), "shots": 20_000, **settings})


def conic_optimum(problem):
    M = cp.Variable((problem.dim,) * 2, hermitian=True)
    value, *traces = (cp.real(cp.trace(M @ one.matrix())) for one in (problem.H, *problem.Q))
    rows = zip(traces, problem.q, problem.is_inequality, strict=True)
    held = [trace >= q if is_inequality else trace == q for trace, q, is_inequality in rows]
    goal = cp.Minimize(problem.offset + value)
    return cp.Problem(goal, [M >> 0, np.eye(problem.dim) - M >> 0, *held]).solve(cp.SCS, eps=1e-7)


def evaluated(problem, run):
    """The mixture's value and its miss of each constraint, from its multipliers alone."""
    weights = np.array([weight for weight, _, _ in run.mixture])
    values, gradients = zip(*(exact(problem, mu, T) for _, mu, T in run.mixture), strict=True)
    gradient = weights @ np.array(gradients)
    return weights @ values, np.where(problem.is_inequality, gradient, np.abs(gradient))


def many_nulls():
    rng = np.random.default_rng(5)
    return fd.composite_test(
        [random_state(rng, 8, 2) for _ in range(12)], random_state(rng, 8), 0.2
    )


@pytest.fixture
def batches(monkeypatch):
    """The shots of each batch that is sent."""
    sent, run = [], Backend.run

    def counted(self, circuits, rng):
        sent.append(sum(circuit.shots or 0 for circuit in circuits))
        return run(self, circuits, rng)

    monkeypatch.setattr(Backend, "run", counted)
    return sent


@pytest.mark.parametrize(
    "problem",
    [
        two_nulls(),
        small_test(0.01),
        signed_problem(),
        fd.asymmetric_test(np.diag([0.7, 0.3]), np.diag([0.2, 0.8]), 0.1),  # a randomised test
        fd.asymmetric_test(qubit(0, 0.7), qubit(1.1, 0.7, 1), 0.1, copies=4),
        many_nulls(),
        fd.Problem(
            random_hermitian(np.random.default_rng(1), 4) / 4, equal=[(np.eye(4) / 4, 0.25)]
        ),
    ],
)
def test_twelve_rounds_reach_the_true_optimum(problem):
    run, optimum = fd.learn(problem, ample(), rounds=12), conic_optimum(problem)
    value, misses = evaluated(problem, run)
    assert run.converged and abs(value - optimum) < 0.01 and misses.max() < 0.005
    assert run.lower - 1e-6 <= optimum <= run.upper + 1e-6 and run.gap < 0.03
    assert len(run.mixture) <= len(problem.q) + 1
    assert sum(weight for weight, _, _ in run.mixture) == pytest.approx(1)
    assert abs(run.value.value - value) < 4 * run.value.stderr
    assert problem.offset + np.trace(run.matrix() @ problem.H.matrix()) == pytest.approx(value)


@pytest.mark.parametrize(("of_H", "of_Q"), [(1e6, 1), (1e-6, 1e4), (1, 1e-7)])
def test_the_scale_of_a_problem_does_not_matter(of_H, of_Q):
    plain = two_nulls()
    first, second = (charge.matrix() for charge in plain.Q)
    constraints = [(of_Q * first, of_Q * plain.q[0]), (second, plain.q[1])]
    run = fd.learn(fd.Problem(of_H * plain.H.matrix(), at_least=constraints), ample(), rounds=12)
    value, *traces = (np.trace(run.matrix() @ one.matrix()).real for one in (plain.H, *plain.Q))
    assert run.converged and run.gap < 0.02 * of_H
    assert abs(value - conic_optimum(plain)) < 0.01 and max(plain.q - traces) < 0.005


def test_an_sdp_is_learned_in_its_own_terms():
    ring = np.roll(np.eye(4), 1, axis=0)
    laplacian = 2 * np.eye(4) - ring - ring.T  # a ring of four has a cut of all four edges
    diagonal = [(np.diag(row), 1) for row in np.eye(4)]
    cut = fd.sdp(laplacian / 4, equal=diagonal, maximise=True, bound=5)
    run = fd.learn(cut, ample(), rounds=12)
    assert run.converged and run.lower <= 4 + 1e-6 <= run.upper + 2e-6 and run.gap < 0.2
    assert np.trace(laplacian @ run.matrix()) / 4 == pytest.approx(4, abs=0.15)
    np.testing.assert_allclose(np.diag(run.matrix()), 1, atol=0.04)
    with pytest.raises(fd.InputError, match="not a measurement"):
        fd.Deploy(run, [0, 1], 2)


@unfinished
@pytest.mark.parametrize("rounds", [1, 2, 3, 12])
@pytest.mark.parametrize("shots", [3, 1000])
def test_no_more_batches_or_shots_are_sent_than_were_asked_for(batches, rounds, shots):
    cost = fd.learning_cost(two_nulls(), ample(shots=shots), rounds=rounds)
    run = fd.learn(two_nulls(), ample(shots=shots), rounds=rounds)
    assert batches == [3 * shots] * rounds and len(run.history) == rounds - 1
    assert run.shots == cost.shots == sum(batches) and run.circuits <= cost.circuits


def test_a_problem_without_constraints_takes_one_batch(batches):
    run = fd.learn(fd.symmetric_test([1, 0], [0.6, 0.8j]), ample(), rounds=12)
    assert len(batches) == 1 and run.lower - 1e-7 <= 0.1 <= run.upper < 0.11  # Helstrom's error


def test_the_steps_use_no_classical_solution(monkeypatch):
    told = fd.learn(two_nulls(), ample(), rounds=12)
    monkeypatch.setattr("fdml_pl.learning.verdict.conclusion.classical_solution", lambda _: None)
    blind = fd.learn(two_nulls(), ample(), rounds=12)
    assert np.array_equal(told.matrix(), blind.matrix()) and blind.lower < told.lower


def test_exact_probabilities_go_further():
    run = fd.learn(two_nulls(), ample(shots=None), rounds=12)
    value, misses = evaluated(two_nulls(), run)
    assert abs(value - conic_optimum(two_nulls())) < 1e-3 and misses.max() < 1e-6


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_protocol_learns_in_rounds(protocol):
    run = fd.learn(small_test(), ample(protocol=protocol), temperature=0.15, rounds=6)
    value, misses = evaluated(small_test(), run)
    assert isinstance(run.value.protocol, PROTOCOLS[protocol])
    assert min(T for _, _, T in run.mixture) >= 0.15
    assert abs(value - fd.solve(small_test(), temperature=0.15).value) < 0.02
    assert misses.max() < 0.015


@pytest.mark.parametrize("protocol", ["qubitization", "moments"])
def test_circuit_states_are_learned_at_gate_level_with_no_simulation(protocol, monkeypatch):
    (rho, known_rho), (sigma, known_sigma) = rotated(0.3, 0.2), rotated(1.9, 1.0)
    known = fd.asymmetric_test(known_rho, known_sigma, 0.1)
    forbid_matrices(monkeypatch)
    estimator = fd.Estimator("lightning.qubit", protocol, shots=20_000, accuracy=0.005, seed=0)
    run = fd.learn(fd.asymmetric_test(rho, sigma, 0.1), estimator, temperature=0.15, rounds=6)
    value, misses = evaluated(known, run)
    assert run.lower <= conic_optimum(known) <= run.upper and run.gap < 0.12
    assert abs(value - conic_optimum(known)) < 0.03 and misses.max() < 0.015


def test_known_kets_too_wide_to_diagonalise_are_learned_by_qubitization(monkeypatch):
    monkeypatch.setattr("fdml_pl.circuits.evolutions.exact._MOST_QUBITS", 3)
    rho, sigma = [1, 0], [0.95, 0.0975**0.5]
    problem = fd.asymmetric_test(rho, sigma, 0.1, copies=4)
    run = fd.learn(problem, ample(protocol="qubitization"), temperature=0.1, rounds=6)
    overlap = 0.95**4
    optimum = (overlap * 0.9**0.5 - (0.1 * (1 - overlap**2)) ** 0.5) ** 2
    assert run.lower - 1e-6 <= optimum <= run.upper < optimum + 0.04


@pytest.mark.parametrize("start", [fd.solve, lambda problem: fd.learn(problem, ample(), rounds=12)])
def test_four_rounds_adapt_a_known_test_to_a_noisy_device(start):
    problem, noise = small_test(), 0.04

    @qp.transform
    def flip_before_reading(tape):
        flips = [qp.BitFlip(noise, wire) for wire in tape.measurements[0].wires]
        return [tape.copy(operations=[*tape.operations, *flips])], lambda results: results[0]

    device = flip_before_reading(qp.device("default.mixed"))
    estimator = fd.Estimator(device, fd.Dilation(), shots=20_000, seed=0)
    known = start(problem)
    run = fd.learn(problem, estimator, rounds=4, initial=known)
    before, after = (
        noise + (1 - 2 * noise) * np.trace(one.matrix() @ problem.Q[0].matrix()).real
        for one in (known, run)
    )
    assert before < 0.78 and after == pytest.approx(0.8, abs=0.008)


@unfinished
def test_a_budget_and_a_max_price_are_kept(tmp_path):
    with pytest.warns(fd.AccuracyWarning, match="stopped after 4 of 11 rounds"):
        run = fd.learn(small_test(), ample(budget=210_000), rounds=12)
    assert run.stopped_by == "budget" and run.shots <= 210_000 and run.gap < 0.05

    profile = tmp_path / "paid.toml"
    profile.write_text(
        'device = "fdml.spectral"\npaid = true\n[rates]\ndate = "2026-01-01"\nper_shot = 0.001'
    )
    with pytest.raises(fd.InputError, match=r"\$280\.00.*With rounds=12.*\$24\.00"):
        fd.learn(small_test(), fd.Estimator(profile), 0.1)
    with pytest.warns(fd.AccuracyWarning, match="stopped after"):
        run = fd.learn(small_test(), fd.Estimator(profile, max_price=15, seed=0), rounds=12)
    assert run.stopped_by == "budget" and 12 < run.price <= 15


@unfinished
def test_a_callback_sees_each_round_and_can_stop_the_run(batches):
    seen = []
    run = fd.learn(
        two_nulls(), ample(), callback=lambda step: seen.append(step) or step.step == 4, rounds=12
    )
    assert run.stopped_by == "callback" and len(batches) == 6 and tuple(seen) == run.history


@pytest.mark.parametrize("killed", range(7))
def test_a_run_killed_in_any_round_resumes_to_the_same_result(killed, tmp_path, monkeypatch):
    unbroken, calls, send = fd.learn(two_nulls(), ample(), rounds=7), [], Backend.run

    def interrupted(*arguments):
        calls.append(scores := send(*arguments))
        if len(calls) == killed + 1:
            raise KeyboardInterrupt
        return scores

    def learn():
        return fd.learn(two_nulls(), ample(), rounds=7, checkpoint=tmp_path / "run.json")

    monkeypatch.setattr(Backend, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        learn()
    for run in (learn(), learn()):
        assert np.array_equal(run.matrix(), unbroken.matrix()) and repr(run) == repr(unbroken)
    assert len(calls) == 8
    with pytest.raises(fd.InputError, match="rounds was 7, not 8"):
        fd.learn(two_nulls(), ample(), rounds=8, checkpoint=tmp_path / "run.json")


def test_a_sweep_judges_the_mixture_against_the_true_optimum():
    problem = fd.asymmetric_test(np.diag([0.7, 0.3]), np.diag([0.2, 0.8]), 0.1)
    (row,) = fd.sweep(problem, {"rounds": 12, "shots": 20_000, "protocol": "dilation"})
    run = fd.learn(problem, ample(), rounds=12)
    assert row["exact_value"] == pytest.approx(evaluated(problem, run)[0]) and row["error"] < 0.01
    assert (row["lower"], row["upper"]) == (run.lower, run.upper)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rounds": 0}, "rounds"),
        ({"rounds": 2.5}, "rounds"),
        ({"steps": 50}, "steps is a setting"),
        ({"optimizer": qp.AdamOptimizer()}, "optimizer is a setting"),
        ({"shots": 100}, "Give the Estimator the shots"),
        ({"temperature": lambda step: 0.1}, "is a schedule"),
        ({"temperature": -1}, "temperature"),
        ({"initial": fd.solve(two_nulls())}, "2 multiplier"),
    ],
)
def test_mistakes_are_named(settings, cause):
    with pytest.raises(fd.InputError, match=cause):
        fd.learn(small_test(), ample(), **{"rounds": 12, **settings})


def test_a_slow_simulator_gets_fewer_and_colder_trials(monkeypatch):
    def seconds(_, circuits):
        return 0.01 * sum(len(circuit.readout._response) for circuit in circuits)

    def learned():
        return fd.learn(problem, fast(protocol="qubitization", shots=20_000), rounds=6)

    problem = fd.asymmetric_test([1, 0], [0.6, 0.8j], 0.1)
    monkeypatch.setattr(Backend, "simulation_seconds", seconds)
    traded = learned()
    name = "fdml_pl.learning.rounds.cooling.TrialTemperatures._trade_trials_for_depth"
    monkeypatch.setattr(name, lambda *_: None)
    plain = learned()
    assert traded.temperature < 0.8 * plain.temperature and traded.circuits < plain.circuits
    error = np.vdot([0.6, 0.8j], traded.matrix() @ [0.6, 0.8j]).real
    assert traded.converged and error == pytest.approx(fd.solve(problem).value, abs=0.01)


def test_a_forecast_diagonalises_no_matrix_of_a_ket(monkeypatch):
    def refuse(_):
        raise AssertionError("a ket's matrix was formed")

    monkeypatch.setattr("fdml_pl.operators.states.Ket.matrix", refuse)
    problem = fd.asymmetric_test(np.eye(128)[0], np.full(128, 128**-0.5), 0.1)
    assert fd.learning_cost(problem, fd.Estimator(protocol="qubitization"), rounds=12).jobs == 12


def test_many_rounds_weigh_no_more_trials_than_a_few_dozen_do(monkeypatch):
    from fdml_pl.learning.rounds import search

    sizes, best_mixture = [], search.best_mixture

    def counted(dual, readings, *others):
        sizes.append(len(readings))
        return best_mixture(dual, readings, *others)

    monkeypatch.setattr(search, "best_mixture", counted)
    problem = fd.asymmetric_test([1, 0], [0.5**0.5, 0.5**0.5], 0.1)
    run = fd.learn(problem, fd.Estimator("fdml.spectral", shots=20_000, seed=0), rounds=80)
    assert max(sizes) <= 180 and len(run.history) == 79
    assert run.converged and run.lower <= 0.2 <= run.upper < 0.205
