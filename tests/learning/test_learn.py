import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from tests.helpers import PLUS, ZERO, X, bloch
from tests.learning.cases import (
    error,
    exact,
    fast,
    forbid_matrices,
    rotated,
    signed_problem,
    small_test,
    two_nulls,
)

unconverged = pytest.mark.filterwarnings("ignore:The run has not converged")


def test_adam_learns_a_two_qubit_test_from_sampled_gates():
    problem = two_nulls(3, rank=4)
    run = fd.learn(problem, fd.Estimator(seed=0), temperature=0.05)
    assert run.converged and error(problem, run.mu, 0.05) < 0.01
    value, gradient = exact(problem, run.mu, 0.05)
    assert abs(run.value.value - value) < 4 * run.value.stderr + run.value.bias < 0.015
    assert run.residuals.value == pytest.approx(np.maximum(gradient, 0), abs=0.01)
    assert run.dual_value.value == pytest.approx(run.value.value + run.mu @ run.gradient.value)
    assert (len(run.history), run.shots) == (200, 200 * 2000 + 3 * 40_000)


@pytest.mark.parametrize(
    "optimizer",
    [
        qp.GradientDescentOptimizer(0.3),
        qp.MomentumOptimizer(0.05),
        qp.NesterovMomentumOptimizer(0.05),
        qp.AdagradOptimizer(0.3),
        qp.RMSPropOptimizer(0.03),
        qp.AdamOptimizer(0.05),
    ],
    ids=lambda optimizer: type(optimizer).__name__,
)
def test_pennylanes_optimizers_drive_it_and_can_be_used_again(optimizer):
    problem = two_nulls(1)
    first, second = (fd.learn(problem, fast(), 0.05, optimizer) for _ in range(2))
    assert error(problem, first.mu, 0.05) < 0.01 and np.array_equal(first.mu, second.mu)
    assert min(step.mu.min() for step in first.history) >= 0


def test_an_equalitys_multiplier_may_be_negative():
    problem = fd.Problem(bloch(0, 0.5, 0.2) - np.eye(2), equal=[(bloch(0.9, 0, 0), 0.3)])
    run = fd.learn(problem, fast(), 0.1)
    assert run.mu[0] < 0 and error(problem, run.mu, 0.1) < 0.01


def test_a_problem_with_no_constraints_needs_no_steps():
    run = fd.learn(fd.symmetric_test(ZERO, PLUS), fast())
    assert run.history == () and run.converged
    assert run.value.value == pytest.approx(0.14644661, abs=4 * run.value.stderr)


def test_an_sdp_with_a_bound():
    problem = fd.sdp(X, equal=[(np.eye(2), 1.5)], bound=2)
    run = fd.learn(problem, fast(shots=4000), 0.1)
    assert run.value.value == pytest.approx(-1.5, abs=0.03)


def test_annealing_goes_as_far_as_the_shots_and_the_register_support():
    problem = small_test()
    best = (np.sqrt(0.36 * 0.8) - np.sqrt(0.2 * 0.64)) ** 2
    many, few = (fd.learn(problem, fast(shots=shots)) for shots in (25_000, 100))
    coarse = fd.learn(problem, fast(shots=25_000, protocol=fd.Register(4)))
    assert many.temperature < few.temperature
    assert coarse.temperature > many.temperature and coarse.value.bias <= 1e-3
    assert many.history[0].temperature == 0.25
    assert exact(problem, many.mu, many.temperature)[0] == pytest.approx(best, abs=0.003)


def test_copies_alone_teach_a_test_at_gate_level(monkeypatch):
    (null, rho), (alternative, sigma) = rotated(0.4, 0.5), rotated(2.0, 1.2)
    forbid_matrices(monkeypatch)
    monkeypatch.setattr("fdml_pl.circuits.synthesis.preparation.simulate", None)
    estimator = fd.Estimator(
        "default.mixed", fd.SignalProcessing(3), fd.DME(100), 4000, 0.2, seed=0
    )
    problem, optimizer = (
        fd.asymmetric_test(null, alternative, 0.25),
        qp.GradientDescentOptimizer(1.0),
    )
    run = fd.learn(problem, estimator, 0.4, optimizer, steps=12)
    assert error(fd.asymmetric_test(rho, sigma, 0.25), run.mu, 0.4) < 0.03
    assert run.copies == 301 * run.shots


