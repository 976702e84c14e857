"""Circuits and references that the tests of the backends share."""

import numpy as np
import pennylane as qp

import fdml_pl as fd
from fdml_pl.backends.circuit import Circuit
from fdml_pl.circuits import planning
from fdml_pl.circuits.swap_test import SCORES, SwapTest
from fdml_pl.operators import as_operator, as_state
from tests.helpers import random_hermitian, random_ket, random_state

OUTCOME_M = np.array([1.0, 0.0])


def entangled(wires):
    qp.RY(0.7, wires[0])
    qp.CRX(1.1, wires)
    qp.T(wires[0])


def rotated(wires):
    qp.Rot(0.4, 1.9, -0.8, wires[0])


COPIES = fd.Combination(
    [0.6, -0.4], [fd.CircuitState(entangled, 1, 1), fd.CircuitState(rotated, 1)]
)


def request(backend, A, temperature, evolution=None, shots=None, accuracy=1e-3):
    operator = as_operator(A, "A")
    return planning.request(operator, temperature, evolution, accuracy, backend.reset(shots))


def circuit(
    backend, A, temperature, state, protocol=None, evolution=None, shots=None, accuracy=1e-3
):
    """The circuit for Tr[M state], planned as an estimator would plan it."""
    wanted = request(backend, A, temperature, evolution, shots, accuracy)
    measurement = (protocol or fd.Dilation()).plan(wanted)
    return Circuit(measurement, (as_state(state, "state"),), OUTCOME_M, shots)


def swap_circuit(backend, A, temperature, states, protocol=None, evolution=None, shots=None):
    wanted = request(backend, A, temperature, evolution, shots)
    readout = SwapTest((protocol or fd.Dilation()).plan(wanted), wanted, 0.3)
    return Circuit(readout, tuple(as_state(state, "state") for state in states), SCORES, shots)


def closed_form(circuit):
    """The circuit's mean score from the spectrum of A, with no gates."""
    densities = [state.matrix() for state in circuit.states]
    return float(circuit.readout.distribution(densities) @ circuit.scores)


def run(backend, circuits, seed=0):
    return backend.run(circuits, np.random.default_rng(seed))


def example(qubits=1, seed=0):
    """A complex operator of norm 1, a mixed state and a ket."""
    rng, dim = np.random.default_rng(seed), 2**qubits
    return random_hermitian(rng, dim), random_state(rng, dim), random_ket(rng, dim)


def write_profile(folder, text):
    path = folder / "mine.toml"
    path.write_text(text, encoding="utf-8")
    return path
