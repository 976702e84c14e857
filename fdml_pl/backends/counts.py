"""What a device returns for one program."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.circuits.shallow.rule import codes_of
from fdml_pl.operators import Array


@dataclass(frozen=True, eq=False, slots=True)
class Counts:
    """Rows of bits that were read on the device's own ``qubits``, and the share that each had."""

    qubits: tuple[Hashable, ...]
    #: None for every row in order, with the first qubit as the top bit.
    bits: Array | None
    shares: Array

    @staticmethod
    def from_frequencies(qubits: Sequence[Hashable], frequencies: Any) -> "Counts":
        """From the frequency of every outcome, with the first qubit as the top bit."""
        shares = np.asarray(frequencies, dtype=float).ravel()
        return Counts(tuple(qubits), None, shares)

    @staticmethod
    def from_shots(qubits: Sequence[Hashable], bits: Array) -> "Counts":
        """From one row of bits for each shot."""
        return Counts(tuple(qubits), np.asarray(bits, dtype=int), np.full(len(bits), 1 / len(bits)))

    @staticmethod
    def pooled(parts: Sequence["Counts"]) -> "Counts":
        """From repeats of one program, with equal shots."""
        if len(parts) == 1:
            return parts[0]
        shares = np.concatenate([part.shares for part in parts]) / len(parts)
        return Counts(parts[0].qubits, np.vstack([np.asarray(part.bits) for part in parts]), shares)

    def frequencies(self) -> Array:
        """The frequency of every outcome, with the first qubit as the top bit."""
        if self.bits is None:
            return self.shares
        count = len(self.qubits)
        return np.bincount(self.bits @ 2 ** np.arange(count)[::-1], self.shares, 2**count)

    def share_of_ones(self, qubit: Hashable) -> float:
        """How often one qubit read 1."""
        column = self.qubits.index(qubit)
        if self.bits is None:
            return float(self.shares.reshape(2**column, 2, -1)[:, 1].sum())
        return float(self.shares @ self.bits[:, column])

    def tally(self, shots: int | None) -> "Tally":
        """The strings that occurred in these shots."""
        if self.bits is None:
            codes = np.flatnonzero(self.shares > 0)
            return Tally(codes, self.shares[codes] * (shots or 1), shots)
        return Tally.pooled([Tally(codes_of(self.bits), self.shares * (shots or 1), shots)])


class Tally(NamedTuple):
    """Distinct bit strings as ascending numbers, and their counts or else their probabilities."""

    codes: Array
    counts: Array
    shots: int | None

    @staticmethod
    def pooled(parts: Sequence["Tally"]) -> "Tally":
        """From repeats of one circuit."""
        codes, places = np.unique(np.concatenate([one.codes for one in parts]), return_inverse=True)
        counts = np.bincount(places, np.concatenate([one.counts for one in parts]), len(codes))
        if parts[0].shots is None:
            return Tally(codes, counts / len(parts), None)
        return Tally(codes, counts, sum(one.shots or 0 for one in parts))
