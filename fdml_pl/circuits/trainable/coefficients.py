"""From a user's A to coefficients, which may be differentiated, and constant terms."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.errors import InputError
from fdml_pl.internals.stack import in_gradient_transform
from fdml_pl.internals.tensors import is_traced

Part = tuple[Any, Any]  # a coefficient and a constant operator
Varies = Callable[[Any], bool]


def numbers_in(A: Any) -> list[Any]:
    """The coefficients and the matrices that a PennyLane operator holds."""
    if is_traced(A) and getattr(A, "dtype", None) == np.dtype(object):
        raise InputError(
            "A was written as theta[k] * term, which autograd can't differentiate. Write "
            "term * theta[k], or qp.Hamiltonian(theta, terms)."
        )
    if isinstance(A, qp.pauli.PauliSentence):
        return list(A.values())
    return list(A.data) if isinstance(A, qp.operation.Operator) else []


def what_is_trainable(max_ratio: float | None) -> Varies:
    """The test of whether an array is being trained, and is not a constant.

    Arrays of ``pennylane.numpy`` are marked trainable by default, often with no such intent, so
    the mark counts only beside ``max_ratio``. A gradient transform builds the circuit twice, first
    with nothing traced, and needs the same parameters both times.
    """

    def is_trainable(value: Any) -> bool:
        if is_traced(value):
            return True
        if isinstance(value, qp.numpy.tensor):
            return value.requires_grad and (max_ratio is not None or in_gradient_transform())
        return qp.math.get_interface(value) == "jax" and in_gradient_transform()

    return is_trainable


def split(A: Any, varies: Varies) -> list[Part]:
    """Parts that sum to A. Those whose coefficient doesn't vary are joined into one."""
    if not any(map(varies, numbers_in(A))):
        return [(1.0, A)]
    qp.QueuingManager.remove(A)  # written inside a QNode, it would be applied as a gate
    with qp.QueuingManager.stop_recording():
        parts = _parts(A, varies)
        fixed = [qp.s_prod(number, term) for number, term in parts if not varies(number)]
        joined = [(1.0, qp.sum(*fixed) if fixed[1:] else fixed[0])] if fixed else []
    return [part for part in parts if varies(part[0])] + joined


def _parts(A: Any, varies: Varies) -> list[Part]:
    if not any(map(varies, numbers_in(A))):
        return [(1.0, A)]
    if isinstance(A, qp.pauli.PauliSentence):
        return [(number, word.operation()) for word, number in A.items()]
    if isinstance(A, qp.ops.Sum):
        return [part for operand in A.operands for part in _parts(operand, varies)]
    if isinstance(A, qp.ops.SProd):
        return [(A.scalar * number, term) for number, term in _parts(A.base, varies)]
    if isinstance(A, qp.ops.Prod):
        choices = itertools.product(*(_parts(factor, varies) for factor in A.operands))
        return [
            (math.prod(number for number, _ in choice), qp.prod(*(term for _, term in choice)))
            for choice in choices
        ]
    if not is_traced(A.data):
        return [(1.0, A)]
    raise InputError(
        f"A holds a {A.name} that is being differentiated or traced, but only the coefficients of "
        "constant terms can be. Write A as qp.Hamiltonian(theta, terms)."
    )
