import dataclasses
import math
import pickle
import subprocess
import sys

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from fdml_pl.solver.engines import fixed_point
from tests.helpers import ONE, PLUS, ZERO, X, random_state

TEST = fd.asymmetric_test(ZERO, PLUS, 0.1)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (np.eye(2), {}, "problem must be a Problem"),
        (TEST, {"tol": 0}, "tol must be positive"),
        (TEST, {"tol": 2}, "tol is relative"),
        (TEST, {"temperature": -1}, "temperature must be positive"),
        (TEST, {"method": "simplex"}, "method must be"),
        (TEST, {"start": [1.0]}, "start must be"),
        (fd.Problem(1e-200 * X), {}, "other units"),
        (fd.Problem(X, equal=[(1e200 * X, 1)]), {}, "other units"),
        (fd.sdp(X), {"temperature": 1}, "bound=R"),
        (fd.discrimination([ZERO, ONE, PLUS]), {"temperature": 1}, "two outcomes"),
        (fd.asymmetric_test(np.eye(2) / 2, PLUS, 0.1, copies=1000), {}, "at most 400"),
    ],
)
def test_bad_input(problem, options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.solve(problem, **options)


def test_a_solution_is_frozen_picklable_and_readable(capsys):
    solution = fd.solve(TEST)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(solution)).povm(), solution.povm())
    assert repr(solution).startswith("Solution(status='optimal', value=0.")
    assert solution.history[-1].temperature < solution.history[0].temperature
    assert capsys.readouterr() == ("", "")
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.value = 0


DENSE = [random_state(np.random.default_rng(seed), 12) for seed in range(3)]


@pytest.mark.parametrize(
    ("problem", "options", "engine"),
    [
        (TEST, {}, "fast cooling"),
        (TEST, {"method": "gradient", "tol": 1e-3}, "gradient ascent"),
        (TEST, {"start": fd.solve(TEST)}, "warm start"),
        (fd.composite_test(DENSE[:2], DENSE[2], 0.1), {}, "Fermi level"),
        (fd.sdp(X, equal=[(np.eye(2), 3)]), {}, "slow cooling"),
        (fd.Problem(X, at_least=[(ZERO, 1.1)]), {}, "presolve"),
        (fd.symmetric_test(ZERO, PLUS, copies=100), {}, "closed form"),
        (fd.discrimination(DENSE), {}, "fixed point"),
        (
            fd.discrimination([ZERO, ONE, PLUS]),
            {"method": "gradient", "tol": 0.1},
            "gradient ascent",
        ),
        (fd.unambiguous_discrimination([ZERO, PLUS]), {}, "interior point"),
    ],
)
def test_a_solution_names_its_engine_and_a_file_keeps_it(problem, options, engine, tmp_path):
    solution = fd.solve(problem, **options)
    fd.save(solution, tmp_path / "solution.json")
    assert solution.engine == fd.load_result(tmp_path / "solution.json").engine == engine
    assert (solution.temperature == 0) == engine.endswith("point")


def test_the_log_tells_why_each_engine_was_tried_and_stopped(caplog, monkeypatch):
    monkeypatch.setattr(fixed_point, "_MAX_ITERATIONS", (3, 0))
    with caplog.at_level("INFO", "fdml_pl"):
        fd.solve(fd.discrimination(DENSE))
    tried, failed, retried, closed = caplog.messages
    assert tried.startswith("Trying fixed point on 3 outcomes of dimension 12, since")
    assert "after 2 steps" in failed and failed.endswith("too slowly.")
    assert "POVM interior point" in retried and closed.endswith("the bounds have closed.")


def test_running_out_of_digits_raises_with_honest_bounds():
    epsilon = 1 - (1 - 1e-14)
    with pytest.raises(fd.NotConverged, match="larger tol") as caught:
        fd.solve(fd.asymmetric_test(ZERO, PLUS, epsilon), tol=1e-12)
    best = pickle.loads(pickle.dumps(caught.value)).solution
    assert best.status == "unfinished"
    assert best.lower <= 0.5 - math.sqrt(epsilon) <= best.upper < best.lower + 1e-6


def test_relative_entropy():
    solution = fd.solve(TEST)
    assert solution.relative_entropy() == pytest.approx(math.log(5))
    assert solution.relative_entropy(base=2) == pytest.approx(math.log2(5))
    assert fd.solve(fd.asymmetric_test(ZERO, PLUS, 0.6)).relative_entropy() == math.inf
    with pytest.raises(fd.InputError, match="not a type II error"):
        fd.solve(fd.Problem(X)).relative_entropy()


def test_tradeoff_of_pure_states():
    curve = fd.tradeoff(ZERO, PLUS)
    amplitude = np.sqrt((1 - curve.epsilons) / 2) - np.sqrt(curve.epsilons / 2)
    expected = np.maximum(amplitude, 0) ** 2
    np.testing.assert_allclose(curve.betas, expected, rtol=1e-7, atol=1e-13)
    assert (curve.lower <= expected + 1e-15).all()
    assert (expected <= curve.upper + 1e-15).all()


def test_a_warm_start_saves_steps_and_changes_nothing():
    rng = np.random.default_rng(0)
    *nulls, sigma = (random_state(rng, 12) for _ in range(4))
    problems = [fd.composite_test(nulls, sigma, level) for level in np.linspace(0.1, 0.12, 8)]
    cold = [fd.solve(problem) for problem in problems]
    warm = [fd.solve(problem, start=s) for problem, s in zip(problems[1:], cold, strict=False)]
    assert [s.value for s in warm] == pytest.approx([s.value for s in cold[1:]], rel=2e-7)
    assert sum(len(s.history) for s in warm) < 0.8 * sum(len(s.history) for s in cold[1:])


def test_solving_leaves_pennylane_unloaded():
    code = (
        "import sys, fdml_pl as fd; fd.solve(fd.Problem([[1]])); exit('pennylane' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ([qp.Z(k) for k in range(40)], r"2\^40 entries in its diagonal blocks.*holds them all"),
        ([qp.X(0), *map(qp.Z, range(40))], r"2\^41 entries in its diagonal blocks"),
        ([qp.X(k) for k in range(40)], r"largest block has dimension 2\^40"),
    ],
)
def test_too_many_qubits_are_refused_with_the_true_cause(terms, cause):
    with pytest.raises(fd.InputError, match=cause):
        fd.solve(fd.Problem(qp.sum(*terms)))


@pytest.mark.parametrize("epsilon", [0, 0.1])
@pytest.mark.parametrize(("dim", "cause"), [(2, "at most 400"), (3, "1000000 copies.*in full")])
def test_a_million_copies_of_mixed_states_are_refused(dim, cause, epsilon):
    rho, sigma = (random_state(np.random.default_rng(seed), dim) for seed in range(2))
    with pytest.raises(fd.InputError, match=cause):
        fd.solve(fd.asymmetric_test(rho, sigma, epsilon, copies=10**6))
