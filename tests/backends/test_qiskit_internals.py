"""What PennyLane's Qiskit plugin keeps nowhere public."""

from functools import partial

import pennylane as qp
import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from fdml_pl.internals import plugins


@pytest.mark.qiskit_plugin
def test_the_qiskit_plugin_gives_back_its_circuit_and_its_options():
    circuit = QuantumCircuit(2)
    assert plugins.imported_circuit(partial(qp.from_qiskit(circuit), wires=[1, 0])) is circuit
    assert plugins.imported_circuit(lambda: None) is None
    device = qp.device("qiskit.remote", wires=2, backend=FakeManilaV2(), seed_transpiler=7)
    assert plugins.qiskit_options(device)[1]["seed_transpiler"] == 7
