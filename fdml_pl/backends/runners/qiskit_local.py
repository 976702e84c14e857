"""IBM's noise models and Qiskit's simulators, which the Sampler runs in this process."""

from typing import Any

import numpy as np
from qiskit.providers import BackendV2, Options
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2


def is_simulated(backend: Any) -> bool:
    """Whether a backend is known to run here, for nothing."""
    return isinstance(backend, FakeBackendV2 | GenericBackendV2 | AerBackend | BasicSimulator)


class LocalBackend(BackendV2):
    """A simulated backend that builds its target once, and draws a new seed for every call.

    Aer builds its target some 150 times for each circuit that is transpiled. The Sampler calls a
    backend once for each number of shots, and would give all those calls one seed.
    """

    def __init__(self, backend: Any, seed: int) -> None:
        super().__init__(name=backend.name)
        self._backend, self._rng = backend, np.random.default_rng(seed)
        self._target = backend.target

    @property
    def target(self) -> Any:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Any:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        options["seed_simulator"] = int(self._rng.integers(2**31))
        return self._backend.run(run_input, **options)

    def __deepcopy__(self, memo: Any) -> "LocalBackend":
        return self  # the Sampler's copy would have to build the noise model again
