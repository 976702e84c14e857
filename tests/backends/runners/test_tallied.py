"""Measurements of few gates at the vendors: raw counts, bills, and circuits that stay whole."""

from functools import partial

import pytest
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import fdml_pl as fd
from benchmarks.shallow_problems import ghz
from fdml_pl.backends.backend import Backend
from fdml_pl.backends.circuit import Circuit
from fdml_pl.backends.runners.qiskit.circuits import Router
from fdml_pl.bases.starts import Line, undoing
from tests.backends.runners.paid import BUDGET, EVERY


def test_the_compiler_cannot_cancel_a_basis_against_the_preparation_that_it_undoes():
    state = fd.CircuitState(partial(ghz, 3))
    basis = Line(3).fitted(undoing(state), 2)
    program = Backend("ibm")._runner.lowering.program(Circuit(basis, (state,), basis.scores, 10))
    (routed,) = Router(FakeManilaV2(), {"optimization_level": 3}).circuits([program])
    assert routed.count_ops()["cx"] == 4


@EVERY
def test_an_interrupted_run_is_billed_once_and_within_its_forecast(service, shipped, tmp_path):
    problem = fd.asymmetric_test([1, 0], [0.6, 0.8j], 0.2)

    def learn():
        estimator = fd.Estimator(shipped(), shots=2000, seed=0, budget=BUDGET)
        return fd.learn(problem, estimator, checkpoint=tmp_path / "run", rounds=2, max_gates=0)

    cost = fd.learning_cost(problem, fd.Estimator(shipped(), shots=2000), rounds=2, max_gates=0)
    service.polling = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        learn()
    run = learn()
    assert (run.jobs, run.shots, run.price) == pytest.approx(service.charged())
    assert run.jobs <= cost.jobs and run.shots <= cost.shots and run.price <= cost.price
    assert run.converged and not run.mitigated and abs(run.value - run.lower) < 0.04
