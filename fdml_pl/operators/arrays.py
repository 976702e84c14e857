"""From arrays, and what behaves like them, to checked operators and states."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from fdml_pl.errors import InputError, warn
from fdml_pl.operators.base import Array, Operator, State
from fdml_pl.operators.checks import numeric_array
from fdml_pl.operators.matrices import DenseOperator, SparseOperator
from fdml_pl.operators.states import DensityMatrix, Ket

# A state typed to four decimals is within this of a true one.
_TYPING_ERROR = 1e-3


def operator_from_array(value: Any, name: str) -> Operator:
    """A Hermitian matrix, dense or sparse, or a ket, which stands for its projector."""
    array = _read(value, name)
    if _is_vector(array):
        return _ket(array, name)
    matrix = _hermitian_part(array, name, _round_off(array))
    return SparseOperator(matrix) if scipy.sparse.issparse(matrix) else DenseOperator(matrix)


def state_from_array(value: Any, name: str) -> State:
    """A ket or a density matrix, with errors of rounding removed."""
    array = _read(value, name)
    if _is_vector(array):
        return _ket(array, name)
    round_off = _round_off(array)
    matrix = _hermitian_part(_dense(array), name, round_off)
    trace = float(np.trace(matrix).real)
    if abs(trace - 1) > _TYPING_ERROR:
        raise InputError(f"{name} has trace {trace:.6g}, not 1. Divide it by its trace.")
    matrix, lowest = _without_negative_part(matrix)
    if lowest < -_TYPING_ERROR:
        raise InputError(
            f"{name} has the negative eigenvalue {lowest:.3g}, but a density matrix is positive "
            "semidefinite. Check its entries."
        )
    if max(abs(trace - 1), -lowest) > round_off:
        warn(f"{name} was normalised: its trace was {trace:.8g}, and it was {abs(lowest):.1g} "
             "from positive semidefinite.")  # fmt: skip
    matrix /= np.trace(matrix).real
    return DensityMatrix(matrix)


def _read(value: Any, name: str) -> Any:
    if hasattr(value, "full") and hasattr(value, "dims"):  # QuTiP
        value = value.full()
    elif hasattr(value, "to_matrix"):  # Qiskit's operators; its states convert like arrays
        value = value.to_matrix()
    elif hasattr(value, "data") and hasattr(value, "dims") and not hasattr(value, "__array__"):
        value = value.data
    if scipy.sparse.issparse(value):
        array = scipy.sparse.csr_array(value)
        numeric_array(array.data, name)
    else:
        array = numeric_array(value, name)
    if 0 in array.shape:
        raise InputError(f"{name} is empty. Give a ket or a square matrix.")
    if not _is_vector(array) and (array.ndim != 2 or array.shape[0] != array.shape[1]):
        raise InputError(
            f"{name} has shape {array.shape}. Give a square matrix, or a ket of shape (d,) "
            "or (d, 1)."
        )
    return array


def _is_vector(array: Any) -> bool:
    return array.ndim == 1 or (array.ndim == 2 and array.shape[1] == 1 and array.shape[0] > 1)


def _dense(array: Any) -> Array:
    return array.toarray() if scipy.sparse.issparse(array) else array


def _round_off(array: Any) -> float:
    is_single = array.dtype.kind in "fc" and np.finfo(array.dtype).eps > 1e-10
    return 1e-5 if is_single else 1e-8


def _double(array: Any) -> Any:
    """The array in double precision, and real if it can be."""
    if np.iscomplexobj(array) and abs(array.imag).max() > 0:
        return array.astype(complex, copy=False)
    return array.real.astype(float, copy=False)


def _ket(array: Any, name: str) -> Ket:
    vector = _double(_dense(array)).ravel()
    norm = float(scipy.linalg.norm(vector))
    if abs(norm - 1) > _TYPING_ERROR:
        raise InputError(f"{name} is a ket of norm {norm:.6g}, not 1. Normalise it first.")
    if abs(norm - 1) > _round_off(array):
        warn(f"{name} was normalised: its norm was {norm:.8g}.")
    return Ket(vector / norm)


def _hermitian_part(array: Any, name: str, round_off: float) -> Any:
    matrix = _double(array)
    adjoint = matrix.conj().T
    asymmetry = abs(matrix - adjoint).max()
    if asymmetry > round_off * abs(matrix).max():
        raise InputError(
            f"{name} is not Hermitian: it differs from its conjugate transpose by {asymmetry:.3g}. "
            "Check its entries, or pass (X + X†)/2."
        )
    return matrix / 2 + adjoint / 2


def _without_negative_part(matrix: Array) -> tuple[Array, float]:
    """The nearest positive semidefinite matrix, and the lowest eigenvalue that was removed."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] += 8 * np.finfo(float).eps * np.linalg.norm(matrix)
    try:  # far cheaper than the eigenvalues, and it leaves a valid state untouched
        scipy.linalg.cholesky(shifted.T, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        below = values < 0
        negative_part = (vectors[:, below] * values[below]) @ vectors[:, below].conj().T
        return matrix - (negative_part + negative_part.conj().T) / 2, min(float(values[0]), 0.0)
    return matrix, 0.0
