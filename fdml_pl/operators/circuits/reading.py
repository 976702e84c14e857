"""From a QNode, a tape, a quantum function, a Qiskit circuit or OpenQASM to a ``Recording``."""

import numbers
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from fdml_pl.errors import InputError
from fdml_pl.internals.circuits import intercepted_qnodes
from fdml_pl.internals.late import is_pennylane_loaded, qp
from fdml_pl.internals.plugins import imported_circuit
from fdml_pl.operators.circuits.qasm import from_qasm, is_qasm
from fdml_pl.operators.circuits.qiskit_circuit import (
    from_qiskit,
    is_qiskit_circuit,
    misconverted,
    translated,
    warn_if_misconverted,
)
from fdml_pl.operators.circuits.qnodes import from_qnode
from fdml_pl.operators.circuits.recording import Recording, from_tape, without_readout
from fdml_pl.operators.circuits.signatures import Signature, flattened, unbound

_MOST_TRIED_WIRES = 20  # a function may allocate 2ⁿ numbers before it fails
_GIVE_THE_SIZE = "Give its size, as in CircuitState(circuit, qubits=3, hidden=0)."


def is_circuit(value: Any) -> bool:
    """Whether this is a circuit in any form. Some libraries' matrices are callable too."""
    if _is_tape(value) or is_qiskit_circuit(value) or is_qasm(value):
        return True
    return callable(value) and not any(hasattr(value, one) for one in ("shape", "dims", "dim"))


@dataclass(frozen=True)
class UnsizedCircuit:
    """A quantum function that waits to be given its wires."""

    name: str
    prepare: Callable[[list[Any]], Any]
    #: Whether the user counted its wires. It is then called just once.
    is_sized: bool

    def on(self, size: int) -> Recording:
        """The circuit on the wires 0, 1, …, ``size`` − 1."""
        wires = list(range(size))
        try:
            with qp.QueuingManager.stop_recording():
                if self.is_sized:
                    recording = _from_queue(*_queued(self.prepare, wires), self.name)
                else:
                    recording = _from_function(lambda: self.prepare(wires), self.name)
        except InputError:
            raise
        except (
            TypeError,
            ValueError,
            IndexError,
            AssertionError,
            qp.exceptions.WireError,
        ) as error:
            raise InputError(
                f"{self.name} failed on {size} wire(s): {error}. {_GIVE_THE_SIZE}"
            ) from error
        if recording.is_ordered:
            return recording
        if stray := [wire for wire in recording.wires if wire not in range(size)]:
            raise InputError(
                f"{self.name} acts on {stray}, outside the {size} wire(s) that it was given. "
                "Use only its argument, and count every wire in qubits or hidden."
            )
        return replace(recording.on(tuple(range(size))), is_closed=True, is_labelled=False)

    def alone(self) -> Recording:
        """The circuit on the fewest wires that it takes, if more would not change its gates."""
        errors = []
        for size in range(1, _MOST_TRIED_WIRES + 1):
            try:
                recording = self.on(size)
            except InputError as error:
                errors.append(error)
                continue
            if any(self._differs(recording, size + more) for more in (1, 2, 7)):
                raise InputError(
                    f"{self.name} adapts to the wires that it is given, and no other input says "
                    f"how many there are. {_GIVE_THE_SIZE}"
                )
            return recording
        raise errors[0]

    def _differs(self, recording: Recording, size: int) -> bool:
        try:
            wider = self.on(size)
        except InputError:
            return False
        layouts = [
            ([(gate.name, gate.wires) for gate in one.operations], one.is_reduced and one.wires)
            for one in (recording, wider)
        ]
        return layouts[0] != layouts[1]


