"""Learning a measurement of few gates from a device's counts, and running it."""

from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from benchmarks.shallow_problems import ghz
from fdml_pl.backends.counts import Tally
from fdml_pl.bases.descent import misread
from fdml_pl.bases.linear import linear_problem
from fdml_pl.bases.starts import Line
from fdml_pl.estimation.tallies import Tallies
from fdml_pl.learning.shallow.conclusion import _complaint, upper_bound
from fdml_pl.learning.shallow.fit import CountFit
from fdml_pl.learning.shallow.smoothing import fitted_flips

TRINE = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
GOOD, FAULTY = partial(ghz, 2), partial(ghz, 2, "angle", 0, 1.0)
OPTIMUM = np.cos(0.5 + np.arcsin(0.1**0.5)) ** 2
SAMPLES = Path(__file__).parent / "samples"


def problem():
    return fd.asymmetric_test(GOOD, FAULTY, 0.1)


def test_qnodes_on_named_wires_are_learned_and_deployed_with_default_arguments():
    @qp.qnode(qp.device("default.qubit", wires=["b", "a"]))
    def source(angle):
        qp.RY(angle, "b")
        qp.CNOT(["b", "a"])
        qp.RX(0.4, "a")
        return qp.state()

    good, faulty = partial(source, np.pi / 2), partial(source, np.pi / 2 + 1)
    estimator = fd.Estimator(shots=20_000, seed=0)
    run = fd.learn(fd.asymmetric_test(good, faulty, 0.1), estimator, max_gates=1)
    assert run.converged and len(run.history) == 3 and run.shots == 160_000 == estimator.spent
    assert run.lower == pytest.approx(OPTIMUM, abs=1e-6) and run.upper < OPTIMUM + 0.03
    assert "simulation" in run.advice and run.wires == ("b", "a") == run.measurement.wires
    accepted = [np.vdot(ket, run.matrix() @ ket).real for ket in (good(), faulty())]
    assert accepted == pytest.approx([0.9, OPTIMUM], abs=0.012)
    assert abs(run.value - accepted[1]) < 4 * run.value.stderr
    assert fd.Estimator(shots=None).deploy(run, good).value == pytest.approx(accepted[0])
    assert estimator.cost(run, good).two_qubit_gates == 2


def test_the_rule_absorbs_noise_that_breaks_the_classical_test():
    def device(shots):
        noisy = qp.device("default.mixed", readout_prob=0.04)
        return fd.Estimator(noisy, shots=shots, seed=1)

    run, exact = fd.learn(problem(), device(20_000), max_gates=1), device(None)
    assert exact.deploy(fd.shallow(problem(), 1), GOOD).value < 0.87
    assert exact.deploy(run, GOOD).value == pytest.approx(0.9, abs=0.008)
    assert abs(exact.deploy(run, FAULTY) - run.value) < 4 * run.value.stderr
    assert run.value < OPTIMUM + 0.09 and "noise" in run.advice


def test_a_noise_model_is_read_raw_and_meets_the_gates_of_both_halves():
    estimator = fd.Estimator("ibm-fake", shots=4000, seed=0)  # whose profile mitigates
    run = fd.learn(problem(), estimator, rounds=2, max_gates=1)
    deployed = estimator.deploy(run, GOOD)
    assert not run.mitigated and not deployed.mitigated and deployed.shots == 4000
    assert deployed.value == pytest.approx(0.9, abs=0.035)
    first, second = estimator.qasm(run, GOOD)[0].split("barrier q;")
    assert "cx" in first and second.count("cx") == run.measurement.two_qubit_gates


def test_three_outcomes_are_learned_with_an_ancilla_if_the_device_has_one():
    run = fd.learn(
        fd.discrimination(TRINE), fd.Estimator(shots=5000, seed=0), rounds=2, max_gates=1
    )
    success = np.mean(
        [np.vdot(ket, M @ ket).real for ket, M in zip(TRINE, run.povm(), strict=True)]
    )
    assert 1 - success == pytest.approx(1 / 3, abs=0.005) and run.lower <= 1 / 3 <= run.upper
    narrow = fd.Estimator(qp.device("default.qubit", wires=1), seed=0)
    assert fd.learn(fd.discrimination(TRINE), narrow, rounds=2, max_gates=1).measurement.qubits == 1


def test_a_sources_hidden_wires_are_not_read():
    noisy = partial(ghz, 2, "AmplitudeDamping", 1, 0.6)
    run = fd.learn(fd.asymmetric_test(GOOD, noisy, 0.1), fd.Estimator(shots=None), max_gates=1)
    assert run.measurement.qubits == 2 and run.value == pytest.approx(run.lower, abs=0.003)
    assert fd.Estimator().cost(run, noisy).qubits == 3