def test_copies_alone_teach_a_two_qubit_composite_test(monkeypatch):
    def circuit_state(seed):
        weights = np.random.default_rng(seed).uniform(0, 6, size=(2, 3, 3))
        return fd.CircuitState(
            lambda wires: qp.StronglyEntanglingLayers(weights, wires), 2, hidden=1
        )

    states = [circuit_state(seed) for seed in range(3)]
    known = fd.composite_test([state.matrix() for state in states[:2]], states[2].matrix(), 0.15)
    forbid_matrices(monkeypatch)
    run = fd.learn(fd.composite_test(states[:2], states[2], 0.15), fast(shots=2000), 0.1, steps=100)
    assert isinstance(run.value.protocol, fd.Qubitization) and error(known, run.mu, 0.1) < 0.01


def test_a_run_that_ends_too_soon_warns():
    with pytest.warns(fd.AccuracyWarning, match="constraint 0 is violated"):
        assert not fd.learn(small_test(), fast(), 0.05, steps=2).converged
    with pytest.warns(fd.AccuracyWarning, match="constraint 0 is slack"):
        run = fd.learn(small_test(), fast(), 0.05, steps=2, initial=[3.0])
    assert not run.converged and run.residuals.value[0] == 0


def test_an_infeasible_problem_never_looks_solved():
    with pytest.warns(fd.AccuracyWarning, match="is infeasible"):
        run = fd.learn(fd.Problem(X, at_least=[(ZERO, 1.1)]), fast(protocol=fd.Dilation()), 0.1)
    assert not run.converged and run.residuals.value[0] > 0.09


def test_a_register_too_small_warns_once():
    with pytest.warns(fd.AccuracyWarning, match="needs Register") as caught:
        fd.learn(small_test(), fast(protocol=fd.Register(3)), 0.05)
    assert len(caught) == 1


def test_schedules_are_followed_and_recorded():
    optimizer, temperature = qp.GradientDescentOptimizer(7.0), fd.GeometricSchedule(0.4, 0.1, 20)
    problem, estimator = small_test(), fast()
    run = fd.learn(
        problem,
        estimator,
        temperature,
        optimizer,
        80,
        stepsize=fd.PowerSchedule(1.0),
        shots=lambda step: 100 + step,
        track_value=True,
    )
    step, following = run.history[15:17]
    assert (step.step, step.temperature, step.stepsize) == (15, temperature(15), 0.25)
    assert (step.shots_per_state, step.shots, step.circuits, step.copies) == (115, 230, 2, 230)
    assert following.mu == pytest.approx(step.mu + 0.25 * step.gradient)
    assert abs(step.value - exact(problem, step.mu, step.temperature)[0]) < 4 * step.value_stderr
    assert (run.temperature, optimizer.stepsize, run.shots) == (0.1, 7.0, estimator.spent)


def test_adaptive_shots_grow_once_the_gradient_is_noise():
    run = fd.learn(small_test(), fast(), 0.1, steps=200, shots=fd.AdaptiveShots(30, 900, 1.1))
    counts = [step.shots_per_state for step in run.history]
    assert counts[:20] == [30] * 20 and counts == sorted(counts) and counts[-1] == 900
    with pytest.warns(fd.AccuracyWarning, match="not converged"):
        far = fd.learn(small_test(), fast(), 0.1, stepsize=1e-5, shots=fd.AdaptiveShots(4))
    assert far.history[-1].shots_per_state == 4


def test_the_stopping_rule_keeps_its_promise():
    problem = two_nulls()
    runs = [fd.learn(problem, fast(seed=seed), 0.1, steps=999, tolerance=0.01) for seed in range(8)]
    assert all(run.stopped_by == "tolerance" and len(run.history) < 200 for run in runs)
    assert sum(exact(problem, run.mu, 0.1)[1].max() < 0.01 for run in runs) >= 7
    with pytest.warns(fd.AccuracyWarning, match="before tolerance=1e-05"):
        fd.learn(problem, fast(), 0.1, tolerance=1e-5)


@unconverged
def test_a_callback_sees_each_step_and_can_stop():
    seen = []
    run = fd.learn(small_test(), fast(), 0.1, callback=lambda s: seen.append(s) or s.step == 4)
    assert run.stopped_by == "callback" and seen == list(run.history) and len(seen) == 5


def test_a_budget_stops_the_run_with_its_best_result():
    problem, estimator = two_nulls(), fast(budget=240_000)
    with pytest.warns(fd.AccuracyWarning, match="stopped after 100 of 200 steps"):
        run = fd.learn(problem, estimator, 0.1)
    assert run.stopped_by == "budget" and 239_000 < run.shots == estimator.spent <= 240_000
    assert run.converged and error(problem, run.mu, 0.1) < 0.01


