"""A laboratory's record, as columns of a scorecard."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import gammaln

from fdml_pl.decisions.readings import ShotReading
from fdml_pl.errors import InputError, warn
from fdml_pl.operators import Array
from fdml_pl.operators.checks import whole_number

_TOO_ORDERLY = np.log(1e-6)


class RecordReader:
    """Reads outcomes' numbers, bits, and pairs of a setting and its bits."""

    def __init__(self, readings: Sequence[ShotReading], numbered: range, bit_order: str) -> None:
        if bit_order not in ("pennylane", "qiskit"):
            raise InputError(f"bit_order must be 'pennylane' or 'qiskit', not {bit_order!r}.")
        self._readings, self._numbered = readings, numbered
        self._direction = -1 if bit_order == "qiskit" else 1
        self._starts = np.cumsum([0, *(reading.size for reading in readings)])
        self._known: dict[str, int] = {}

    def read(self, outcomes: Any) -> tuple[Array, Array | None]:
        """The columns, and their counts if the record has no order."""
        if isinstance(outcomes, Mapping):
            return self._counted(list(outcomes.items()))
        if isinstance(outcomes, str | bytes | set | frozenset) or not np.iterable(outcomes):
            raise InputError(
                "outcomes must be a list with an entry for each shot, or a dictionary of counts, "
                f"not {outcomes!r:.40}."
            )
        array = outcomes if isinstance(outcomes, np.ndarray) else np.zeros(0)
        if array.dtype.kind in "iu" and array.ndim == 1 and array.size:
            numbers_fit = 0 <= array.min() <= array.max() < len(self._numbered)
            if numbers_fit:
                return _unsorted(self._numbered.start + array.astype(int)), None
        items = outcomes.tolist() if hasattr(outcomes, "tolist") else list(outcomes)
        if items and all(isinstance(item, Mapping) for item in items):
            if len(items) != len(self._readings):
                raise InputError(
                    f"outcomes has {len(items)} dictionaries of counts, but the test has "
                    f"{len(self._readings)} setting(s). Give one for each, with its batches added."
                )
            pairs = [((at, bits), n) for at, own in enumerate(items) for bits, n in own.items()]
            return self._counted(pairs)
        columns = np.array([self._column(item, at) for at, item in enumerate(items)], int)
        return _unsorted(columns), None

    def _counted(self, pairs: list[tuple[Any, Any]]) -> tuple[Array, Array]:
        columns = [self._column(key, key) for key, _ in pairs]
        counts = [whole_number(count, f"outcomes[{key!r}]", least=0) for key, count in pairs]
        return np.array(columns, int), np.array(counts, float)

    def _column(self, item: Any, place: Any) -> int:
        if (text := repr(item)) not in self._known:
            try:
                self._known[text] = self._parsed(item)
            except InputError as error:
                raise InputError(f"outcomes[{place!r}] is {text:.60}, but {error}") from None
        return self._known[text]

    def _parsed(self, item: Any) -> int:
        if isinstance(item, bool | np.bool_):
            raise InputError("an outcome is a number or bits. Outcome 0 is that of M.")
        if isinstance(item, numbers.Real):
            if item not in range(count := len(self._numbered)):
                raise InputError(f"the outcomes are numbered from 0 to {count - 1}.")
            return self._numbered[int(float(item))]
        setting, settings = 0, len(self._readings)
        if isinstance(item, list | tuple) and len(item) == 2 and np.iterable(item[1]):
            setting, item = item
        elif settings > 1:
            raise InputError(f"the test has {settings} settings. Give pairs (setting, bits).")
        if not isinstance(setting, numbers.Real) or setting not in range(settings):
            raise InputError(f"the settings are numbered from 0 to {settings - 1}.")
        reading = self._readings[int(setting)]
        bits = list(item) if np.iterable(item) else []
        if len(bits) != reading.bits or any(np.ndim(b) or b not in (0, 1, "0", "1") for b in bits):
            raise InputError(f"the test reads {reading.bits} bit(s), each 0 or 1.")
        code = int("".join(str(int(bit)) for bit in bits)[:: self._direction], 2)
        codes = np.array([code], np.int64 if reading.bits < 63 else object)
        return int(self._starts[int(setting)] + reading.columns(codes)[0])


def _unsorted(columns: Array) -> Array:
    """The columns, with a warning if their order is too tidy to be that of measurement."""
    counts = np.unique(columns, return_counts=True)[1]
    chance = gammaln(len(counts) + 1) + gammaln(counts + 1).sum() - gammaln(len(columns) + 1)
    if np.count_nonzero(np.diff(columns)) < len(counts) and chance < _TOO_ORDERLY:
        warn(
            "outcomes is grouped by value, as if it was made from counts. The error limits hold "
            "only for the order in which the copies were measured. Pass counts as a dictionary.",
            UserWarning,
        )
    return columns
