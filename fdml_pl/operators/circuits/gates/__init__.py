"""Single operations of a circuit: their copies, checks and names. Start at ``expansion``."""

from fdml_pl.operators.circuits.gates.basics import (
    applied,
    frozen,
    gate_matrix,
    in_double_precision,
    kraus_operators,
    require_qubit_gate,
)
