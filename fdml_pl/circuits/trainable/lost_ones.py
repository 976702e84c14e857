"""A warning for the coefficients that ``qp.dot`` takes out of a gradient.

``qp.dot`` leaves out a coefficient that equals 1, even while it is being differentiated. Its
derivative is then 0, and A looks just as if it had been written with a constant term. The only
evidence is the traced array itself, among the variables of the functions that built A. That is
too weak to put the coefficient back: in ``H + qp.dot(x[1:], terms)``, x[0] = 1 may be an angle.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pennylane as qp
from numpy.lib.stride_tricks import sliding_window_view

from fdml_pl.circuits.trainable.coefficients import Varies
from fdml_pl.errors import warn
from fdml_pl.internals.stack import MOST_ITEMS, users_scope
from fdml_pl.internals.tensors import known, plain
from fdml_pl.operators import Array


def warn_of_lost_ones(A: Any, is_trainable: Varies) -> None:
    """Warn if A has bare terms, and the caller is differentiating A's very coefficients."""

    def is_known(value: Any) -> bool:
        return is_trainable(value) and known(value) is not None

    if not isinstance(A, qp.operation.Operator):
        return
    suspects = [found for terms in _sums(A) if (found := _coefficients(terms, is_known))]
    if not suspects:
        return
    names, scopes = users_scope()
    for values in scopes:
        for numbers in _arrays(values, is_known, depth=2):
            guesses = [numbers] + [np.exp(numbers.real.clip(max=50))] * ({"dot", "exp"} <= names)
            if any(_match(one, *each, "dot" in names) for one in guesses for each in suspects):
                warn(
                    "qp.dot drops a coefficient that is exactly 1, so its derivative comes out as "
                    "0. Write qp.Hamiltonian(theta, terms) instead, or start from other values."
                )
                return


def _sums(A: Any, is_whole: bool = True) -> Iterator[list[Any]]:
    """The terms of everything in A that ``qp.dot`` may have made."""
    if isinstance(A, qp.ops.LinearCombination):
        return
    if isinstance(A, qp.ops.Sum) or is_whole:
        yield list(A.operands) if isinstance(A, qp.ops.Sum) else [A]
    for part in [A.base] if isinstance(A, qp.ops.SProd) else getattr(A, "operands", ()):
        yield from _sums(part, is_whole=False)


def _coefficients(terms: list[Any], is_known: Varies) -> tuple[Array, Array] | None:
    """What ``qp.dot`` would have been given, and which of those are lost, if any may be."""
    scalars = [one.scalar if isinstance(one, qp.ops.SProd) else None for one in terms]
    is_lost = np.array([not is_known(one) or qp.math.ndim(one) > 0 for one in scalars])
    if not is_lost.any() or (is_lost.all() and all(one is not None for one in scalars)):
        return None
    pairs = zip(scalars, is_lost, strict=True)
    return np.array([1 if lost else plain(one) for one, lost in pairs]), is_lost


def _match(numbers: Array, wanted: Array, is_lost: Array, calls_dot: bool) -> bool:
    """Whether the numbers hold the coefficients, or those of some neighbouring terms."""
    size = min(len(numbers), len(wanted))
    if not size:
        return False
    windows = [sliding_window_view(one, size) for one in (numbers, wanted, is_lost)]
    lost = windows[2]
    is_equal = np.isclose(windows[0], windows[1], 1e-6 * ~lost, 0).all(axis=1)
    # Ones alone are weak evidence, since other gates may start from them too.
    ones_count = len(numbers) == len(wanted) or (calls_dot and 1 < len(numbers) < len(wanted))
    return bool((is_equal & lost.any(axis=1) & (ones_count | ~lost.all(axis=1))).any())


def _arrays(values: list[Any], is_known: Varies, depth: int) -> Iterator[Array]:
    numbers = []
    for value in values:
        if isinstance(value, dict | list | tuple):
            items = value.values() if isinstance(value, dict) else value
            if depth:
                yield from _arrays(list(islice(items, MOST_ITEMS)), is_known, depth - 1)
        elif is_known(value) and hasattr(value, "ndim"):
            if value.ndim:
                yield plain(value).ravel()
            else:
                numbers.append(plain(value))
    if len(numbers) > 1:  # a list of numbers in place of an array
        yield np.array(numbers)
