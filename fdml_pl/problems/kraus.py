"""From what users give as a channel to its checked Kraus operators."""

import math
from collections.abc import Mapping
from functools import partial, reduce
from types import SimpleNamespace
from typing import Any

import numpy as np

from fdml_pl.errors import InputError, warn
from fdml_pl.internals.late import is_pennylane_loaded, qp
from fdml_pl.internals.plugins import imported_circuit
from fdml_pl.memory import require_dense
from fdml_pl.operators import Array, CircuitState
from fdml_pl.operators.base import WireLabels, significant
from fdml_pl.operators.checks import numeric_array
from fdml_pl.operators.circuits.gates.basics import kraus_operators
from fdml_pl.operators.circuits.noise import orthogonal
from fdml_pl.operators.circuits.qasm import from_qasm, is_qasm
from fdml_pl.operators.circuits.qiskit_circuit import (
    is_qiskit_circuit,
    translated,
    warn_if_misconverted,
)
from fdml_pl.operators.circuits.recording import Recording
from fdml_pl.operators.wired import is_wired, wire_order

_TYPING_ERROR = 1e-3
_SINGLE_ROUND_OFF = 1e-5
_FORMS = "Give a list of Kraus matrices of one shape, a unitary, or a circuit."


def as_channels(named: Mapping[str, Any]) -> tuple[list[Array], WireLabels | None]:
    """Each channel as an array (operators, outputs, inputs), and the wires if any has them."""
    circuits = {
        name: gates for name, value in named.items() if (gates := _gates(value, name)) is not None
    }
    stacks = {name: _from_arrays(named[name], name) for name in named if name not in circuits}
    wires = None
    if circuits:
        for name, stack in stacks.items():
            _refuse_qiskits_order(named[name], stack, name, next(iter(circuits)))
        dim = next((stack.shape[2] for stack in stacks.values()), None)
        used = {
            name: SimpleNamespace(wires=[wire for gate in gates for wire in gate.wires])
            for name, gates in circuits.items()
        }
        wires = wire_order(used, dim)
        gates = [gate for some in circuits.values() for gate in some]
        if not all(gate.has_matrix for gate in gates):  # noise can take that many Kraus operators
            require_dense(4 ** len(wires), 4, "a channel's Choi state")
        require_dense(2 ** len(wires), 4 + 2 * len(gates), "a channel")
        stacks |= {name: _from_gates(gates, wires, name) for name, gates in circuits.items()}
    (first, shape), *others = ((name, stacks[name].shape[1:]) for name in named)
    for name, other in others:
        if other != shape:
            raise InputError(
                f"{name} maps dimension {other[1]} to {other[0]}, but {first} maps {shape[1]} to "
                f"{shape[0]}. They must be of the same size."
            )
    return [_trace_preserving(stacks[name], name) for name in named], wires


def _gates(value: Any, name: str) -> list[Any] | None:
    """The PennyLane operations of a channel that is given by them."""
    if (imported := imported_circuit(value)) is not None:
        if isinstance(value, partial):
            warn_if_misconverted(imported, name)
        else:
            value = imported
    if is_qasm(value):
        value = from_qasm(value, name)
    if is_qiskit_circuit(value):
        return _from_qiskit(value, name)
    if not is_pennylane_loaded():
        return None
    items = value if isinstance(value, list | tuple) else [value]
    if items and all(is_wired(x) or isinstance(x, qp.ops.MeasurementValue) for x in items):
        return [gate for item in items for gate in getattr(item, "measurements", [item])]
    if callable(value) and not _is_foreign(value):
        if isinstance(value, qp.QNode) or isinstance(getattr(value, "func", None), qp.QNode):
            raise InputError(f"{name} is a QNode, which gives a state and not a channel. {_FORMS}")
        try:
            with qp.QueuingManager.stop_recording():
                value = qp.tape.make_qscript(value)()
        except TypeError as error:
            raise InputError(
                f"{name} can't be called with no arguments ({error}). Bind them with "
                "functools.partial, or give its gates as a list."
            ) from error
    return list(value.operations) if isinstance(value, qp.tape.QuantumScript) else None


def _from_qiskit(circuit: Any, name: str) -> list[Any]:
    wires = range(circuit.num_qubits)
    with qp.QueuingManager.stop_recording():
        return [qp.Identity(wires), *translated(circuit, name, wires)]


def _refuse_qiskits_order(value: Any, stack: Array, name: str, circuit: str) -> None:
    """Qubit 0 is the highest bit in a circuit's matrix, but the lowest in Qiskit's arrays."""
    items = value if isinstance(value, list | tuple) else [value]
    kinds = [type(item) for item in items]
    if not any(
        str(base.__module__).startswith("qiskit") for kind in kinds for base in kind.__mro__
    ):
        return
    rows, columns = (
        np.arange(size).reshape([2] * (size.bit_length() - 1) if size.bit_count() == 1 else -1).T
        for size in stack.shape[1:]
    )
    if not np.allclose(stack[:, rows.ravel()][:, :, columns.ravel()], stack, 0, 1e-12):
        raise InputError(
            f"{name} is one of Qiskit's arrays or gates, in which qubit 0 is the lowest bit, but "
            f"in the circuit {circuit} it is the highest. Append it to a QuantumCircuit, or pass "
            "x.reverse_qargs().data for an Operator x."
        )


def _is_foreign(value: Any) -> bool:
    """Whether this is an operator of QuTiP or Qiskit, which can be called but is no circuit."""
    return hasattr(value, "dims") or hasattr(value, "input_dims")


