"""One step from any gate towards one- and two-qubit gates."""

import numpy as np
import pennylane as qp

from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate
from fdml_pl.operators.circuits.gates.basics import gate_matrix
from fdml_pl.operators.circuits.gates.expansion import controlled

_ROUND_OFF = 1e-12


def checked_decomposition(gate: Gate) -> list[Gate]:
    """PennyLane's, except that matrices go through the synthesis that keeps small rotations."""
    if isinstance(gate, qp.QubitUnitary):
        return CheckedUnitary.compute_decomposition(gate_matrix(gate), gate.wires)
    if isinstance(gate, qp.ops.Controlled) and isinstance(gate.base, qp.QubitUnitary):
        return controlled(checked_decomposition(gate.base), gate.control_wires, gate.control_values)
    if _is_nearly_a_full_turn(gate):  # PennyLane would round it to one
        rest = [qp.GlobalPhase(np.pi), CheckedUnitary(-gate.base.matrix(), gate.base.wires)]
        return controlled(rest, gate.control_wires, gate.control_values)
    if not gate.has_decomposition:
        return [CheckedUnitary(gate_matrix(gate), gate.wires)]
    parts = list(gate.decomposition())
    if isinstance(gate, qp.ops.Controlled) and any(map(_has_lost_digits, parts)):
        # PennyLane's root of a nearly diagonal rotation. Its Euler rotations need none.
        turns = CheckedUnitary.compute_decomposition(gate_matrix(gate.base), gate.base.wires)
        return controlled(turns, gate.control_wires, gate.control_values)
    return parts


def _is_nearly_a_full_turn(gate: Gate) -> bool:
    is_general = type(gate) is qp.ops.ControlledOp and len(gate.base.wires) == 1
    return is_general and gate.has_matrix and np.trace(gate.base.matrix()).real < -1.999


def _has_lost_digits(gate: Gate) -> bool:
    if not isinstance(gate, qp.QubitUnitary):
        return False
    matrix = gate.matrix()
    return not np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() < _ROUND_OFF
