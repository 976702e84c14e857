"""A PennyLane device on a Qiskit backend, where PennyLane's Qiskit plugin is not installed.

The plugin holds IBM's client at an old version, so the profiles can't depend on it.
"""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices import preprocess
from pennylane.devices.modifiers import simulator_tracking, single_tape_support

from fdml_pl.backends import qiskit_plugin
from fdml_pl.backends.profiles.profile import QASM_NAMES
from fdml_pl.errors import require


def qiskit_device(name: str, wires: Any, **arguments: Any) -> Any:
    """``qp.device(name, …)`` for "qiskit.aer" or "qiskit.remote", with the plugin or without."""
    if qiskit_plugin.is_installed():
        return qp.device(name, wires=wires, **arguments)
    backend = arguments.pop("backend", "aer_simulator")
    if isinstance(backend, str):
        method, simulators = arguments.pop("method", "automatic"), require("qiskit_aer", "ibm").Aer
        wanted = backend if method == "automatic" else f"{backend}_{method}"
        if not simulators.backends(wanted):
            raise ValueError(f"Aer has no simulator {wanted}.")
        backend = simulators.get_backend(wanted)
    return QiskitDevice(name, wires, backend, arguments)


def split_options(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options for running circuits, and those for ``qiskit.transpile``."""
    names = inspect.signature(require("qiskit", "ibm").transpile).parameters
    running = {key: value for key, value in given.items() if key not in names}
    return running, {key: value for key, value in given.items() if key in names}


@simulator_tracking
@single_tape_support
class QiskitDevice(qp.devices.Device):
    """It has those attributes of the plugin's devices that the runners use."""

    def __init__(self, name: str, wires: Any, backend: Any, options: Mapping[str, Any]) -> None:
        super().__init__(wires=wires)
        self._name, self.backend, self.compile_backend = name, backend, None
        self.run_args, self.transpile_args = split_options(options)
        self.session = self.run_args.pop("session", None)

    @property
    def name(self) -> str:
        return self._name

    @property
    def target_device(self) -> "QiskitDevice":
        """The device itself, which in the plugin is behind a facade."""
        return self

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        steps = qp.CompilePipeline()
        steps.add_transform(qp.transforms.broadcast_expand)
        steps.add_transform(qp.defer_measurements, allow_postselect=False)
        steps.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        steps.add_transform(qp.transforms.split_non_commuting)
        steps.add_transform(_as_samples)
        steps.add_transform(
            preprocess.decompose,
            stopping_condition=lambda gate: gate.name in (*QASM_NAMES, "Barrier", "GlobalPhase"),
            skip_initial_state_prep=False,
            name=self.name,
        )
        return steps

    def execute(self, circuits: Sequence[Any], execution_config: Any = None) -> tuple[Any, ...]:
        transpile = require("qiskit", "ibm").transpile
        machine, results = self.compile_backend or self.backend, []
        streams = np.random.default_rng(self.run_args.get("seed_simulator"))
        for tape in circuits:
            tape = qp.map_wires(tape, {wire: k for k, wire in enumerate(self.wires)})[0][0]
            circuit = transpile(self._circuit(tape), machine, **self.transpile_args)
            options = {**self.run_args, "seed_simulator": int(streams.integers(2**31))}
            results.append(
                self._samples(tape, circuit, options, streams)
                if tape.shots
                else self._exact(tape, circuit, options)
            )
        return tuple(results)

    def _circuit(self, tape: Any) -> Any:
        read = tape.measurements[0].wires if tape.shots else []
        circuit = require("qiskit", "ibm").QuantumCircuit(max(tape.wires, default=0) + 1, len(read))
        for gate in tape.operations:
            if gate.name == "GlobalPhase":
                circuit.global_phase -= float(gate.data[0])
            else:
                add = getattr(circuit, QASM_NAMES.get(gate.name, "barrier"))
                add(*map(float, gate.data), *gate.wires)
        if tape.shots:
            circuit.measure(list(read), circuit.clbits)
        elif isinstance(self.backend, require("qiskit_aer", "ibm").AerSimulator):
            circuit.save_statevector()
        else:
            raise qp.exceptions.DeviceError(f"{self.backend.name} only samples. Give it shots.")
        return circuit

    def _samples(self, tape: Any, circuit: Any, options: Any, rng: np.random.Generator) -> Any:
        job = self.backend.run(circuit, shots=tape.shots.total_shots, **options)
        counts = job.result().get_counts()
        outcomes = np.array([[int(bit) for bit in reversed(text)] for text in counts])
        samples = outcomes[rng.permutation(np.repeat(range(len(counts)), list(counts.values())))]
        parts = tuple(samples[start:stop] for start, stop in tape.shots.bins())
        return parts if tape.shots.has_partitioned_shots else parts[0]

    def _exact(self, tape: Any, circuit: Any, options: Any) -> Any:
        job = self.backend.run(circuit, **{**options, "method": "statevector", "shots": 1})
        state = np.reshape(job.result().get_statevector().data, [2] * circuit.num_qubits).T
        values = tuple(qp.devices.qubit.measure(one, state) for one in tape.measurements)
        return values if len(values) > 1 else values[0]


@qp.transform
def _as_samples(tape: Any) -> Any:
    """With shots, every measurement is worked out from one sample of the wires."""
    return preprocess.measurements_from_samples(tape) if tape.shots else ([tape], lambda r: r[0])
