"""The classical search for a measurement of few gates."""

from functools import partial

import cvxpy as cp
import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from benchmarks.shallow_problems import ghz, ghz_sources
from fdml_pl.bases.descent import Simulation, misread
from fdml_pl.bases.linear import linear_problem
from fdml_pl.bases.losses import augmented_lagrangian, free_energy
from fdml_pl.bases.master import Master
from fdml_pl.bases.starts import Line, shaken
from tests.helpers import X, Z, projector, random_ket, random_state

TRINE = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
BELL = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]) / 2**0.5


def by_pennylane(test, source):
    """The outcomes' probabilities from the settings alone, as a user would run them."""

    @qp.qnode(qp.device("default.mixed"))
    def read(circuit):
        source()
        circuit()
        return qp.probs(range(test.qubits))

    return sum(weight * rule @ read(circuit) for weight, circuit, rule in test.settings)


def links_of(test):
    tapes = [qp.tape.make_qscript(circuit)() for _, circuit, _ in test.settings]
    return [
        [gate.wires.tolist() for gate in tape.operations if len(gate.wires) > 1] for tape in tapes
    ]


@pytest.mark.parametrize("channels", [False, True])
def test_a_ghz_source_is_tested_with_the_gates_of_one_preparation(channels):
    good, faulty = ghz_sources(3, 1, channels)
    problem = fd.robust_test([good], faulty[:3], 0.1)
    test = fd.shallow(problem, 2)
    assert by_pennylane(test, good)[0] == pytest.approx(0.9, abs=1e-8)
    assert max(by_pennylane(test, one)[0] for one in faulty[:3]) == pytest.approx(test.value)
    assert test.lower == pytest.approx(fd.solve(problem).value, abs=1e-6)
    assert test.value < test.lower + 0.003 and test.qubits == 3
    assert all(
        len(links) <= 2 and all(abs(a - b) == 1 for a, b in links) for links in links_of(test)
    )


def test_kets_are_undone_as_circuits_are():
    kets = [
        np.asarray(fd.CircuitState(partial(ghz, 7, "RZ", 3, x)).simulated()) for x in (0.2, 1.2)
    ]
    test = fd.shallow(fd.asymmetric_test(*kets, 0.1), 6)
    assert test.value == pytest.approx(np.cos(0.5 + np.arcsin(0.1**0.5)) ** 2, abs=1e-4)


def test_local_measurements_pay_the_known_price_for_the_bell_states():
    test = fd.shallow(fd.discrimination(BELL), 0)
    assert (test.value, test.lower) == pytest.approx((0.5, 0), abs=1e-6)
    assert not any(links_of(test))
    assert fd.shallow(fd.discrimination(BELL), 1).value < 1e-4


def test_no_gate_joins_the_parties_of_a_ppt_problem():
    test = fd.shallow(fd.discrimination(BELL, ppt=(2, 2)), 3)
    assert test.value == pytest.approx(0.5, abs=1e-4) and not any(links_of(test))


@pytest.mark.parametrize(
    ("problem", "gates", "optimum"),
    [
        (fd.discrimination(TRINE), 1, 1 / 3),
        (fd.exclusion(TRINE), 1, 0),
        (fd.minimax_discrimination(TRINE), 1, 1 / 3),
        (fd.unambiguous_discrimination([[1, 0], [0.6, 0.8]]), 2, 0.6),
        (fd.maximum_confidence(TRINE), 1, 0),
        (fd.discrimination([[1, 0], [0.6, 0.8]], inconclusive=0.3), 1, 0.033772),
        (fd.symmetric_test([1, 0], [0.6, 0.8], copies=2), 1, (1 - (1 - 0.6**4) ** 0.5) / 2),
        (fd.asymmetric_test([1, 0, 0], [0.6, 0, 0.8j], 0), 2, 0.36),
        (fd.asymmetric_test([1, 0], [0.6, 0.8], 1e-6), 0, np.cos(np.arccos(0.6) + 1e-3) ** 2),
        (fd.bayes_risk([[1, 0], [0, 1], [0, 1]], [0, 1, 2]), 0, 1 / 3),
        (fd.Problem(Z, equal=[(np.eye(2), 1)], at_most=[(X, -0.6)]), 0, -0.8),
    ],
)
def test_every_kind_of_problem_reaches_its_known_answer(problem, gates, optimum):
    test = fd.shallow(problem, gates)
    assert test.value == pytest.approx(optimum, abs=2e-4) and test.residual < 1e-7
    assert np.allclose(sum(test.povm()), np.eye(problem.dim))
    assert min(np.linalg.eigvalsh(M)[0] for M in test.povm()) > -1e-12


def test_the_value_is_that_of_the_matrix_for_complex_states_of_low_rank():
    rng = np.random.default_rng(2)
    first, second, third = (random_state(rng, 4, 2) for _ in range(3))
    test = fd.shallow(fd.composite_test([first, second], third, [0.1, 0.3]), 1)
    accepted = [np.trace(test.matrix() @ state).real for state in (first, second, third)]
    assert accepted[0] > 0.9 - 1e-8 and accepted[1] > 0.7 - 1e-8
    assert accepted[2] == pytest.approx(test.value) and test.lower <= test.value