def test_a_stopped_run_resumes_to_the_same_result_and_pays_once(tmp_path):
    def run(path, callback=None):
        estimator = fd.Estimator("fdml.spectral", shots=2000, seed=0)
        return fd.learn(
            problem(), estimator, checkpoint=tmp_path / path, callback=callback, max_gates=1
        )

    def crash(step):
        if step.step == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run("first.json", crash)
    resumed, whole, again = run("first.json"), run("second.json"), run("first.json")
    assert resumed.value.value == whole.value.value == again.value.value
    assert resumed.shots == 16_000 and np.array_equal(again.matrix(), whole.matrix())
    with pytest.raises(fd.InputError, match="max_gates was 1"):
        estimator = fd.Estimator("fdml.spectral", shots=2000, seed=0)
        fd.learn(problem(), estimator, checkpoint=tmp_path / "first.json", max_gates=0)


def test_the_stored_samples_open(tmp_path):
    run = fd.load_result(SAMPLES / "shallow-run-v3.json")
    assert fd.Estimator(shots=None).deploy(run, GOOD).value == pytest.approx(0.9, abs=0.02)
    (path := tmp_path / "copy.json").write_bytes((SAMPLES / "shallow-checkpoint.json").read_bytes())
    estimator = fd.Estimator("fdml.spectral", shots=2000, seed=0)
    assert fd.learn(problem(), estimator, checkpoint=path, max_gates=1).shots == 16_000
    assert estimator.spent == 16_000


def test_a_budget_cuts_the_rounds_short_and_the_forecast_covers_them_all():
    cost = fd.learning_cost(problem(), fd.Estimator(), max_gates=1)
    assert (cost.shots, cost.jobs, cost.two_qubit_gates) == (8000, 4, 2)
    estimator = fd.Estimator("fdml.spectral", shots=4000, seed=0, budget=19_500)
    with pytest.warns(fd.AccuracyWarning, match="after 2 of 3 rounds"):
        run = fd.learn(problem(), estimator, max_gates=1)
    assert (
        run.stopped_by == "budget" and estimator.spent <= 19_500 and run.circuits <= cost.circuits
    )
    with pytest.raises(fd.InputError, match=r"budget is missing.*4 jobs"):
        fd.learn(problem(), fd.Estimator("ibm"), max_gates=1)


def test_a_run_that_breaks_its_constraints_or_cannot_check_them_says_so():
    bell = np.array([1, 0, 0, 1]) / 2**0.5
    sharp = fd.Problem(np.eye(4), at_least=[(np.outer(bell, bell), 0.95)], at_most=[(np.eye(4), 1)])
    with pytest.warns(fd.AccuracyWarning, match="is violated"):
        assert not fd.learn(sharp, fd.Estimator(shots=None), rounds=2, max_gates=0).converged
    linear = linear_problem(problem())
    for stderr, is_checked in ((0.01, True), (0.04, False)):  # against ε = 0.1
        complaint = _complaint(linear, fd.Estimate(np.zeros(1), np.full(1, stderr), np.zeros(1)))
        assert not complaint if is_checked else "too few shots" in complaint


@pytest.mark.parametrize(
    "settings",
    [{"rounds": 1}, {"temperature": 0.1}, {"steps": 5}, {"optimizer": qp.AdamOptimizer()}],
)
def test_settings_that_have_no_meaning_here_are_refused(settings):
    with pytest.raises(fd.InputError, match=next(iter(settings))):
        fd.learn(problem(), fd.Estimator(), max_gates=1, **settings)


def test_fitted_flips_are_those_of_the_device():
    rng, flips = np.random.default_rng(0), np.array([0.01, 0.08, 0.03])
    ideal = np.eye(8)[[0, 5]] * 0.8 + np.eye(8)[[7, 2]] * 0.2
    counts = rng.multinomial(50_000, misread(ideal, flips))
    assert fitted_flips(counts, ideal) == pytest.approx(flips, abs=0.004)


def test_a_rule_on_many_rare_strings_keeps_epsilon_and_its_bound_holds():
    rng, basis = np.random.default_rng(0), Line(9).plain()
    tables = rng.dirichlet(np.ones(512), 2)
    linear = linear_problem(fd.asymmetric_test(*np.sqrt(tables), 0.1))
    tables = np.array([state.vector**2 for state in linear.states])
    best = CountFit(linear, Tallies({basis: [Tally(np.arange(512), p, None) for p in tables]}), {})
    optimum = best.master.solve([basis]).cost

    def drawn():
        return Tallies(
            {basis: [Tally(np.arange(512), c, 3000) for c in rng.multinomial(3000, tables)]}
        )

    def miss(measurement):
        return linear.rows(measurement.parts[0].rule.dense() @ tables.T)[0]

    misses = []
    for _ in range(5):
        fit = CountFit(linear, drawn(), {})
        chosen = fit.best([basis])
        misses.append([miss(fit.measurement(chosen)), miss(fit.cross_fitted(chosen, rng))])
    naive, crossed = np.mean(misses, axis=0)
    assert abs(crossed) < 0.008 < abs(naive)
    ideal = best.measurement(best.master.solve([basis]))
    bounds = [upper_bound(linear, *drawn().observe([ideal])) for _ in range(30)]
    assert (
        optimum < np.sort(bounds)[1] and np.median(bounds) < optimum + 0.09
    )  # ε is 0.1 ± 0.011, at a slope of 5
