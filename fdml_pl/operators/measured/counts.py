"""Checks on counts in Pauli bases, and on classical shadows."""

import numbers
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.operators.base import Array

LETTERS = "XYZ"  # in the order of a classical shadow's recipes
_MOST_SHOTS = 2**53


class Record(NamedTuple):
    """One basis's distinct strings as ascending numbers, with the first qubit as the top bit."""

    codes: Array
    counts: Array

    @property
    def shots(self) -> int:
        """Its counts together."""
        return int(self.counts.sum())


def checked_records(given: Any, bit_order: Any) -> dict[str, Record]:
    """The record of each basis that has shots, with the first letter for the first qubit."""
    if not isinstance(bit_order, str) or bit_order not in ("pennylane", "qiskit"):
        raise InputError(f"bit_order must be 'pennylane' or 'qiskit', not {bit_order!r:.40}.")
    step = -1 if bit_order == "qiskit" else 1
    pooled: dict[str, Counter[int]] = defaultdict(Counter)
    for label, counts in (given if isinstance(given, Mapping) else _of_shadow(given)).items():
        basis, first = checked_basis(label, "counts has the key"), next(iter(pooled), None)
        if first and len(first) != len(basis):
            raise InputError(
                f"counts[{label!r}] is a basis of {len(basis)} qubit(s), but the first basis has "
                f"{len(first)}."
            )
        if not isinstance(counts, Mapping):
            raise InputError(
                f"counts[{label!r}] must map bit strings to counts, as qp.counts() does, but is a "
                f"{type(counts).__name__}."
            )
        own = pooled[basis[::step]]
        for key, count in counts.items():
            name = f"counts[{basis!r}][{str(key) if isinstance(key, str) else key!r}]"
            own[int(_bits(key, len(basis), name, step < 0)[::step], 2)] += _count(count, name)
    records = {basis: _record(+own, len(basis)) for basis, own in sorted(pooled.items()) if +own}
    if not records:
        raise InputError("counts has no shots.")
    return records


def _record(counts: Counter[int], qubits: int) -> Record:
    codes = sorted(counts)
    kind = np.int64 if qubits < 63 else object
    return Record(np.array(codes, kind), np.array([counts[code] for code in codes], np.int64))


def checked_basis(label: Any, where: str) -> str:
    """Its letters, in upper case. ``where`` starts the message of a refusal."""
    is_listed = isinstance(label, tuple) and all(isinstance(letter, str) for letter in label)
    text = "".join(label) if is_listed else label
    if not isinstance(text, str) or not re.fullmatch("[XYZxyz]+", text.strip()):
        raise InputError(
            f"{where} {label!r:.60}, but a basis is an X, Y or Z for every qubit, as in 'XZ'."
        )
    return str(text).strip().upper()


def _bits(key: Any, qubits: int, name: str, is_qiskit: bool) -> str:
    if isinstance(key, tuple):
        key = "".join(map(str, key))
    if not isinstance(key, str):
        raise InputError(
            f'{name}: a key must be a string of bits, such as "01". For counts of bits and not of '
            "eigenvalues, rotate to the basis and return qp.counts(wires=…)."
        )
    bits = key.replace(" ", "")  # Qiskit puts spaces between registers
    if is_qiskit and re.fullmatch("0x[0-9a-fA-F]+", bits):
        bits = f"{int(bits, 16):0{qubits}b}"
    if not re.fullmatch("[01]+", bits):
        raise InputError(f"{name}: a key must be made of zeros and ones.")
    if len(bits) != qubits:
        raise InputError(f"{name}: the key has {len(bits)} bit(s), but the basis has {qubits}.")
    return bits


def _count(count: Any, name: str) -> int:
    count = count.item() if getattr(count, "shape", None) == () else count
    is_number = isinstance(count, numbers.Real) and not isinstance(count, bool)
    if not is_number or not 0 <= count < _MOST_SHOTS or count != int(count):
        raise InputError(
            f"{name} is {count!r:.40}, but a count must be a whole number of at least 0. Give raw "
            "counts: probabilities and mitigated counts don't show the sampling error."
        )
    return int(count)


def _of_shadow(shadow: Any) -> dict[str, Counter[str]]:
    """From a ``qp.ClassicalShadow``, or the pair that ``qp.classical_shadow`` returns."""
    try:
        bits, recipes = np.asarray(
            (shadow.bits, shadow.recipes) if hasattr(shadow, "recipes") else shadow, dtype=float
        )
    except (TypeError, ValueError):
        bits = recipes = np.zeros(0)
    if bits.ndim != 2:
        raise InputError(
            'counts must be a mapping such as {"XZ": {"00": 412, "01": 88}}, or a '
            "qp.ClassicalShadow whose bits and recipes have a row for each snapshot."
        )
    for name, array, size in (("bits", bits, 2), ("recipes", recipes, 3)):
        if len(wrong := np.argwhere(~np.isin(array, range(size)))):
            raise InputError(
                f"The shadow's {name}{wrong[0].tolist()} is {array[tuple(wrong[0])]:g}, but must "
                f"be one of {list(range(size))}."
            )
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for basis, string in zip(_rows(recipes, LETTERS), _rows(bits, "01"), strict=True):
        counts[basis][string] += 1
    return counts


def _rows(array: Array, alphabet: str) -> list[str]:
    letters = np.ascontiguousarray(np.array(list(alphabet))[array.astype(np.uint8)])
    return letters.view(f"U{array.shape[1]}").ravel().tolist() if array.size else []
