"""IBM's noise models and Qiskit's simulators, which the Sampler runs in this process."""

import copy
import functools
from typing import Any

import numpy as np
from qiskit.providers import BackendV2, Options
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2


def is_simulated(backend: Any) -> bool:
    """Whether a backend is known to run here, for nothing."""
    return isinstance(backend, FakeBackendV2 | GenericBackendV2 | AerBackend | BasicSimulator)


class LocalBackend(BackendV2):
    """A simulated backend that builds its target once, and draws a new seed for every circuit.

    Aer builds its target some 150 times for each circuit that is transpiled, and the random
    streams of noisy circuits that it runs together overlap.
    """

    def __init__(self, backend: Any, seed: int) -> None:
        super().__init__(name=backend.name)
        self._backend, self._rng = backend, np.random.default_rng(seed)
        self._target = backend.target

    @property
    def target(self) -> Any:
        return self._target

    @property
    def max_circuits(self) -> int:
        return 1

    @classmethod
    def _default_options(cls) -> Any:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        options["seed_simulator"] = int(self._rng.integers(2**31))
        backend = self._backend
        if isinstance(backend, FakeBackendV2) and backend.options.get("noise_model") is None:
            (circuit,) = run_input
            qubits = {circuit.find_bit(one).index for step in circuit.data for one in step.qubits}
            backend = _simulator(backend, frozenset(qubits))
        return backend.run(run_input, **options)


class _FinishedNoise(NoiseModel):
    """Aer turns a model into a dictionary for every circuit, which takes longer than running it."""

    _as_json: Any = None

    def to_dict(self, serializable: bool = False) -> Any:
        if serializable and self._as_json is None:
            self._as_json = super().to_dict(serializable=True)
        return self._as_json if serializable else super().to_dict()


@functools.lru_cache(maxsize=32)
def _simulator(fake: Any, qubits: frozenset[int]) -> Any:
    """A fake backend's own noise, on these qubits alone. All of it can take minutes to build."""
    properties = copy.copy(_properties(fake))
    properties.gates = [gate for gate in properties.gates if qubits.issuperset(gate.qubits)]
    model = _FinishedNoise(basis_gates=fake.configuration().basis_gates)
    for wires, error in basic_device_readout_errors(properties):
        if qubits.issuperset(wires):
            model.add_readout_error(error, wires)
    for name, wires, error in basic_device_gate_errors(properties):
        model.add_quantum_error(error, name, wires)
    return AerSimulator(noise_model=model)


@functools.lru_cache(maxsize=4)
def _properties(fake: Any) -> Any:
    return fake.properties()
