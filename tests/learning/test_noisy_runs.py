"""What a run says of a device's noise."""

from functools import partial

import pennylane as qp
import pytest

import fdml_pl as fd

NOISE = qp.NoiseModel(
    {qp.noise.op_eq(qp.CNOT): lambda op, **_: qp.DepolarizingChannel(0.05, op.wires[1])}
)
RHO, SIGMA = partial(qp.RY, 0.3, 0), partial(qp.RY, 2.4, 0)


def noisy(**settings):
    return fd.Estimator(qp.add_noise(qp.device("default.mixed"), NOISE), shots=None, **settings)


def test_a_run_warns_if_deploy_runs_another_circuit():
    estimator = fd.Estimator("ibm-fez", shots=2000, accuracy=0.02, seed=0, mitigate=False)
    with pytest.warns(fd.AccuracyWarning, match="with Moments, but deploy runs Qubitization"):
        run = fd.learn(fd.symmetric_test(RHO, SIGMA), estimator, 0.5)
    assert run.advice.startswith("the bounds leave out the device's noise")
    assert run.advice in repr(run)


def test_with_the_protocol_that_the_warning_names_the_errors_are_those_deployed():
    problem = fd.symmetric_test(fd.CircuitState(RHO).simulated(), [0, 1])
    with pytest.warns(fd.AccuracyWarning, match=r"learn with protocol=Dilation\(\)"):
        fd.learn(problem, noisy(accuracy=0.02), 0.5)
    estimator = noisy(protocol="dilation")
    run = fd.learn(problem, estimator, 0.01)
    accepted = [estimator.deploy(run, state).value for state in (RHO, [0, 1])]
    assert run.value.value == pytest.approx((1 - accepted[0] + accepted[1]) / 2)
    assert run.lower <= fd.solve(problem).value < run.upper - 0.01
    assert run.advice == "the gap would close most with less noise from the device"


def test_without_noise_the_advice_names_none():
    run = fd.learn(fd.symmetric_test(RHO, SIGMA), fd.Estimator("fdml.spectral", seed=0), 0.5)
    assert "noise" not in run.advice