def read(circuit: Any, name: str, is_sized: bool = False) -> Recording | UnsizedCircuit:
    """Record a circuit in any form. ``is_sized`` says that the user counted its wires."""
    if isinstance(circuit, Recording):
        return circuit
    if not is_circuit(circuit):
        raise InputError(
            f"{name} must be a QNode, a tape, a quantum function, a Qiskit circuit or OpenQASM, "
            f"not a {type(circuit).__name__}."
        )
    if _is_tape(circuit):
        for part in (circuit, *circuit):  # written inside a QNode, they would be applied
            qp.QueuingManager.remove(part)
        return from_tape(circuit, name)
    with qp.QueuingManager.stop_recording():
        if is_qasm(circuit):
            circuit = from_qasm(circuit, name)
        if is_qiskit_circuit(circuit):
            return from_qiskit(circuit, name)
        if (source := imported_circuit(circuit)) is not None and misconverted(source):
            if not source.parameters:
                return _converted_again(circuit, source, name)
            warn_if_misconverted(source, name)
        signature, call = Signature(circuit, name), flattened(circuit)
        if isinstance(call.func, qp.QNode):
            if signature.required:
                raise unbound(name, signature.required)
            return from_qnode(call, name)
        if prepare := signature.of_wires(is_sized):
            if not is_sized and signature.required != ["wires"] and not _takes_wires(prepare):
                raise unbound(name, signature.required)
            return UnsizedCircuit(name, prepare, is_sized)
        try:
            return _from_function(circuit, name, signature.own_wires())
        except TypeError as error:
            if prepare := signature.if_refused():
                return UnsizedCircuit(name, prepare, is_sized)
            raise InputError(
                f"{name} failed when it was called with no arguments: {error} Bind any that it "
                "needs, as in functools.partial(circuit, x) or lambda: circuit(x)."
            ) from error


def _converted_again(function: Callable[[], Any], source: Any, name: str) -> Recording:
    """The wires and readout of a function from PennyLane's converter, with its source's gates."""
    wires = Signature(function, name).own_wires()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "pennylane_qiskit.converter")  # of what it drops
        recording = _from_function(function, name, wires)
    return replace(recording, operations=without_readout(translated(source, name, wires)))


def _from_function(function: Callable[[], Any], name: str, listed: Any = ()) -> Recording:
    """A function that queues gates, calls one QNode, or returns a circuit."""
    with intercepted_qnodes() as calls:
        try:
            tape, result = _queued(function)
        except Exception:
            if not calls:
                raise
            tape = result = None
    if len(calls) == 1 and tape is not None and not tape.circuit and result is None:
        return from_qnode(calls[0], name)
    if calls:  # it uses what its QNodes return, perhaps as parameters
        tape, result = _queued(function)
        if not tape.operations:
            raise InputError(
                f"{name} computes with the results of QNodes, so it is no circuit. Call one "
                "QNode and nothing else, as in lambda: qnode(x)."
            )
    is_factory = is_circuit(result) and (isinstance(result, qp.QNode) or not callable(result))
    if is_factory and isinstance(inner := read(result, name), Recording):
        return inner
    return _from_queue(tape, result, name, listed)


def _from_queue(tape: Any, result: Any, name: str, listed: Any = ()) -> Recording:
    returned = result if isinstance(result, list | tuple) else [result]
    is_value = any(isinstance(one, numbers.Number) or is_circuit(one) for one in returned)
    if not tape.circuit and (is_value or hasattr(result, "shape")):
        raise InputError(
            f"{name} queues no gates, and returns a {type(result).__name__}. Pass what it returns, "
            "or a circuit."
        )
    recording = from_tape(tape, name, listed)
    is_outcome = [isinstance(one, qp.ops.MeasurementValue) for one in returned]
    if (is_outcome and all(is_outcome)) or type(result).__module__.endswith("qasm_interpreter"):
        return replace(recording, operations=without_readout(recording.operations))
    return recording


def _takes_wires(prepare: Callable[[list[Any]], Any]) -> bool:
    """Whether an argument of another name is used as wires. Numbers would pass for angles too."""
    for size in range(1, _MOST_TRIED_WIRES + 1):
        labels = [f"wire {k}" for k in range(size)]
        with suppress(Exception), intercepted_qnodes():
            wires = _queued(prepare, labels)[0].wires
            if wires:
                return set(wires) <= set(labels)
    return False


def _queued(function: Callable[..., Any], *args: Any) -> tuple[Any, Any]:
    with qp.queuing.AnnotatedQueue() as queue:
        result = function(*args)
    return qp.tape.QuantumScript.from_queue(queue), result


def _is_tape(value: Any) -> bool:
    return is_pennylane_loaded() and isinstance(value, qp.tape.QuantumScript)
