"""The one reading of a gate: as elementary gates, which every route treats alike.

PennyLane's simulators apply a gate's matrix where hardware gets its decomposition, and the two can
differ. Here a gate means its matrix, and its decomposition is used where it has the same product.
"""

from collections.abc import Hashable, Sequence, Set
from typing import Any

import numpy as np
from scipy.sparse import issparse

from fdml_pl.errors import InputError
from fdml_pl.internals.late import qp
from fdml_pl.operators.circuits.gates.basics import applied, dense, gate_matrix, require_qubit_gate
from fdml_pl.operators.circuits.gates.unitarity import (
    exponent_terms,
    is_unitary_by_form,
    unitary_matrix,
)

#: Their matrices, decompositions and inverses agree, and they are unitary for any real angles.
_ELEMENTARY = {
    "Hadamard", "PauliX", "PauliY", "PauliZ", "S", "T", "SX", "SWAP", "ISWAP", "SISWAP", "ECR",
    "RX", "RY", "RZ", "PhaseShift", "Rot", "U1", "U3", "MultiRZ", "PauliRot", "GlobalPhase",
    "IsingXX", "IsingYY", "IsingZZ", "IsingXY", "SingleExcitation", "DoubleExcitation",
    "CNOT", "CY", "CZ", "CH", "CCZ", "CSWAP", "Toffoli",
    "CRX", "CRY", "CRZ", "CRot", "ControlledPhaseShift",
}  # fmt: skip
IDLE = {"Allocate", "Barrier", "Deallocate", "Identity", "Snapshot", "WireCut"}
_MOST_COMPARED_WIRES = 6
_MOST_DENSE_WIRES = 10
_SAME_WITHIN = 1e-10


def expanded(gate: Any, lendable: Set[Hashable], used: set[Hashable] | None = None) -> list[Any]:
    """Gates with matrices, whose product is the gate's unitary, phase included.

    Args:
        gate: a gate or template with NumPy parameters.
        lendable: the circuit's wires. A work wire that is not among them is done without.
        used: the wires that have left |0…0⟩, which this adds to. A state that is prepared on
            other wires stays a ``StatePrep``. By default, every wire may be in any state.

    Raises:
        ArithmeticError: if the gate would change the state's norm.
    """
    if gate.name in IDLE:
        return []
    require_qubit_gate(gate)
    is_fresh = used is not None and used.isdisjoint(gate.wires)
    if isinstance(gate, qp.StatePrep | qp.MottonenStatePreparation):
        parts = _preparation(gate, is_fresh, lendable)
    elif gate.name in _ELEMENTARY and type(gate) is getattr(qp, gate.name):
        parts = [_with_real_angles(gate)]
    elif isinstance(gate, qp.ops.Adjoint):
        parts = _inverse(expanded(gate.base, lendable))
    elif isinstance(gate, qp.ops.Controlled):
        free = lendable - set(gate.control_wires)
        work = [wire for wire in gate.work_wires if wire in free]
        parts = controlled(expanded(gate.base, free), gate.control_wires, gate.control_values, work)
    elif (rotations := _commuting_rotations(gate)) is not None:
        parts = rotations
    else:
        parts = _by_decomposition_or_matrix(gate, lendable, used)
    if used is not None:
        used.update(wire for part in parts for wire in part.wires.labels)
    return parts


def controlled(
    gates: list[Any], controls: Sequence[Hashable], values: Sequence[int], work: Sequence[Any] = ()
) -> list[Any]:
    """Elementary gates under a control. Work wires are only borrowed, as they may be in use."""
    if not len(controls):
        return gates
    parts = []
    for gate in gates:
        if isinstance(gate, qp.GlobalPhase):
            flip = [] if values[-1] else [qp.X(controls[-1])]
            phase = qp.PhaseShift(-gate.data[0], [controls[-1]])
            parts += [*flip, *controlled([phase], controls[:-1], values[:-1]), *flip]
            continue
        whole = qp.ctrl(gate, controls, list(values))
        spare = [wire for wire in work if wire not in whole.wires]
        # PennyLane's decomposition of a matrix drops small rotations.
        if spare and len(whole.wires) > 3 and not isinstance(whole.base, qp.QubitUnitary):
            helped = qp.ctrl(gate, controls, list(values), spare, "borrowed")
            lendable = {*whole.wires, *spare}
            pieces = helped.decomposition() if helped.has_decomposition else [whole]
            parts += [part for piece in pieces for part in expanded(piece, lendable)]
        else:
            parts.append(whole)
    return parts


def _inverse(gates: list[Any]) -> list[Any]:
    return [qp.adjoint(gate, lazy=False) for gate in reversed(gates)]


def _with_real_angles(gate: Any) -> Any:
    angles = [complex(angle) for angle in gate.data]
    if not all(np.isfinite(angle) and abs(angle.imag) < _SAME_WITHIN for angle in angles):
        raise ArithmeticError
    if not any(map(np.iscomplexobj, gate.data)):
        return gate
    return qp.ops.functions.bind_new_parameters(gate, [angle.real for angle in angles])


