"""From PennyLane operators, which act on labelled wires, to operators on numbered qubits."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdml_pl.errors import InputError, warn
from fdml_pl.internals.late import is_pennylane_loaded, qp
from fdml_pl.operators.arrays import operator_from_array
from fdml_pl.operators.base import Operator, WireLabels
from fdml_pl.operators.checks import numeric_array, sequence
from fdml_pl.operators.pauli import PauliSum


def is_wired(value: Any) -> bool:
    """Whether this is a PennyLane operator. If PennyLane isn't loaded, it can't be one."""
    return is_pennylane_loaded() and isinstance(
        value, qp.operation.Operator | qp.pauli.PauliSentence | qp.pauli.PauliWord
    )


def wire_labels(wires: Any, name: str) -> WireLabels:
    """Distinct labels, from a list of them or a single one."""
    single = isinstance(wires, str | numbers.Integral)
    labels = (wires,) if single else tuple(sequence(wires, name, allow_empty=True))
    if len(set(labels)) < len(labels):
        raise InputError(f"{name} names a wire twice: {list(labels)}.")
    return labels


def wire_order(operators: Mapping[str, Any], dim: int | None) -> WireLabels:
    """Decide which wire is which qubit. ``dim`` is the size of any input that has no labels.

    Wire k is qubit k wherever that fits. Otherwise the wires in use are the qubits: numbers in
    ascending order, and names in order of first appearance, as ``qp.matrix`` has them.
    """
    used = list(dict.fromkeys(wire for op in operators.values() for wire in op.wires))
    numbered = all(isinstance(wire, numbers.Integral) for wire in used)
    order = tuple(sorted(used) if numbered else used)
    if dim is None:
        return order or (0,)
    qubits = dim.bit_length() - 1
    if dim == 2**qubits > 1 and all(wire in range(qubits) for wire in used):
        return tuple(range(qubits))
    if dim != 2 ** len(order):
        raise InputError(
            f"{', '.join(operators)}: the wires {list(order)} don't match the other input, of "
            f"dimension {dim}. Pass wires= to say which wire is which qubit."
        )
    if not numbered and list(order) != sorted(order, key=str):
        warn(
            f"The qubits are taken to be the wires {list(order)}, in order of first appearance. "
            "Pass wires= to choose the order.",
            UserWarning,
        )
    return order


def operator_from_wired(value: Any, name: str, wires: WireLabels) -> Operator:
    """A Pauli sum where the operator is one, and its matrix otherwise."""
    if isinstance(value, qp.operation.StatePrepBase):  # its matrix is that of the gates
        raise InputError(
            f"{name} is a {value.name}, which prepares a state but is none. Pass its "
            "state_vector().ravel(), or queue it in the function of a CircuitState."
        )
    if stray := [wire for wire in value.wires if wire not in wires]:
        raise InputError(f"{name} acts on {stray}, which is not among the wires {list(wires)}.")
    qp.QueuingManager.remove(value)  # written inside a QNode, it would be applied as a gate
    if value.pauli_rep is None:
        try:
            with qp.QueuingManager.stop_recording():
                sparse = isinstance(value, qp.SparseHamiltonian)
                matrix = value.sparse_matrix(wires) if sparse else qp.matrix(value, wires)
        except qp.exceptions.OperatorPropertyUndefined as error:
            raise InputError(f"{name} has no matrix. Give a Hermitian operator.") from error
        return operator_from_array(matrix, name)
    sentence = value.pauli_rep
    weights = numeric_array(list(sentence.values()), name)
    if np.abs(weights.imag).max(initial=0) > 1e-8 * np.abs(weights).max(initial=0):
        raise InputError(f"{name} is not Hermitian: its Pauli coefficients must be real.")
    words = ["".join(word.get(wire, "I") for wire in wires) for word in sentence]
    return PauliSum(dict(zip(words, weights.real, strict=True)), len(wires))
