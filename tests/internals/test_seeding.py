"""Devices whose own seed is fixed."""

import jax
import pennylane as qp
import pytest
from qiskit_aer import AerSimulator

import fdml_pl as fd
from fdml_pl.backends.backend import Backend
from fdml_pl.backends.runners.qiskit.device import qiskit_device
from tests.backends.support import circuit, run
from tests.helpers import ZERO, X


def transformed(device):
    return qp.transforms.merge_rotations(qp.transforms.cancel_inverses(device))


DEVICES = {
    "a JAX key": lambda n: qp.device("default.qubit", seed=jax.random.PRNGKey(n)),
    "a typed key": lambda n: qp.device("default.qubit", seed=jax.random.key(n)),
    "a key on density matrices": lambda n: qp.device("default.mixed", seed=jax.random.PRNGKey(n)),
    "a key inside transforms": lambda n: transformed(
        qp.device("default.mixed", seed=jax.random.PRNGKey(n))
    ),
    "a number on lightning": lambda n: qp.device("lightning.qubit", seed=n),
    "a hidden generator": lambda n: qp.device("reference.qubit", seed=n),
    "aer": lambda n: qiskit_device("qiskit.aer", wires=2, seed_simulator=n),
    "a sampler": lambda n: qiskit_device(
        "qiskit.remote", wires=2, backend=AerSimulator(seed_simulator=1), seed_simulator=n
    ),
}


@pytest.mark.parametrize("make", DEVICES.values(), ids=DEVICES)
def test_every_call_and_every_circuit_gets_fresh_samples(make):
    def values(own, seed=None):
        estimator = fd.Estimator(make(own), fd.Dilation(), shots=2000, seed=seed)
        return [estimator.probability(X, 1.0, ZERO).value for _ in range(3)]

    first = values(1)
    assert len(set(first)) > 1
    assert first == values(1) != values(2)
    assert values(1, seed=5) == values(2, seed=5)
    backend = Backend(make(1))
    assert len(set(run(backend, [circuit(backend, X, 1.0, ZERO, shots=2000)] * 3).means)) > 1


def test_the_users_own_circuits_keep_their_key():
    device = qp.device("default.qubit", seed=jax.random.PRNGKey(0))
    tape = qp.tape.QuantumScript([qp.Hadamard(0)], [qp.sample(wires=0)], shots=50)
    (before,) = qp.execute([tape], device)
    fd.Estimator(device).probability(X, 1.0, ZERO)
    assert (qp.execute([tape], device)[0] == before).all()
