"""An operation's copies and its arrays."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from fdml_pl.errors import InputError
from fdml_pl.internals.circuits import with_arrays
from fdml_pl.internals.late import qp
from fdml_pl.memory import require_dense
from fdml_pl.operators.base import Array
from fdml_pl.operators.checks import constant


def frozen(gate: Any, name: str, in_qnode: bool) -> Any:
    """The gate with parameters of its own, which an optimizer's later steps don't change.

    A Torch tensor that requires a gradient is taken at its value, except inside a QNode, whose
    gradient would then be wrong.
    """

    def copy(array: Any) -> Any:
        is_torch = hasattr(array, "detach")
        constant(array.detach() if is_torch and not in_qnode else array, what)
        if is_torch:
            return array.detach().cpu().resolve_conj().clone()
        return np.array(array) if isinstance(array, np.ndarray) else array.copy()

    what = f"a gate's parameter in {name}"
    return with_arrays(gate, copy)


def in_double_precision(gate: Any) -> Any:
    """The gate with NumPy parameters, whichever library they came from."""

    def convert(array: Any) -> Any:
        if issparse(array):
            return array
        array = np.asarray(array)
        is_inexact = array.dtype.kind in "fc"
        return array.astype(np.result_type(array, float), copy=False) if is_inexact else array

    is_plain = all(isinstance(value, int | float) for value in gate.data)
    return gate if is_plain else with_arrays(gate, convert)


def require_qubit_gate(gate: Any) -> None:
    """Refuse what is no single gate on qubits. The message is to follow "the circuit queues"."""
    if isinstance(gate, qp.ops.MidMeasure | qp.ops.PauliMeasure | qp.ops.Conditional):
        raise InputError(
            f"{gate}, which can't be deferred. Measure single wires with qp.measure, outside any "
            "condition or template."
        )
    if gate.batch_size is not None:
        raise InputError(f"{gate.name} with a batch of parameters. Make a state for each.")
    if isinstance(gate, qp.operation.CV):
        raise InputError(f"{gate.name}, which acts on a mode. Use gates on qubits.")
    if ".qutrit" in type(gate).__module__:
        raise InputError(f"{gate.name}, which acts on qutrits. Use gates on qubits.")


def gate_matrix(gate: Any) -> Array:
    """The dense matrix of a gate that has a dense or a sparse one, if it fits in memory."""
    require_dense(2 ** len(gate.wires), 4, f"the gate {gate.name}")
    return dense(gate.matrix() if gate.has_matrix else gate.sparse_matrix())


def applied(gates: Sequence[Any], wires: Sequence[Hashable], columns: Array) -> Array:
    """The product of the gates, on ``wires``, times a matrix."""
    tensor = columns.reshape((2,) * len(wires) + (-1,))
    for gate in gates:
        axes, front = [wires.index(wire) for wire in gate.wires], range(len(gate.wires))
        moved = np.moveaxis(tensor, axes, front)
        product = np.asarray(gate.matrix()) @ moved.reshape(2 ** len(axes), -1)
        tensor = np.moveaxis(product.reshape(moved.shape), front, axes)
    return tensor.reshape(columns.shape)


def kraus_operators(channel: Any, name: str = "state") -> Any:
    """A channel's Kraus operators, along the first axis."""
    try:
        return np.array(channel.kraus_matrices(), dtype=complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} queues a {channel.name} that is no channel: {error}") from error


def dense(array: Any) -> Any:
    """A parameter as a NumPy array, even if it is sparse."""
    return array.toarray() if issparse(array) else np.asarray(array)