def _from_arrays(value: Any, name: str) -> Array:
    def plain(item: Any) -> Any:
        if getattr(item, "issuper", False):  # a unitary's would pass for a larger unitary
            raise InputError(f"{name} mixes superoperators and matrices. {_FORMS}")
        if hasattr(item, "full"):
            return item.full()
        return item.toarray() if hasattr(item, "toarray") else item

    parts = value if isinstance(value, list | tuple) else [value]
    if parts and all(getattr(part, "issuper", False) for part in parts):
        value = _from_superoperators(parts, name)
    elif hasattr(value, "input_dims"):  # any of Qiskit's forms, whose arrays all look alike
        from qiskit.quantum_info import Kraus

        value = Kraus(value).data
    items = [plain(item) for item in value] if isinstance(value, list | tuple) else plain(value)
    stack = numeric_array(items, name)
    if stack.ndim not in (2, 3) or not stack.size:
        raise InputError(f"{name} has shape {stack.shape}. {_FORMS}")
    return stack.reshape(-1, *stack.shape[-2:]).astype(complex)


def _from_superoperators(parts: Any, name: str) -> list[Any]:
    """The Kraus operators of QuTiP's superoperators, which act in turn."""
    import qutip

    try:
        whole = reduce(lambda first, then: then @ first, map(qutip.to_super, parts))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} holds superoperators that don't fit: {error}") from error
    choi = qutip.to_choi(whole).full()
    is_hermitian = np.abs(choi - choi.conj().T).max() <= _SINGLE_ROUND_OFF
    weights, vectors = np.linalg.eigh(choi)
    if not is_hermitian or weights[0] < -_SINGLE_ROUND_OFF:
        raise InputError(
            f"{name} is a superoperator that is not completely positive, so it is no channel. "
            "For a Liouvillian L and a time t, pass (L * t).expm()."
        )
    outputs, kept = math.isqrt(whole.shape[0]), significant(weights) & (weights > 0)
    columns = vectors[:, kept] * np.sqrt(weights[kept])
    return [column.reshape(-1, outputs).T for column in columns.T]


def _from_gates(gates: list[Any], wires: WireLabels, name: str) -> Array:
    for gate in gates:
        qp.QueuingManager.remove(gate)  # written inside a QNode, it would be applied
        if isinstance(gate, qp.operation.StatePrepBase):
            raise InputError(f"{name} holds a {gate.name}, which is no channel. {_FORMS}")
    if any(isinstance(gate, qp.ops.MidMeasure | qp.ops.Conditional) for gate in gates):
        return _with_measurements(gates, wires, name)
    steps = [_of_gate(gate, wires, name) for gate in gates]
    # Several operators that are complete together can't each be a channel.
    if len(steps) > 1 and _shortfall(together := np.concatenate(steps)) <= _TYPING_ERROR:
        return together
    dim = 2 ** len(wires)
    stack = np.eye(dim, dtype=complex)[None]
    for step in steps:
        stack = (step[:, None] @ stack).reshape(-1, dim * dim)
        if len(stack) > dim * dim:  # fewer operators give the same channel
            stack = np.asarray(np.linalg.qr(stack, "r"))
        stack = stack.reshape(-1, dim, dim)
    return stack


def _with_measurements(gates: list[Any], wires: WireLabels, name: str) -> Array:
    """The average over all outcomes, from what the gates do to half of some Bell pairs."""
    references, dim = [object() for _ in wires], 2 ** len(wires)
    with qp.QueuingManager.stop_recording():
        pairs = [*map(qp.H, references), *map(qp.CNOT, zip(references, wires, strict=True))]
    choi = CircuitState(Recording(name, [*pairs, *gates], (*wires, *references), is_closed=True))
    return orthogonal(np.sqrt(dim) * choi.factor().T.reshape(-1, dim, dim))


def _of_gate(gate: Any, wires: WireLabels, name: str) -> Array:
    if isinstance(gate, qp.Barrier | qp.Snapshot):
        return np.eye(2 ** len(wires))[None]
    try:
        with qp.QueuingManager.stop_recording():
            if isinstance(gate, qp.operation.Channel):
                parts = kraus_operators(gate, name)
                matrices = [qp.math.expand_matrix(K, gate.wires, wires) for K in parts]
            else:
                matrices = [qp.matrix(gate, wires)]
    except qp.exceptions.OperatorPropertyUndefined as error:
        raise InputError(f"{name} holds a {gate.name}, which has no matrix. {_FORMS}") from error
    stack = numeric_array(matrices, name).astype(complex)
    if stack.shape[1:] != (2 ** len(wires),) * 2:
        raise InputError(f"{name} holds a {gate.name} that is batched or not on qubits. {_FORMS}")
    return stack


def _shortfall(stack: Array) -> float:
    isometry = stack.reshape(-1, stack.shape[2])
    return float(np.linalg.norm(isometry.conj().T @ isometry - np.eye(stack.shape[2]), 2))


def _trace_preserving(stack: Array, name: str) -> Array:
    shortfall = _shortfall(stack)
    if shortfall > _TYPING_ERROR:
        raise InputError(
            f"{name} doesn't preserve the trace: Σ K†K over its Kraus operators misses I by "
            f"{shortfall:.3g}. {_FORMS} A bare matrix is taken for a unitary, so wrap any other "
            "in Qiskit's PTM, Choi or SuperOp, or make it a superoperator of QuTiP."
        )
    if shortfall > _SINGLE_ROUND_OFF:
        warn(f"{name} was normalised: Σ K†K missed I by {shortfall:.1g}.")
    stack = stack if stack.imag.any() else stack.real
    left, _, right = np.linalg.svd(stack.reshape(-1, stack.shape[2]), full_matrices=False)
    return (left @ right).reshape(stack.shape)
