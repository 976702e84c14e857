"""One step from any gate towards one- and two-qubit gates."""

import pennylane as qp

from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate
from fdml_pl.operators.circuits.gates import gate_matrix
from fdml_pl.operators.circuits.gates.expansion import controlled


def checked_decomposition(gate: Gate) -> list[Gate]:
    """PennyLane's, except that matrices go through the synthesis that keeps small rotations."""
    if isinstance(gate, qp.QubitUnitary):
        return CheckedUnitary.compute_decomposition(gate_matrix(gate), gate.wires)
    if isinstance(gate, qp.ops.Controlled) and isinstance(gate.base, qp.QubitUnitary):
        return controlled(checked_decomposition(gate.base), gate.control_wires, gate.control_values)
    if gate.has_decomposition:
        return list(gate.decomposition())
    return [CheckedUnitary(gate_matrix(gate), gate.wires)]