def _preparation(gate: Any, is_fresh: bool, lendable: Set[Hashable]) -> list[Any]:
    """On wires in use, a preparation is Möttönen's unitary, as on ``default.qubit``."""
    ket = dense(gate.data[0]).ravel()
    if isinstance(gate, qp.StatePrep) or not np.isfinite(ket).all():
        unitary_matrix(ket[:, None])
    if is_fresh:
        return [qp.StatePrep(ket / np.linalg.norm(ket), gate.wires)]
    pieces = qp.MottonenStatePreparation.compute_decomposition(ket, gate.wires)
    return [part for piece in pieces for part in expanded(piece, lendable)]


def _commuting_rotations(gate: Any) -> list[Any] | None:
    """The exponential of Pauli words that commute, which takes no matrix at any width."""
    terms = exponent_terms(gate)
    if terms is None or not all(abs(weight.real) < _SAME_WITHIN for weight in terms.values()):
        return None
    words = list(terms)
    if not all(one.commutes_with(other) for k, one in enumerate(words) for other in words[:k]):
        return None
    return [
        qp.PauliRot(-2 * weight.imag, "".join(word.values()), list(word))
        if word
        else qp.GlobalPhase(-weight.imag)
        for word, weight in terms.items()
    ]


def _by_decomposition_or_matrix(
    gate: Any, lendable: Set[Hashable], used: set[Hashable] | None
) -> list[Any]:
    size, has_matrix = len(gate.wires), gate.has_matrix or gate.has_sparse_matrix
    if isinstance(gate, qp.DiagonalQubitUnitary):
        unitary_matrix(dense(gate.data[0])[:, None, None])
        return [qp.DiagonalQubitUnitary(np.exp(1j * np.angle(gate.data[0])), gate.wires)]
    # A root's decomposition scales the angle, where its matrix takes the principal root.
    is_root = isinstance(gate, qp.ops.Pow) and gate.z % 1
    most_compared = _MOST_DENSE_WIRES if is_root else _MOST_COMPARED_WIRES
    is_compared = gate.has_matrix and size <= most_compared
    most_parts = 8 * 4**size  # its matrix takes no more
    is_long = is_compared and isinstance(gate, qp.ops.Pow) and abs(gate.z) > most_parts
    try:
        parts = None if is_long else _decomposed(gate, lendable, None if is_compared else used)
    except ArithmeticError:  # the factors of a unitary need not be unitary
        if not has_matrix or size > _MOST_DENSE_WIRES:
            raise
        parts = None
    if parts is not None and not is_compared:
        return parts
    if not has_matrix:
        raise InputError(f"{gate.name} where a gate with a decomposition or a matrix is needed.")
    if size > _MOST_COMPARED_WIRES and not is_compared and is_unitary_by_form(gate):
        return [gate]
    is_sparse = isinstance(gate, qp.QubitUnitary) and issparse(gate.data[0])
    if is_sparse and size > _MOST_DENSE_WIRES:
        return [qp.QubitUnitary(unitary_matrix(gate.data[0]), gate.wires)]
    matrix = unitary_matrix(gate_matrix(gate))
    if parts is not None and len(parts) <= most_parts and _have_product(parts, matrix, gate.wires):
        return parts
    return [qp.QubitUnitary(matrix, gate.wires)]


def _decomposed(gate: Any, lendable: Set[Hashable], used: set[Hashable] | None) -> list[Any] | None:
    """The expansion of the gate's decomposition, if it has one that is worth a try."""
    if isinstance(gate, qp.QubitUnitary):
        return None
    if isinstance(gate, qp.ops.Pow):
        try:
            pieces = gate.base.pow(gate.z)
        except (qp.exceptions.PowUndefinedError, TypeError):  # the latter for a controlled Exp
            if gate.z % 1:
                return None
            once = expanded(gate.base, lendable)
            return (once if gate.z > 0 else _inverse(once)) * abs(int(gate.z))
    elif gate.has_decomposition:
        pieces = gate.decomposition()
    elif not gate.has_matrix and (rule := _registered_rule(gate)):
        pieces = qp.tape.make_qscript(rule)(*gate.data, wires=gate.wires, **gate.hyperparameters)
    else:
        return None
    pieces = [pieces] if isinstance(pieces, qp.ops.Exp) else pieces  # its pow returns no list
    return [part for piece in pieces for part in expanded(piece, lendable, used)]


def _registered_rule(gate: Any) -> Any:
    """A decomposition that PennyLane offers only to its graph system."""
    rules = qp.list_decomps(type(gate))
    return next((rule for rule in rules if rule.is_applicable(**gate.resource_params)), None)


def _have_product(gates: list[Any], matrix: Any, wires: Any) -> bool:
    """Tried on one generic vector, with any work wires in a generic state too."""
    order = list(dict.fromkeys([*wires, *(wire for gate in gates for wire in gate.wires)]))
    vector = np.random.default_rng(0).normal(size=(2 ** len(order), 2)) @ np.array([[1], [1j]])
    expected = matrix @ vector.reshape(len(matrix), -1)
    return bool(
        np.abs(applied(gates, order, vector).ravel() - expected.ravel()).max() < _SAME_WITHIN
    )
