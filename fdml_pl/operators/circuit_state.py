"""A state that is known only by the circuit that prepares it."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.operators.base import Array, State
from fdml_pl.operators.checks import constant, whole_number

_MOST_SIMULATED_WIRES = 24
_UNITARY_WITHIN = 1e-6  # single precision passes


class CircuitState(State):
    """A state of which circuits get copies, and never a description.

    Args:
        prepare: ``prepare(wires)`` queues PennyLane gates on ``qubits + hidden`` wires that
            start in |0…0⟩. It is called once, with the wires 0, 1, ….
        qubits: the size of the state.
        hidden: how many wires follow the state's own and are discarded, which makes it mixed.

    ``Estimator`` and ``learn`` never ask for its matrix. ``solve`` simulates it, to compare.

    >>> import fdml_pl as fd, pennylane as qp
    >>> def half_of_a_bell_pair(wires):
    ...     qp.Hadamard(wires[0])
    ...     qp.CNOT(wires)
    >>> fd.CircuitState(half_of_a_bell_pair, qubits=1, hidden=1)
    CircuitState(qubits=1, hidden=1, gates=2)
    """

    sample_only = True

    def __init__(self, prepare: Callable[[Any], Any], qubits: int, hidden: int = 0) -> None:
        self.dim = 2 ** whole_number(qubits, "qubits")
        self._hidden = whole_number(hidden, "hidden", least=0)
        self._gates = _record(prepare, self.qubits + self._hidden)

    @property
    def hidden(self) -> int:
        return self._hidden

    def gates(self, wires: Sequence[Hashable]) -> list[Any]:
        import pennylane as qp

        wire_map = dict(enumerate(wires))
        with qp.QueuingManager.stop_recording():
            return [gate.map_wires(wire_map) for gate in self._gates]

    def factor(self) -> Array:
        return simulate(self)

    def identity(self) -> Iterator[Any]:
        yield from ("circuit", self.qubits, self.hidden)
        yield from self._description

    @cached_property
    def _description(self) -> tuple[Any, ...]:
        import pennylane as qp

        with qp.QueuingManager.stop_recording():
            return tuple(part for gate in self._gates for part in _gate_identity(gate))

    def __repr__(self) -> str:
        return f"CircuitState(qubits={self.qubits}, hidden={self.hidden}, gates={len(self._gates)})"


def simulate(state: State) -> Array:
    """Run a state's gates on a state vector, and return it as (visible, hidden) amplitudes."""
    import pennylane as qp

    wires = range(state.qubits + state.hidden)
    if len(wires) > _MOST_SIMULATED_WIRES:
        raise InputError(
            f"state: a circuit on {len(wires)} wires is too large to simulate (the limit is "
            f"{_MOST_SIMULATED_WIRES}). Use learn on a device that holds it."
        )
    tape = qp.tape.QuantumScript(state.gates(wires), [qp.measurements.StateMP()])
    with qp.QueuingManager.stop_recording():
        (vector,) = qp.execute([tape], qp.device("default.qubit", wires=wires, seed=0))
    return np.asarray(vector).reshape(2**state.qubits, -1)


def _record(prepare: Callable[[Any], Any], size: int) -> tuple[Any, ...]:
    import pennylane as qp

    if not callable(prepare) or isinstance(prepare, qp.QNode):
        raise InputError(
            f"prepare must be a plain function that queues gates, not a {type(prepare).__name__}."
        )
    tape = qp.tape.make_qscript(prepare)(list(range(size)))
    if stray := [wire for wire in tape.wires if wire not in range(size)]:
        raise InputError(
            f"prepare acts on {stray}, outside the {size} wire(s) that it was given. "
            "Use only its argument, and count every wire in qubits or hidden."
        )
    measured = tape.measurements or [
        gate for gate in tape.operations if isinstance(gate, qp.ops.MidMeasure)
    ]
    channels = [gate for gate in tape.operations if isinstance(gate, qp.operation.Channel)]
    mixed = [gate for gate in tape.operations if isinstance(gate, qp.QubitDensityMatrix)]
    if offenders := [*measured, *channels, *mixed]:
        raise InputError(
            f"prepare queues {offenders[0]}, but only unitary gates can be controlled. "
            "Make a mixed state with hidden wires, or with a Combination of CircuitStates."
        )
    constant([gate.data for gate in tape.operations], "a gate's parameter in prepare")
    with qp.QueuingManager.stop_recording():
        for gate in tape.operations:
            _check_gate(gate)
    return tuple(tape.operations)


def _check_gate(gate: Any) -> None:
    """Refuse what simulators would apply without a word, though it leaves no state."""
    import pennylane as qp

    if gate.batch_size is not None:
        raise InputError(
            f"prepare queues {gate.name} with a batch of parameters. Make a CircuitState for each."
        )
    if isinstance(gate, qp.StatePrep):
        columns = gate.data[0].reshape(-1, 1)
    elif gate.has_matrix and (len(gate.wires) <= 3 or isinstance(gate, qp.QubitUnitary)):
        columns = np.asarray(gate.matrix())
    else:
        return
    overlaps = columns.conj().T @ columns
    if not np.abs(overlaps - np.eye(columns.shape[1])).max() <= _UNITARY_WITHIN:
        raise InputError(
            f"prepare queues a {gate.name} on the wires {gate.wires.tolist()} that doesn't keep "
            "the state's norm. Use unitary gates and normalised vectors, with finite parameters."
        )


def _gate_identity(gate: Any) -> Iterator[Any]:
    # PennyLane's own hash of a gate differs from one process to the next.
    yield from (gate.name, gate.wires.tolist())
    if gate.has_matrix and len(gate.wires) <= 3:
        yield np.round(np.asarray(gate.matrix()), 12) + 0.0
    elif gate.has_decomposition:
        for part in gate.decomposition():
            yield from _gate_identity(part)
    else:
        yield from (np.asarray(parameter) for parameter in gate.data)