@unconverged
@pytest.mark.parametrize("optimizer", [None, fd.NewtonOptimizer(), qp.QNGOptimizer(0.5)])
def test_the_forecast_is_what_a_run_spends_and_enough_as_its_budget(optimizer):
    problem = signed_problem()
    cost = fd.learning_cost(problem, fast(), 0.3, optimizer, 10)
    run = fd.learn(problem, fast(budget=cost.shots), 0.3, optimizer, 10)
    assert (run.stopped_by, run.shots, run.circuits) == ("steps", cost.shots, cost.circuits)


@unconverged
def test_a_run_that_outgrows_the_device_keeps_what_it_learned():
    estimator = fd.Estimator(qp.device("default.qubit", wires=5), seed=0)
    with pytest.warns(fd.AccuracyWarning, match="stopped after .* would fit"):
        run = fd.learn(small_test(0.0), estimator, 0.2, qp.AdamOptimizer(0.5))
    assert run.stopped_by == "limits" and run.mu[0] > 1


@unconverged
def test_a_run_that_outgrows_its_protocol_keeps_what_it_learned():
    with pytest.warns(fd.AccuracyWarning, match="stopped after 100 .* reaches at most 5120"):
        run = fd.learn(small_test(), fast(), lambda step: 0.1 if step < 100 else 1e-6)
    assert (run.stopped_by, run.temperature) == ("limits", 0.1)
    assert error(small_test(), run.mu, 0.1) < 0.01
    with pytest.raises(fd.InputError, match="reaches at most"):
        fd.learn(small_test(), fast(), 1e-6)


def test_a_budget_too_small_for_one_step_is_not_spent():
    estimator = fast(budget=500)
    with pytest.raises(fd.BudgetExhausted, match=r"one step.* 84 kept for the last estimate"):
        fd.learn(small_test(), estimator, 0.1)
    assert estimator.spent == 0


def test_errors_too_wide_to_show_a_fault_are_no_convergence():
    with pytest.warns(fd.AccuracyWarning, match="not converged.* too few shots"):
        assert not fd.learn(small_test(), fast(shots=1), 0.1, steps=2).converged


@pytest.mark.parametrize("answer", [1, np.ones(2), "yes"])
def test_only_true_from_a_callback_stops_the_run(answer):
    run = fd.learn(small_test(), fast(), 0.1, callback=lambda _: answer)
    assert run.stopped_by == "steps"


def test_the_papers_settings_meet_its_promise():
    settings = fd.paper_settings(small_test(), error=0.1, radius=1.0)
    assert settings["temperature"] == pytest.approx(0.1 / (8 * np.log(2)))
    assert settings["optimizer"].stepsize == pytest.approx(settings["temperature"])
    run = fd.learn(small_test(), fast(), **settings)
    assert abs(run.dual_value.value - (np.sqrt(0.36 * 0.8) - np.sqrt(0.2 * 0.64)) ** 2) < 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"optimizer": qp.RotosolveOptimizer()}, "takes no grad_fn"),
        ({"optimizer": qp.ShotAdaptiveOptimizer(10)}, "AdaptiveShots"),
        ({"optimizer": qp.AdamOptimizer(np.ones(2))}, "stepsize must be a real number"),
        ({"optimizer": qp.AdamOptimizer}, "must be an instance"),
        ({"temperature": 0}, "temperature"),
        ({"temperature": lambda step: 0.1 - 0.05 * step}, "temperature at step 2"),
        ({"steps": -1}, "steps"),
        ({"shots": 0}, "shots"),
        ({"initial": [1, 2]}, "initial"),
        ({"callback": 3}, "callback"),
        ({"checkpoint": 3}, "checkpoint"),
        ({"estimator": "lightning.qubit"}, "estimator"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(fd.InputError, match=message):
        fd.learn(small_test(), **{"estimator": fast(), **arguments})


@pytest.mark.parametrize(("cost", "maximum"), [(-np.eye(2), 0), (np.diag([1, -1]), 2)])
def test_a_maximised_sdp_reports_its_maximum(cost, maximum):
    problem = fd.sdp(cost, at_most=[(np.eye(2), 2)], maximise=True, bound=3)
    run = fd.learn(problem, fast(shots=20_000), track_value=True)
    for value in run.value.value, run.dual_value.value, run.history[-1].value:
        assert value == pytest.approx(maximum, abs=0.1)
