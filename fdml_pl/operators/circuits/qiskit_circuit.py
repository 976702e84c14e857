"""A Qiskit circuit as PennyLane operations, with qubit k on wire k.

``qp.from_qiskit`` skips the instructions that it doesn't know, and reverses the qubits of others.
"""

import sys
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from fdml_pl.errors import InputError, warn
from fdml_pl.internals.late import qp
from fdml_pl.operators.circuits.recording import Recording, without_readout

_GATES = {
    "h": "H", "x": "X", "y": "Y", "z": "Z", "s": "S", "t": "T", "sx": "SX", "u": "U3",
    "rx": "RX", "ry": "RY", "rz": "RZ", "p": "PhaseShift", "swap": "SWAP",
    "cx": "CNOT", "cy": "CY", "cz": "CZ", "crx": "CRX", "cry": "CRY", "crz": "CRZ",
    "cp": "ControlledPhaseShift", "rxx": "IsingXX", "ryy": "IsingYY", "rzz": "IsingZZ",
    "ccx": "Toffoli", "cswap": "CSWAP",
}  # fmt: skip
_MOST_ROUNDS = 100_000
_CONVERTED_WELL = {*_GATES, "ch", "ccz", "cs", "csdg", "cu1", "ecr", "iswap", "barrier", "measure"}


def is_qiskit_circuit(value: Any) -> bool:
    """Whether this is a ``QuantumCircuit``. If Qiskit isn't loaded, it can't be one."""
    qiskit = sys.modules.get("qiskit")
    return qiskit is not None and isinstance(value, qiskit.QuantumCircuit)


def from_qiskit(circuit: Any, name: str) -> Recording:
    """The state on all the circuit's qubits, before its final measurements."""
    wires = tuple(range(circuit.num_qubits))
    operations = without_readout(translated(circuit, name, wires))
    return Recording(name, operations, wires, is_closed=True, is_labelled=False)


def translated(circuit: Any, name: str, wires: Sequence[Hashable]) -> list[Any]:
    """All the circuit's instructions, with qubit k on ``wires[k]``."""
    if free := ", ".join(unbound_parameters(circuit)):
        raise InputError(
            f"{name} has the unbound parameter(s) {free:.80}. Pass "
            "circuit.assign_parameters(values)."
        )
    return list(_Translation(name).block(circuit, wires, range(circuit.num_clbits)))


def unbound_parameters(circuit: Any) -> list[str]:
    """The names of those that need a value, which the counter of a loop doesn't."""

    def counters(block: Any) -> Iterator[Any]:
        for step in block.data:
            if step.is_control_flow():
                yield from step.params[1:2] if step.name == "for_loop" else ()
                for body in step.operation.blocks:
                    yield from counters(body)

    bound = list(counters(circuit)) if circuit.parameters else []
    return [one.name for one in circuit.parameters if one not in bound]


def misconverted(circuit: Any) -> str | None:
    """The first instruction that ``qp.from_qiskit`` may get wrong."""
    for step in circuit.data:
        is_single = len(step.qubits) < 2 and (step.is_standard_gate() or step.name == "unitary")
        if not is_single and step.name not in _CONVERTED_WELL:
            return str(step.name)
    return None


def warn_if_misconverted(circuit: Any, name: str) -> None:
    """For a function from ``qp.from_qiskit`` that has to be taken as it is."""
    if instruction := misconverted(circuit):
        warn(
            f"{name} comes from PennyLane's converter, which may drop the instruction "
            f"{instruction} or reverse its qubits. Pass the QuantumCircuit itself, with "
            "assign_parameters(values).",
            UserWarning,
        )


class _Translation:
    """Translates instructions in order, and remembers what each classical bit holds."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._outcomes: dict[int, Any] = {}

    def block(self, circuit: Any, wires: Sequence[Any], bits: Sequence[int]) -> Iterator[Any]:
        place = dict(zip([*circuit.qubits, *circuit.clbits], [*wires, *bits], strict=True))
        if circuit.global_phase:
            yield qp.GlobalPhase(-float(circuit.global_phase))
        for step in circuit.data:
            operation = step.operation
            on, into = [place[bit] for bit in step.qubits], [place[bit] for bit in step.clbits]
            if step.is_standard_gate() and step.name in _GATES:
                yield getattr(qp, _GATES[step.name])(*map(float, operation.params), wires=on)
            elif step.name == "if_else":
                yield from self._branches(operation, on, into, place)
            elif step.name == "for_loop":
                values, counter, body = operation.params
                if len(values) > _MOST_ROUNDS:
                    raise self._unknown(f"for_loop of over {_MOST_ROUNDS:,} rounds")
                for value in values:
                    bound = {counter: value} if counter in body.parameters else {}
                    yield from self.block(body.assign_parameters(bound), on, into)
            elif not step.is_directive() and step.name != "delay":
                yield from self._other(operation, on, into)
            elif step.name == "store" or step.name.startswith("set_"):  # Aer's set_statevector, …
                raise self._unknown(step.name)

    def _other(self, operation: Any, wires: list[int], bits: list[int]) -> Iterator[Any]:
        from qiskit import QiskitError
        from qiskit.quantum_info import Operator

        backwards = wires[::-1]  # in Qiskit's matrices, the first qubit is the lowest bit
        if operation.name in ("measure", "reset"):
            outcome = qp.measure(wires[0], reset=operation.name == "reset")
            self._outcomes.update(dict.fromkeys(bits, outcome))
            yield from outcome.measurements
        elif operation.name == "kraus":
            yield qp.QubitChannel([np.array(one) for one in operation.params], backwards)
        elif operation.name != "unitary" and getattr(operation, "definition", None) is not None:
            yield from self.block(operation.definition, wires, bits)
        else:
            try:
                yield qp.QubitUnitary(Operator(operation).data, backwards)
            except (QiskitError, TypeError) as error:
                raise self._unknown(operation.name) from error

    def _branches(
        self, operation: Any, wires: list[int], bits: list[int], place: dict[Any, int]
    ) -> Iterator[Any]:
        if not isinstance(operation.condition, tuple):
            raise self._unknown("if_else on an expression")
        tested, value = operation.condition
        register = [tested] if tested in place else list(tested)
        number = sum(self._outcomes.get(place[bit], 0) * 2**k for k, bit in enumerate(register))
        conditions = (number == int(value), number != int(value))
        for body, holds in zip(operation.blocks, conditions, strict=False):
            if holds is not False:  # it is a plain bool if no bit has been measured
                for gate in self.block(body, wires, bits):
                    yield gate if holds is True else qp.ops.Conditional(holds, gate)

    def _unknown(self, instruction: str) -> InputError:
        return InputError(
            f"{self._name} holds the instruction {instruction}, which has no equal in PennyLane. "
            "Write it with gates, measure, reset, for_loop and if_test on a bit or a register."
        )