def test_a_miss_that_is_worth_more_than_its_fine_is_still_not_taken():
    rng = np.random.default_rng(25)
    dim = int(rng.choice([2, 3, 4]))
    states = [random_state(rng, dim, int(rng.integers(1, dim + 1))) for _ in range(4)]
    states[1] = 0.999999 * states[0] + 1e-6 * states[1]
    assert fd.shallow(fd.robust_test(states[:2], states[2:], 0), 0).residual < 1e-8


def test_a_seed_fixes_the_search():
    problem = fd.symmetric_test(*(random_ket(np.random.default_rng(k), 4) for k in (0, 1)))
    assert np.array_equal(*(fd.shallow(problem, 1, seed=3).matrix() for _ in range(2)))


def test_constraints_that_only_more_gates_can_meet_are_not_called_met():
    problem = fd.Problem(np.eye(4), at_least=[(projector(BELL[0]), 0.95)], at_most=[(np.eye(4), 1)])
    with pytest.raises(fd.NotConverged, match="Raise max_gates") as caught:
        fd.shallow(problem, 0)
    assert caught.value.solution.residual > 0.1
    assert fd.shallow(problem, 1).value == pytest.approx(0.95, abs=1e-4)


@pytest.mark.parametrize(
    ("problem", "gates", "cause"),
    [
        (fd.symmetric_test([1, 0], [0, 1]), -1, "max_gates"),
        (fd.symmetric_test([1, 0], [0, 1]), 1.5, "max_gates"),
        (fd.symmetric_test([1, 0], [0, 1], copies=30), 0, "learn"),
        (fd.symmetric_test(np.eye(2) / 2, [0, 1], copies=20), 0, "learn"),
        (fd.sdp(Z, equal=[(np.eye(2), 1)]), 0, "SDP"),
        (fd.channel_discrimination([np.eye(2), X]), 0, "channels"),
        (fd.Problem(Z, equal=[(np.eye(2), 3)]), 0, "infeasible"),
        (fd.discrimination(np.eye(6)[:2], ppt=(2, 3)), 1, "whole qubits"),
        ([1, 0], 0, "must be a Problem"),
    ],
)
def test_a_refusal_names_its_cause(problem, gates, cause):
    with pytest.raises(fd.InputError, match=cause):
        fd.shallow(problem, gates)


def test_the_master_agrees_with_the_whole_linear_program():
    rng = np.random.default_rng(0)
    states = [random_state(rng, 8) for _ in range(4)]
    master = Master(linear_problem(fd.robust_test(states[:2], states[2:], [0.1, 0.2])))
    master.tables = {key: rng.dirichlet(np.ones(8), 4) for key in range(3)}
    order = [
        next(k for k in range(4) if np.allclose(s.matrix(), states[k]))
        for s in master.problem.states
    ]
    accepts, weights = cp.Variable((3, 8), nonneg=True), cp.Variable((3, 1), nonneg=True)
    P = sum(master.tables[key][np.argsort(order)] @ accepts[key] for key in range(3))
    limits = [accepts <= weights, cp.sum(weights) == 1, P[0] >= 0.9, P[1] >= 0.8]
    expected = cp.Problem(cp.Minimize(cp.max(P[2:])), limits).solve()
    assert master.solve(range(3), 1e-9).cost == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", ["thermal", "augmented"])
def test_the_adjoint_gradient_matches_finite_differences(kind, monkeypatch):
    rng = np.random.default_rng(1)
    problem = linear_problem(
        fd.minimax_discrimination([random_state(rng, 4, k) for k in (1, 2, 3)])
    )
    simulation, line = Simulation([state.factor() for state in problem.states]), Line(2, 1)
    basis = shaken(line.grown(line.fitted([(None, (2, 0))], 1), 3), 3.0, rng)
    mu, flips, rule = (
        np.array([0.2, 0.3]),
        np.array([0.1, 0.02, 0.3]),
        rng.dirichlet(np.ones(3), 8).T,
    )
    loss = free_energy(problem.prices(mu), 0.2)
    if kind == "augmented":
        loss = augmented_lagrangian(problem, rule, problem.constants, mu)

    def check(objective, start, **_):
        value, slopes = objective(start)
        assert value == pytest.approx(loss(misread(simulation.table(basis), flips))[0])
        step = 1e-6 * rng.normal(size=len(start))
        change = objective(start + step)[0] - objective(start - step)[0]
        assert change == pytest.approx(2 * slopes @ step, rel=1e-5)
        raise StopIteration

    monkeypatch.setattr("scipy.optimize.minimize", check)
    with pytest.raises(StopIteration):
        simulation.descend(basis, loss, 1, flips)
