"""Whether a gate keeps the state's norm. Simulators apply any matrix without a word.

A gate that does not raises ``ArithmeticError``. Whoever knows the circuit words the refusal.
"""

from typing import Any

import numpy as np
import scipy.sparse

from fdml_pl.internals.late import qp

_UNITARY_WITHIN = 1e-6  # single precision passes
_ROUND_OFF = 1e-13


def unitary_matrix(matrix: Any) -> Any:
    """A matrix with orthonormal columns, or a stack of them, with errors of rounding removed."""
    if scipy.sparse.issparse(matrix):
        excess = matrix.conj().T @ matrix - scipy.sparse.eye_array(matrix.shape[1])
    else:
        excess = np.conj(matrix).mT @ matrix - np.eye(matrix.shape[-1])
    fault = abs(excess).max()
    if not fault <= _UNITARY_WITHIN:
        raise ArithmeticError
    return matrix if fault < _ROUND_OFF else unitary_matrix(matrix - matrix @ excess / 2)


def exponent_terms(gate: Any) -> dict[Any, complex] | None:
    """The Pauli words of G and their weights, if the gate is exp(G) for a Pauli sum."""
    if not isinstance(gate, qp.ops.Exp) or gate.base.pauli_rep is None:
        return None
    terms = {word: complex(gate.coeff * weight) for word, weight in gate.base.pauli_rep.items()}
    if not np.isfinite(list(terms.values())).all():
        raise ArithmeticError
    return {word: weight for word, weight in terms.items() if weight}


def is_unitary_by_form(gate: Any) -> bool:
    """Whether a wide gate can be seen to be unitary without its matrix.

    Raises:
        ArithmeticError: if it can be seen not to be.
    """
    if (terms := exponent_terms(gate)) is not None:
        fault = sum(abs(weight.real) for weight in terms.values())
    elif isinstance(gate, qp.ops.Exp) and gate.base.is_verified_hermitian:
        arrays = [one.data if scipy.sparse.issparse(one) else one for one in gate.data]
        fault = abs(np.real(gate.coeff)) if all(np.isfinite(x).all() for x in arrays) else np.inf
    elif (words := gate.pauli_rep) is not None:
        fault = abs(sum(abs(weight) ** 2 for weight in words.values()) - 1)
        if fault <= _UNITARY_WITHIN:
            adjoint = qp.pauli.PauliSentence({word: np.conj(w) for word, w in words.items()})
            fault += sum(abs(weight) for word, weight in (adjoint @ words).items() if word)
    else:
        return False
    if not fault <= _UNITARY_WITHIN:
        raise ArithmeticError
    return bool(fault < _ROUND_OFF)
