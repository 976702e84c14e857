"""The classical rule that turns the bits that were read into an outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.operators import Array

#: Up to this many qubits, a table can have a column for every bit string.
MOST_TABULATED_QUBITS = 20


def codes_of(bits: Array) -> Array:
    """Rows of bits as numbers, with the first as the top bit. Past 62 bits they are Python's."""
    kind = np.int64 if bits.shape[1] < 63 else object
    return bits.astype(kind) @ np.array([2**place for place in range(bits.shape[1])], kind)[::-1]


def classes_of(codes: Array, listed: Array | None) -> Array:
    """Each string's column in a :class:`Rule` that lists these."""
    if listed is None:
        return codes
    by_ones = len(listed) + np.bitwise_count(codes).astype(int)
    if not len(listed):
        return by_ones
    places = np.minimum(np.searchsorted(listed, codes), len(listed) - 1)
    return np.where(listed[places] == codes, places, by_ones)


@dataclass(frozen=True, eq=False)
class Rule:
    """P(outcome | bits read), with a row for each outcome.

    Attributes:
        table: a column for each listed string, and then one for each number of ones, which serves
            the other strings.
        listed: those strings as ascending numbers, or None if the table has all and nothing else.
        meaning: what an export calls the rows.
    """

    table: Array
    listed: Array | None = None
    meaning: str = "each outcome's probability"

    @property
    def qubits(self) -> int:
        """The length of its strings."""
        columns = self.table.shape[1]
        return columns.bit_length() - 1 if self.listed is None else columns - len(self.listed) - 1

    def at(self, codes: Array) -> Array:
        """The columns for these strings, which are given as numbers."""
        return self.table[:, classes_of(codes, self.listed)]

    def dense(self) -> Array:
        """The table with a column for every string."""
        if self.qubits > MOST_TABULATED_QUBITS:
            raise InputError(
                f"The measurement reads {self.qubits} qubits, and so has too many bit strings for "
                "a table. Run it with an Estimator, or take its circuits and rules from settings."
            )
        return self.at(np.arange(2**self.qubits))

    def __call__(self, bits: str | Sequence[int] | Array) -> Array:
        """The outcomes' probabilities for one string, or a column for each row of samples."""
        read = np.array(list(bits) if isinstance(bits, str) else bits)
        if (
            read.shape[-1:] != (self.qubits,)
            or not np.isin(read, np.array([0, 1], read.dtype)).all()
        ):
            raise InputError(f"bits must be {self.qubits} zeros and ones, not {bits!r:.80}.")
        columns = self.at(codes_of(read.astype(int).reshape(-1, self.qubits)))
        return columns.reshape(-1, *read.shape[:-1])

    def content(self) -> dict[str, Any]:
        """As plain data. The strings are text, since JSON's readers round long numbers."""
        return {
            "table": self.table,
            "listed": None if self.listed is None else as_text(self.listed),
        }

    @staticmethod
    def from_content(content: dict[str, Any]) -> "Rule":
        """The rule that :meth:`content` was of."""
        table, listed = content["table"], content["listed"]
        if listed is None:
            return Rule(table)
        return Rule(table, from_text(listed, table.shape[1] - len(listed) - 1))


def as_text(codes: Array) -> list[str]:
    """Bit strings for a file."""
    return [f"{code:b}" for code in codes.tolist()]


def from_text(strings: Sequence[str], qubits: int) -> Array:
    """The numbers that :func:`as_text` was given."""
    return np.array([int(bits, 2) for bits in strings], np.int64 if qubits < 63 else object)
