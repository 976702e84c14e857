"""Circuits as OpenQASM, with all that it takes to turn their counts into a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdml_pl.circuits.shallow.rule import MOST_TABULATED_QUBITS, Rule, from_text
from fdml_pl.errors import InputError
from fdml_pl.operators import Array
from fdml_pl.operators.checks import real_number

_MOST_LISTED_WEIGHTS = 1024


class Export(list[str]):
    """OpenQASM 2 programs, as a list of their texts. Each ends with its shots and its weights.

    The result is ``constant`` plus, for each program, the mean weight of its outcomes. It has no
    readout correction: any calibrations come last, with weights of 0.

    Attributes:
        shots: for each program. None stands for exact probabilities.
        weights: for each program, the weight of every bit string, with ``c[0]`` as the top bit.
            A measurement of many outcomes has a row of those for each outcome.
        constant: what is added to the weighted means.

    >>> import fdml_pl as fd, pennylane as qp
    >>> export = fd.Estimator("ionq", shots=100).qasm(qp.Z(0), 0.5, [0.6, 0.8])
    >>> export.shots, round(export.value([{"0": 36, "1": 64}]), 4)
    ([100], 0.6066)
    """

    def __init__(
        self,
        texts: Sequence[str] = (),
        shots: Sequence[int | None] = (),
        weights: Sequence[Array] = (),
        constant: float = 0.0,
        *,
        notes: Sequence[str] = (),
    ) -> None:
        self.shots, self.weights, self.constant = list(shots), list(weights), constant
        super().__init__(
            text + "".join(f"// {line}\n" for line in [*notes[at : at + 1], *self._comments(at)])
            for at, text in enumerate(texts)
        )

    def value(self, counts: Sequence[Mapping[str, float]]) -> float | Array:
        """The result, from each program's counts.

        Args:
            counts: for each program, a dictionary from bit strings to counts. As in OpenQASM and
                Qiskit, ``c[0]`` is the rightmost bit.

        Returns:
            The probability of M, or an array of those of every outcome, in the order of the POVM.

        Raises:
            InputError: if the counts don't fit the programs.
        """
        if not isinstance(counts, Sequence) or len(counts) != len(self):
            raise InputError(
                f"counts must be a list of {len(self)} dictionaries, one for each program."
            )
        total: Any = self.constant
        for index, seen in enumerate(counts):
            codes, frequencies = _frequencies(seen, self._bits(index), f"counts[{index}]")
            total = total + self._weights_at(index, codes) @ frequencies
        return total if np.ndim(total) else float(total)

    def _bits(self, index: int) -> int:
        return self.weights[index].shape[-1].bit_length() - 1

    def _weights_at(self, index: int, codes: Array) -> Array:
        return self.weights[index][..., codes]

    def _comments(self, index: int) -> list[str]:
        weights = self.weights[index]
        lines = [f"shots: {self.shots[index] or 'any'}"]
        if not np.any(weights):
            lines.append("weights: all 0")
        elif weights.size <= _MOST_LISTED_WEIGHTS:
            columns = ", and a column for each outcome" * (weights.ndim > 1)
            lines.append(f"weights of the bit strings, with c[0] as the rightmost bit{columns}:")
            lines += [
                " ".join([" ", _bit_string(place, self._bits(index)), *map(repr, row)])
                for place, row in enumerate(np.atleast_2d(weights).T.tolist())
            ]
        else:
            lines.append("weights: too many to list; see Export.weights")
        return [*lines, f"result: {self.constant!r} plus each program's mean weight"]


class RuleExport(Export):
    """The programs of a shallow measurement. Each ends with its share and its rule.

    To decide on one shot, draw a program by the shares, and then an outcome by its rule.

    Attributes:
        shares: each program's share of the shots.
        rules: for each program, a function from the bits c[0], c[1], … to the outcomes'
            probabilities. Past 20 bits these stand in for ``weights``, which is then empty.
    """

    def __init__(
        self,
        texts: Sequence[str] = (),
        shots: Sequence[int | None] = (),
        rules: Sequence[tuple[float, Rule]] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self.shares, self.rules = [float(share) for share, _ in rules], [rule for _, rule in rules]
        weights = [
            self._weights_at(index, np.arange(2**rule.qubits))
            for index, rule in enumerate(self.rules)
            if rule.qubits <= MOST_TABULATED_QUBITS
        ]
        super().__init__(texts, shots, weights, notes=notes)

    def _bits(self, index: int) -> int:
        return self.rules[index].qubits

    def _weights_at(self, index: int, codes: Array) -> Array:
        weights = self.shares[index] * self.rules[index].at(codes)
        return weights[0] if len(weights) == 2 else weights

    def _comments(self, index: int) -> list[str]:
        rule, rows = self.rules[index], self.rules[index].table.T
        if rule.listed is None:
            kinds, which, counts = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
            codes = np.flatnonzero(which != counts.argmax())
            others = [("any other", kinds[counts.argmax()])]
        else:
            codes, by_ones = rule.listed, enumerate(rows[len(rule.listed) :])
            others = [(f"any other with {ones} one(s)", row) for ones, row in by_ones]
        listed = zip(
            (_bit_string(code, rule.qubits) for code in codes.tolist()),
            rule.at(codes).T,
            strict=True,
        )
        return [
            f"shots: {self.shots[index] or 'any'}",
            f"share of the shots: {self.shares[index]!r}",
            f"rule: {rule.meaning}, given the bits, with c[0] as the rightmost:",
            *(f"  {bits}: {' '.join(map(repr, row.tolist()))}" for bits, row in [*listed, *others]),
        ]


def _bit_string(code: int, length: int) -> str:
    return f"{code:0{length}b}"[::-1]


def _frequencies(seen: Any, length: int, name: str) -> tuple[Array, Array]:
    """The strings that were counted, as numbers with c[0] as the top bit, and their shares."""
    example, counts = "0" * length, []
    if not isinstance(seen, Mapping):
        raise InputError(f"{name} must be a dictionary, such as {{{example!r}: 100}}.")
    for bits, count in seen.items():
        if not isinstance(bits, str) or len(bits) != length or set(bits) - {"0", "1"}:
            raise InputError(f"{name} must count bit strings such as {example!r}, not {bits!r}.")
        counts.append(real_number(count, f"{name}[{bits!r}]"))
    if not any(counts) or min(counts) < 0:
        raise InputError(f"{name} must have some shots, and no negative count.")
    return from_text([bits[::-1] for bits in seen], length), np.array(counts) / sum(counts)
