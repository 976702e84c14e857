"""A condition on measurements, as patterns of bits that gates can be controlled on."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.operators.base import Array

_MOST_BITS = 20
_MOST_PATTERNS = 4096
_MOST_PLAIN_PATTERNS = 256
_SPLIT = "Split it into conditions on fewer measurements."


def truth_table(condition: Any, records: Sequence[Hashable | None]) -> Array:
    """Whether the condition holds, with an axis for each record. A record of None reads 0."""
    size = sum(wire is not None for wire in records)
    if size > _MOST_BITS:
        raise InputError(f"a condition on {size} measurements, where {_MOST_BITS} fit. {_SPLIT}")
    axes = iter(np.indices((2,) * size, sparse=True))
    bits = [(np.zeros(1, int) if wire is None else next(axes)).view(_Integers) for wire in records]
    holds = np.asarray(condition.processing_fn(*bits)) != 0
    return np.broadcast_to(holds, (2,) * size) if size else holds.reshape(())


def short_products(table: Array) -> list[list[int]] | None:
    """Sets of bits whose products sum to the table modulo 2, if it has too many true rows."""
    rows = np.count_nonzero(table)
    if rows <= _MOST_PLAIN_PATTERNS:
        return None
    for axis in range(table.ndim):
        table = np.logical_xor.accumulate(table, axis=axis)
    if (fewest := min(rows, np.count_nonzero(table))) > _MOST_PATTERNS:
        raise InputError(
            f"a condition that takes {fewest:,} controlled gates, and the limit is "
            f"{_MOST_PATTERNS:,}. {_SPLIT}"
        )
    return [np.flatnonzero(bits).tolist() for bits in np.argwhere(table)] if fewest < rows else None


class _Integers(np.ndarray):
    """Truth values that add up as Python's do. NumPy's True + True is True."""

    def __array_wrap__(self, array: Any, *_: Any, **__: Any) -> Any:
        return (array.astype(int) if array.dtype == bool else array).view(_Integers)
