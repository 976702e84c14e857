"""Checks on plain arguments. Each returns the value in its standard type, or raises InputError."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.internals.tensors import is_traced
from fdml_pl.operators.base import Array


def constant(value: Any, name: str) -> None:
    """Refuse a value that autograd, JAX or Torch is tracing: its gradient would be lost."""
    if is_traced(value):
        raise InputError(
            f"{name} is being differentiated or traced, but must be a constant. Keep it out of "
            "the trainable arguments. To train a measurement, use learn, FermiDiracMachine, or "
            "FermiDirac with A = qp.Hamiltonian(theta, terms)."
        )


def real_number(value: Any, name: str) -> float:
    """A finite float."""
    if type(value) is float and math.isfinite(value):  # every step of a run comes through here
        return value
    constant(value, name)
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, complex) and abs(value.imag) <= 1e-12 * abs(value.real):
        value = value.real  # such as a trace computed in complex arithmetic
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a real number, not {value!r}.")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    """A finite float above 0."""
    number = real_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}.")
    return number


def probability(value: Any, name: str) -> float:
    """A float in [0, 1]."""
    number = real_number(value, name)
    if not 0 <= number <= 1:
        raise InputError(f"{name} is a probability and must lie in [0, 1], not {number:g}.")
    return number


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """An int of at least ``least``. A float such as 1e4 counts."""
    if type(value) is int and value >= least:
        return value
    number = real_number(value, name)
    if not number.is_integer() or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value if isinstance(value, numbers.Integral) else number)


def sequence(values: Any, name: str, allow_empty: bool = False) -> list[Any]:
    """The items of a list, tuple, array or generator."""
    scalar = getattr(values, "shape", None) == ()
    if scalar or isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not a {type(values).__name__}.")
    items = list(values)
    if not items and not allow_empty:
        raise InputError(f"{name} is empty. Give at least one item.")
    return items


def numeric_array(value: Any, name: str) -> Array:
    """A finite array in the precision that it came in. It may share memory with ``value``."""
    try:
        array = np.asarray(value)
        if array.dtype == object:
            array = array.astype(complex)
    except (TypeError, ValueError, RuntimeError) as error:
        constant(value, name)
        raise InputError(
            f"{name} can't be read as an array of plain numbers (got a {type(value).__name__}). "
            "Give numbers, in rows of equal length."
        ) from error
    if array.dtype.kind not in "biufc" or value is None:
        raise InputError(f"{name} must hold numbers, not {value!r:.60}.")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise InputError(f"{name} contains NaN or infinity. Every entry must be finite.")
    return array


def real_vector(values: Any, name: str, size: int) -> Array:
    """A new float array of shape (size,). A lone number counts when ``size`` is 1."""
    array = numeric_array(values, name)
    array = array if array.ndim else array[None]
    if array.shape != (size,):
        raise InputError(f"{name} must have {size} entries, but has shape {array.shape}.")
    if array.dtype.kind == "c" and array.imag.any():
        raise InputError(f"{name} must be real, but has complex entries.")
    return np.array(array.real, dtype=float)
