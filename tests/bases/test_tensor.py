"""default.tensor, and circuits that are too wide for anything else."""

from functools import partial

import numpy as np
import pennylane as qp
import pytest

import fdml_pl as fd
from benchmarks.shallow_problems import ghz
from tests.bases.test_running import RHO, drawn, expected

OPTIMUM = np.cos(0.5 + np.arcsin(0.1**0.5)) ** 2


@pytest.fixture(autouse=True)
def uncompiled_quimb(monkeypatch):
    """Compiling its kernels would take longer than all these tests."""
    monkeypatch.setattr(pytest.importorskip("numba").config, "DISABLE_JIT", True)
    pytest.importorskip("quimb.tensor")


def test_the_tensor_device_agrees_with_state_vectors_and_reports_what_it_cuts():
    tensor = fd.Estimator("default.tensor", shots=None)
    assert tensor.outcomes(drawn(3, 1), RHO).value == pytest.approx(expected(drawn(3, 1), RHO))
    assert tensor.probability(qp.Z(0), 0.5, [0, 1]).value == pytest.approx(0.8808, abs=2e-3)
    cut = fd.Estimator(qp.device("default.tensor", max_bond_dim=1))
    with pytest.warns(fd.AccuracyWarning, match="max_bond_dim"):
        cut.deploy(drawn(2), partial(ghz, 2))
    with pytest.raises(fd.InputError, match="mps"):
        fd.Estimator(qp.device("default.tensor", method="tn"))


def test_circuits_too_wide_to_simulate_are_tested_on_a_tensor_network(tmp_path):
    good, faulty = partial(ghz, 22), partial(ghz, 22, "angle", 0, 1.0)
    estimator = fd.Estimator("default.tensor", shots=8000, seed=0)
    run = fd.learn(fd.asymmetric_test(good, faulty, 0.1), estimator, rounds=3, max_gates=21)
    assert abs(run.value - OPTIMUM) < 0.04 and "too wide" in run.advice
    assert run.lower <= OPTIMUM <= run.upper
    fd.save(run, tmp_path / "run.json")
    loaded = fd.load_result(tmp_path / "run.json")
    assert estimator.deploy(loaded, good).value == pytest.approx(0.9, abs=0.025)
    _, _, rule = loaded.measurement.settings[0]
    assert rule("0" * 22)[0] > 0.8 and rule(np.ones((5, 22), int)).shape == (2, 5)
    export = estimator.qasm(loaded)
    assert export.value([{"0" * 22: 7}] * len(export)) > 0.8
