"""Qiskit's backends without PennyLane's plugin, and what is said when the plugin is missed."""

from functools import partial

import numpy as np
import pennylane as qp
import pytest
from qiskit import QuantumCircuit

import fdml_pl as fd
from fdml_pl.backends import qiskit_plugin
from tests.backends.support import write_profile
from tests.helpers import ZERO, X


@pytest.fixture
def no_plugin(monkeypatch):
    monkeypatch.setattr(qiskit_plugin, "is_installed", lambda: False)


def measurements():
    qp.RX(0.4, 2)
    qp.StatePrep(np.array([0.6, 0.8j]), 0)
    qp.CRY(1.1, [0, 2])
    return qp.probs([2, 0]), qp.expval(qp.Y(0) + qp.X(2)), qp.var(qp.Z(2))


@pytest.mark.parametrize(
    "name, shots, error", [("aer", None, 1e-10), ("aer", 4000, 0.08), ("ibm-fake", 4000, 0.15)]
)
def test_an_estimators_device_runs_a_qnode(no_plugin, name, shots, error):
    estimator = fd.Estimator(name, fd.Register(2), accuracy=0.5, seed=0)
    estimator.probability(X, 1.0, ZERO)
    estimator.device.run_args["seed_simulator"] = 1
    found = qp.QNode(measurements, estimator.device, shots=shots)()
    wanted = qp.QNode(measurements, qp.device("default.qubit"))()
    assert np.hstack(found) == pytest.approx(np.hstack(wanted), abs=error)


def test_a_simulator_that_aer_lacks_is_named(no_plugin, tmp_path):
    path = write_profile(tmp_path, 'device = "qiskit.aer"\narguments.method = "guess"')
    with pytest.raises(fd.InputError, match="guess"):
        fd.Estimator(path).probability(X, 1.0, ZERO)


@pytest.mark.skipif(qiskit_plugin.is_installed(), reason="the plugin's own may be loaded")
@pytest.mark.parametrize(
    "call", [partial(qp.from_qiskit, QuantumCircuit(1)), partial(qp.device, "qiskit.aer", wires=1)]
)
def test_what_needs_the_plugin_names_its_extra(call):
    with pytest.raises(Exception, match=r'pip install "\.\[qiskit-plugin\]"'):
        call()


@pytest.mark.qiskit_plugin
def test_with_the_plugin_its_own_converters_and_devices_are_loaded():
    import pennylane_qiskit

    assert qiskit_plugin.load is pennylane_qiskit.load
    assert isinstance(fd.Estimator("ibm-fake").device, qiskit_plugin.RemoteDevice)
