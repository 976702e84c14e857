"""What tells a gate from any other. PennyLane's own hash differs between processes.

Checkpoints and sweep cells hold a digest of these parts, so any new part must be an ``Addition``.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import issparse

from fdml_pl.internals.late import qp
from fdml_pl.operators.circuits.gates.basics import dense, gate_matrix, kraus_operators
from fdml_pl.operators.digest import Addition

_MOST_MATRIX_WIRES = 3
_MOST_DENSE_ENTRIES = 4**12


def identity_of(whole: Any, parts: list[Any]) -> list[Any]:
    """What names an operation as it was written, or failing that, the gates that it expands to."""
    try:
        return list(_identity(whole))
    except Exception:  # PennyLane can't decompose all that it runs, and fails in many ways
        return [part for gate in parts for part in _identity(gate)]


def _identity(gate: Any) -> Iterator[Any]:
    """Its name and wires, and then its matrix, its decomposition or what it is made of."""
    yield from (gate.name, gate.wires.tolist())
    if isinstance(gate, qp.operation.Channel):
        yield kraus_operators(gate)
    elif gate.has_matrix and len(gate.wires) <= _MOST_MATRIX_WIRES:
        yield np.round(np.asarray(gate.matrix()), 12) + 0.0
    elif gate.has_decomposition:
        for part in gate.decomposition():
            yield from _identity(part)
    else:
        yield from map(_entries, gate.data)
        if contents := tuple(_beyond_parameters(gate)):
            yield Addition(contents)


def _beyond_parameters(gate: Any) -> Iterator[Any]:
    if isinstance(gate, qp.ops.SymbolicOp):
        yield list(map(bool, getattr(gate, "control_values", ())))
        yield from _identity(gate.base)
    elif isinstance(gate, qp.ops.CompositeOp):
        yield from (tuple(_identity(operand)) for operand in gate.operands)
    elif gate.has_matrix and not isinstance(
        gate, qp.BlockEncode | qp.Hermitian | qp.Projector | qp.SparseHamiltonian
    ):
        yield gate_matrix(gate)


def _entries(parameter: Any) -> Any:
    if not issparse(parameter) or np.prod(parameter.shape) <= _MOST_DENSE_ENTRIES:
        return dense(parameter)
    entries = parameter.tocoo()
    return [entries.data, entries.row.tolist(), entries.col.tolist()]
