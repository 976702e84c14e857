"""The outcome probability in operations that autograd, JAX and torch differentiate, to any order.

Derivatives through an eigendecomposition fail at repeated eigenvalues. Here
M = (I − tanh(A/2T))/2 comes from the doubling formula tanh 2x = 2 tanh x/(1 + tanh² x), which needs
only products and well-conditioned solves. It is as accurate as a diagonalisation.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.errors import InputError
from fdml_pl.internals.tensors import complex_like, known
from fdml_pl.machines.terms import Terms
from fdml_pl.operators import Operator, as_state, as_states, is_circuit
from fdml_pl.operators.checks import numeric_array
from fdml_pl.operators.labels import on_wires
from fdml_pl.operators.measured import warn_of_fits

# tanh is ±1 to round-off past 20, and the Padé form below is exact to round-off up to 20/2¹¹.
_FEWEST_DOUBLINGS = 11
# Under jit the norm is unknown. These reach the ‖A‖/T at which round-off in A exceeds T.
_MOST_DOUBLINGS = 54
_TYPING_ERROR = 1e-3
_DISCARDED = (
    " If it came from a TorchLayer, that discarded its imaginary part: use the machine's "
    "hamiltonian(theta) or measurement(theta) inside the QNode instead."
)


def probability(terms: Terms, theta: Any, temperature: float, state: Any, batch: bool) -> Any:
    """Tr[Mρ] for a ket or a density matrix, or for each along the first axis of a batch."""
    theta = checked_theta(terms, theta)
    states, are_kets = _checked_states(_tensor(state, "state", terms), terms.dim, batch)
    like, as_complex = qp.math.get_interface(theta, states), complex_like(theta, states)
    effect, states = _effect(terms, theta, temperature, like, as_complex), as_complex(states)
    if are_kets:
        images = qp.math.tensordot(states, effect, axes=[[1], [1]], like=like)
        values = qp.math.sum(qp.math.conj(states) * images, axis=1)
    else:
        values = qp.math.tensordot(states, effect, axes=[[1, 2], [1, 0]], like=like)
    return qp.math.real(values if batch else values[0])


def measurement(terms: Terms, theta: Any, temperature: float) -> Any:
    """M, as an array of the library that made θ."""
    theta = checked_theta(terms, theta)
    M = _effect(terms, theta, temperature, qp.math.get_interface(theta), complex_like(theta))
    return (M + qp.math.conj(qp.math.T(M))) / 2  # qp.Hermitian allows no single-precision round-off


def checked_theta(terms: Terms, theta: Any) -> Any:
    """θ as one array, with its gradient."""
    theta = _tensor(theta, "theta", terms)
    if (shape := tuple(qp.math.shape(theta))) != (len(terms),):
        raise InputError(f"theta must have {len(terms)} entries, but has shape {shape}.")
    if (values := known(theta)) is not None:
        terms.coefficients(values)
    return theta


def _effect(
    terms: Terms, theta: Any, temperature: float, like: str, as_complex: Callable[[Any], Any]
) -> Any:
    values, identity = known(theta), as_complex(np.eye(terms.dim))
    reach = None if values is None else np.abs(values) @ terms.norms / temperature
    A = qp.math.tensordot(as_complex(theta), as_complex(terms.matrices), axes=1, like=like)
    return (identity - _tanh(A / (2 * temperature), reach, identity)) / 2


def _tanh(matrix: Any, reach: float | None, identity: Any) -> Any:
    doublings = _MOST_DOUBLINGS
    if reach is not None:
        doublings = max(_FEWEST_DOUBLINGS, math.ceil(math.log2(1 + reach)))

    def double(tanh: Any) -> Any:
        return 2 * qp.math.linalg.solve(identity + tanh @ tanh, tanh)

    small = matrix * 2.0**-doublings
    square = small @ small
    tanh = qp.math.linalg.solve(15 * identity + 6 * square, small @ (15 * identity + square))
    if qp.math.is_abstract(tanh):  # only JAX traces, and a loop compiles faster than its unrolling
        from jax.lax import fori_loop

        return fori_loop(0, doublings, lambda _, value: double(value), tanh)
    for _ in range(doublings):
        tanh = double(tanh)
    return tanh


def _tensor(value: Any, name: str, terms: Terms) -> Any:
    """An array of whichever library made ``value``."""
    if isinstance(value, Operator) or is_circuit(value):
        with qp.queuing.AnnotatedQueue():  # as in a QNode, where tracked parameters are refused
            (state,) = as_states({name: value}, terms.operators[0])
            warn_of_fits([state])
        return on_wires(state, terms.wires).matrix()
    if hasattr(value, "dims"):  # QuTiP's and Qiskit's objects
        return as_state(value, name).matrix()
    if not isinstance(value, list | tuple):
        return numeric_array(value, name) if qp.math.get_interface(value) == "numpy" else value
    parts = [_tensor(item, name, terms) for item in value]
    if len({tuple(qp.math.shape(part)) for part in parts}) != 1:
        raise InputError(f"{name} must have entries of one shape, and at least one.")
    return qp.math.stack(parts)


def _checked_states(state: Any, dim: int, batch: bool) -> tuple[Any, bool]:
    """A batch, and whether it holds kets. Nothing is normalised, which would change derivatives."""
    states = state if batch else state[None]
    shape = tuple(qp.math.shape(states)[1:])
    if shape not in ((dim,), (dim, 1), (dim, dim)):
        raise InputError(
            f"state has shape {tuple(qp.math.shape(state))}, but the terms have dimension {dim}. "
            "Give a ket or a density matrix, or several along the first axis with batch=True."
        )
    are_kets = shape != (dim, dim)
    states = qp.math.reshape(states, (-1, dim)) if are_kets else states
    values = known(states)
    if values is None:
        return states, are_kets
    numeric_array(values, "state")
    if are_kets:
        defect = np.abs(np.linalg.norm(values, axis=1) - 1).max(initial=0)
    else:
        asymmetry = np.abs(values - values.conj().swapaxes(1, 2)).max(initial=0)
        trace_error = np.abs(np.trace(values, axis1=1, axis2=2) - 1).max(initial=0)
        defect = max(asymmetry, trace_error, -np.linalg.eigvalsh(values).min(initial=0))
    if defect > _TYPING_ERROR:
        kind = "a unit vector" if are_kets else "a density matrix"
        raise InputError(
            f"state is {defect:.3g} from being {kind}. Normalise it, or pass batch=True if its "
            "rows are kets."
            + (
                _DISCARDED
                if qp.math.get_interface(states) == "torch" and np.isrealobj(values)
                else ""
            )
        )
    return states, are_kets
