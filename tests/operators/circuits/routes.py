"""Every way that a circuit's state is used, each checked against plain PennyLane.

``python -m tests.operators.circuits.routes 0 3000`` tries the circuits of those seeds.
"""

import sys
from collections import Counter
from functools import cache

import numpy as np
import pennylane as qp

import fdml_pl as fd
from fdml_pl.learning.stored_problem import problem_content, problem_from_content
from fdml_pl.operators.digest import digest
from tests.helpers import random_ket
from tests.operators.circuits.catalogue import GATES, random_circuit

DEVICES = ["lightning.qubit", "default.qubit", "aer", "fdml.spectral"]
WITHIN = 1e-7  # Möttönen's angles keep half their digits


class Case:
    """A circuit as a state, and the ket that ``default.qubit`` gives for it."""

    def __init__(self, wires, gates):
        tape = qp.tape.QuantumScript(gates, [qp.state()])
        (self.ket,) = qp.execute([tape], qp.device("default.qubit", wires=wires))
        self.wires, self.gates = wires, gates
        self.parity = qp.prod(*map(qp.Z, wires))

    def read(self):
        self.state = fd.CircuitState(
            qp.tape.QuantumScript(self.gates, [qp.density_matrix(self.wires)])
        )
        return self

    def expected(self):
        signs = (-1.0) ** np.bitwise_count(np.arange(len(self.ket)))
        return np.abs(self.ket) ** 2 @ (1 / (np.exp(signs / 0.3) + 1))


@cache
def estimator(device, protocol="eigenbasis"):
    return fd.Estimator(device, protocol, shots=None)


def simulation(case):
    np.testing.assert_allclose(case.state.simulated(), case.ket, atol=WITHIN)


def on(device):
    def route(case):
        found = estimator(device).probability(case.parity, 0.3, case.state)
        assert abs(found.value - case.expected()) < WITHIN

    return route


def qasm(case):
    from qiskit import qasm2, quantum_info

    export = estimator("aer").qasm(case.parity, 0.3, case.state)
    counts = []
    for text in export:
        circuit = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        read = [
            circuit.find_bit(one.qubits[0]).index for one in circuit.get_instructions("measure")
        ]
        vector = quantum_info.Statevector(circuit.remove_final_measurements(inplace=False))
        counts.append(vector.probabilities_dict(read))
    assert abs(export.value(counts) - case.expected()) < WITHIN


def block_encoding(case):
    """The state as a term of A, where its circuit is inverted and run on other states."""
    probe = case.ket + random_ket(np.random.default_rng(0), len(case.ket))
    probe /= np.linalg.norm(probe)
    found, known = (
        estimator(device, "moments").probability(fd.Combination([1], [state]), 1, probe).value
        for device, state in (("lightning.qubit", case.state), ("fdml.spectral", case.ket))
    )
    assert abs(found - known) < WITHIN


def stored(case):
    problem = problem_from_content(problem_content(fd.Problem(case.state)), None)
    assert abs(abs(case.ket.conj() @ np.asarray(problem.H.simulated())) - 1) < WITHIN


def identity(case):
    assert digest(case.state.identity()) == digest(case.read().state.identity())


ROUTES = {
    "simulation": simulation,
    **{device: on(device) for device in DEVICES},
    "qasm": qasm,
    "block encoding": block_encoding,
    "stored": stored,
    "identity": identity,
}


def check(seed, names, routes=ROUTES, most_lowered=100):
    """Try a random circuit, and return the routes taken: none if PennyLane has no state for it.

    One of more than ``most_lowered`` gates skips the routes that take it down to CNOTs.
    """
    try:
        case = Case(*random_circuit(seed, names))
    except (qp.exceptions.DeviceError, qp.exceptions.OperatorPropertyUndefined):
        return []
    if abs(np.linalg.norm(case.ket) - 1) > 1e-9:  # a root of a repeated eigenvalue −1
        return []
    if len(case.read().state.steps) > most_lowered:
        routes = [name for name in routes if name not in ("aer", "qasm", "stored", "identity")]
    for name in routes:
        try:
            ROUTES[name](case)
        except Exception as error:
            error.add_note(f"by the route {name}")
            raise
    return list(routes)


if __name__ == "__main__":
    passed, failed = Counter(), 0
    for seed in range(*map(int, sys.argv[1:])):
        name = list(GATES)[seed % len(GATES)]
        try:
            passed.update(check(seed, [name]))
        except Exception as error:
            failed += 1
            print(seed, name, f"{error!r:.200}", *getattr(error, "__notes__", ()), flush=True)
        if seed % 500 == 499:
            print(seed + 1, dict(passed), flush=True)
    print(f"{failed} failed. Passed: {dict(passed)}")
    sys.exit(bool(failed))
