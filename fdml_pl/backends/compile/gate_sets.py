"""What circuits are lowered to: a device's few gates, or a simulator's matrices."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pennylane as qp

from fdml_pl.circuits.synthesis.decomposition import checked_decomposition
from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate
from fdml_pl.operators.circuits.gates.basics import gate_matrix

_ROTATIONS = ("RX", "RY", "RZ", "PhaseShift")
_FAST_GATES = {
    *_ROTATIONS,
    "Hadamard",
    "PauliX",
    "PauliY",
    "PauliZ",
    "S",
    "T",
    "MultiRZ",
    "PauliRot",
}
_FAST_GATES |= {"CNOT", "CZ", "IsingZZ", "SWAP", "CSWAP", "Toffoli", "CRX", "CRY", "CRZ"}
_FAST_GATES |= {"ControlledPhaseShift", *(f"C({name})" for name in _ROTATIONS)}
_MOST_MATRIX_WIRES = 7
_MOST_MULTIPLEXER_WIRES = 10  # its decomposition is as long as its matrix is wide


class GateSet(ABC):
    """Which gates are final, and how any other is taken one step nearer to those."""

    #: Whether a state can be written straight onto wires that are still in |0…0⟩.
    loads_states = False

    @abstractmethod
    def holds(self, gate: Gate) -> bool:
        """Whether the gate is sent as it is."""

    @abstractmethod
    def expand(self, gate: Gate) -> list[Gate]:
        """Simpler gates with the same product, up to a global phase."""

    def size_if_slow(self, gate: Gate) -> tuple[int, int] | None:
        """All the gates and the two-qubit ones, where finding them would take seconds."""
        return None


@dataclass(frozen=True)
class NamedGates(GateSet):
    """One- and two-qubit gates, by name."""

    names: tuple[str, ...]

    def holds(self, gate: Gate) -> bool:
        return gate.name in self.names

    def expand(self, gate: Gate) -> list[Gate]:
        wires = gate.wires
        if gate.name == "RX":
            return [qp.RZ(np.pi / 2, wires), qp.RY(gate.data[0], wires), qp.RZ(-np.pi / 2, wires)]
        if gate.name in ("CNOT", "CZ"):
            other = qp.CZ if gate.name == "CNOT" else qp.CNOT
            return [qp.Hadamard(wires[1]), other(wires), qp.Hadamard(wires[1])]
        return checked_decomposition(gate)

    def size_if_slow(self, gate: Gate) -> tuple[int, int] | None:
        wires = len(gate.wires)
        if gate.name == "QubitUnitary" and wires > 4:
            # The quantum Shannon decomposition: four halves, and three multiplexed rotations.
            multiplexed = 3 * 4**wires // 8 - 3 * 2 ** (wires - 1)
            return 24 * 4 ** (wires - 2) + 2 * multiplexed, 3 * 4 ** (wires - 2) + multiplexed
        return None


@dataclass(frozen=True)
class SimulatorGates(GateSet):
    """Gates that PennyLane's simulators have kernels for, and small matrices for the rest."""

    loads_states = True

    def holds(self, gate: Gate) -> bool:
        if gate.name == "DiagonalQubitUnitary":
            return len(gate.wires) <= _MOST_MULTIPLEXER_WIRES
        is_small = len(gate.wires) <= _MOST_MATRIX_WIRES
        is_dense = gate.name == "QubitUnitary" and gate.has_matrix
        return is_dense or (is_small and gate.name in _FAST_GATES)

    def expand(self, gate: Gate) -> list[Gate]:
        if isinstance(gate, qp.SelectPauliRot) and len(gate.wires) <= _MOST_MULTIPLEXER_WIRES:
            return [_multiplexer(gate)]
        if gate.has_matrix and len(gate.wires) <= _MOST_MATRIX_WIRES:
            return [CheckedUnitary(np.asarray(gate.matrix(), dtype=complex), gate.wires)]
        if isinstance(gate, qp.QubitUnitary):
            return [CheckedUnitary(gate_matrix(gate), gate.wires)]
        return checked_decomposition(gate)


def _multiplexer(gate: Gate) -> Gate:
    """A ``SelectPauliRot`` as one matrix. Its target is its last wire."""
    halves, axis = np.asarray(gate.data[0]) / 2, gate.hyperparameters["rot_axis"]
    if axis == "Z":
        phases = np.exp(-1j * np.outer(halves, [1, -1])).ravel()
        if len(gate.wires) > _MOST_MATRIX_WIRES:
            return qp.DiagonalQubitUnitary(phases, gate.wires)
        return CheckedUnitary(np.diag(phases), gate.wires)  # a diagonal is checked at every use
    pauli = {"X": qp.PauliX, "Y": qp.PauliY}[axis].compute_matrix()
    cosines, sines = np.diag(np.cos(halves)), np.diag(np.sin(halves))
    return CheckedUnitary(np.kron(cosines, np.eye(2)) - 1j * np.kron(sines, pauli), gate.wires)
