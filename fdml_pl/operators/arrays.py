"""From arrays, and what behaves like them, to checked operators and states."""

import math
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from fdml_pl.errors import InputError, warn
from fdml_pl.memory import require_dense
from fdml_pl.operators.base import Array, Operator, State
from fdml_pl.operators.checks import numeric_array
from fdml_pl.operators.matrices import DenseOperator, SparseOperator
from fdml_pl.operators.states import DensityMatrix, Ket

# A state typed to four decimals is within this of a true one.
_TYPING_ERROR = 1e-3
# Doubles often hold what was computed in single precision, so the type says little about a state.
_SINGLE_ROUND_OFF = 1e-5
_SIXTH_DECIMAL = 1e-6
_USE_NEAREST = (
    "If it was estimated from measurements, use fd.nearest_state(matrix), or "
    "{ nearest_state = … } in a problem file. To allow for the sampling error, give the counts "
    "to fd.MeasuredState."
)


def operator_from_array(value: Any, name: str) -> Operator:
    """A Hermitian matrix, dense or sparse, or a ket, which stands for its projector."""
    array = _read(value, name)
    if _is_vector(array):
        return _ket(array, name)
    is_single = array.dtype.kind in "fc" and np.finfo(array.dtype).eps > 1e-10
    # An operator's entries may differ widely in size, so doubles get less room than in a state.
    matrix = _hermitian_part(array, name, _SINGLE_ROUND_OFF if is_single else 2e-6)
    return SparseOperator(matrix) if scipy.sparse.issparse(matrix) else DenseOperator(matrix)


def state_from_array(value: Any, name: str) -> State:
    """A ket or a density matrix, with errors of rounding removed."""
    array = _read(value, name)
    if _is_vector(array):
        return _ket(array, name)
    matrix = _hermitian_part(_dense(array), name, _SINGLE_ROUND_OFF)
    trace = float(np.trace(matrix).real)
    if abs(trace - 1) > _TYPING_ERROR:
        raise InputError(
            f"{name} has trace {trace:.6g}, not 1. Divide it by its trace. {_USE_NEAREST}"
        )
    matrix, lowest = _without_negative_part(matrix)
    if lowest < -_TYPING_ERROR:
        raise InputError(
            f"{name} has the negative eigenvalue {lowest:.3g}, but a density matrix is positive "
            f"semidefinite. Check its entries. {_USE_NEAREST}"
        )
    if max(abs(trace - 1), -lowest) > max(_SINGLE_ROUND_OFF, len(matrix) * _SIXTH_DECIMAL / 2):
        warn(f"{name} was normalised: its trace was {trace:.8g}, and it was {abs(lowest):.1g} "
             "from positive semidefinite.")  # fmt: skip
    matrix /= np.trace(matrix).real
    return DensityMatrix(matrix)


def nearest_state(matrix: Any) -> Array:
    """The density matrix that is closest to ``matrix`` in the Frobenius norm.

    Tomography by linear inversion often gives a matrix with small negative eigenvalues, which is
    refused as a state. This keeps the eigenvectors of its Hermitian part, shifts the eigenvalues
    by one common amount, and sets the negative ones to 0. The shift makes the trace 1. It doesn't
    rescale, so divide a matrix of counts by its trace first.

    Args:
        matrix: a square array, dense or sparse, or a QuTiP or Qiskit object. It need not be
            Hermitian. A ket of norm 1 stands for its projector.

    Returns:
        A new array that is positive semidefinite and has trace 1. It is real for real input.

    Raises:
        InputError: if ``matrix`` is not square, or has an entry that is not a finite number.

    >>> import fdml_pl as fd, numpy as np
    >>> fd.nearest_state(np.diag([0.7, 0.4, -0.1])).diagonal().round(6).tolist()
    [0.65, 0.35, 0.0]
    """
    array = _read(matrix, "matrix")
    require_dense(array.shape[0], 4, "the nearest state")
    if _is_vector(array):
        return _ket(array, "matrix").matrix()
    halved = _double(_dense(array)) / 2
    values, vectors = np.linalg.eigh(halved + halved.conj().T)
    # An eigenvalue more than 1 below the largest gets no weight, however large they both are.
    values = np.maximum(values, values[-1] - 2) - values[-1]
    shift = np.max((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1))
    state = (vectors * np.maximum(values - shift, 0)) @ vectors.conj().T
    return (state + state.conj().T) / 2


def _read(value: Any, name: str) -> Any:
    if hasattr(value, "full") and hasattr(value, "dims"):
        value = _from_qutip(value)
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


def _from_qutip(value: Any) -> Array:
    """The array of a Qobj. A vectorised operator has its columns stacked, and is no ket."""
    kind = getattr(value, "type", None)
    if kind == "operator-bra":
        return _from_qutip(value.dag())
    if kind == "operator-ket":
        return value.full().reshape((np.prod(value.dims[0][0]), -1), order="F")
    return value.full()


def _is_vector(array: Any) -> bool:
    return array.ndim == 1 or (array.ndim == 2 and array.shape[1] == 1 and array.shape[0] > 1)


def _dense(array: Any) -> Array:
    return array.toarray() if scipy.sparse.issparse(array) else array


def _double(array: Any) -> Any:
    """The array in double precision, and real if it can be."""
    if np.iscomplexobj(array) and abs(array.imag).max() > 0:
        return array.astype(complex, copy=False)
    return array.real.astype(float, copy=False)


def _ket(array: Any, name: str) -> Ket:
    vector = _double(_dense(array)).ravel()
    norm = float(scipy.linalg.norm(vector))
    if abs(norm - 1) > _TYPING_ERROR:
        remedy = "Normalise it first."
        if side := _side_as_density_matrix(vector):
            remedy = (
                f"If it is a vectorised density matrix, reshape it to ({side}, {side}), with "
                'order="F" if its columns are stacked. If it is a ket, normalise it.'
            )
        raise InputError(f"{name} is a ket of norm {norm:.6g}, not 1. {remedy}")
    if abs(norm**2 - 1) > _SINGLE_ROUND_OFF:
        warn(f"{name} was normalised: its norm was {norm:.8g}.")
    return Ket(vector / norm)


def _side_as_density_matrix(vector: Array) -> int | None:
    """The size of the Hermitian matrix of trace 1 that has these entries, if there is one."""
    side = math.isqrt(len(vector))
    if side**2 != len(vector):
        return None
    matrix = vector.reshape(side, side)
    fault = max(abs(np.trace(matrix) - 1), abs(matrix - matrix.conj().T).max())
    return side if fault <= _TYPING_ERROR else None


def _hermitian_part(array: Any, name: str, round_off: float) -> Any:
    matrix = _double(array)
    adjoint = matrix.conj().T
    asymmetry = abs(matrix - adjoint).max()
    if asymmetry > round_off * abs(matrix).max() and not _is_last_decimal(asymmetry, matrix):
        raise InputError(
            f"{name} is not Hermitian: it differs from its conjugate transpose by {asymmetry:.3g}. "
            "Check its entries, or pass (X + X†)/2."
        )
    return matrix / 2 + adjoint / 2


def _is_last_decimal(asymmetry: float, matrix: Any) -> bool:
    """Whether a matrix was saved to six decimals, and mirror entries just rounded apart."""
    largest = min(1.5 * _SIXTH_DECIMAL, _TYPING_ERROR * abs(matrix).max())
    if not _SIXTH_DECIMAL / 2 < asymmetry <= largest:
        return False
    units = (matrix.data if scipy.sparse.issparse(matrix) else matrix) / _SIXTH_DECIMAL
    return bool(abs(units - units.round()).max() < 0.1)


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
