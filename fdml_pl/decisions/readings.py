"""A test's settings: the circuit of each, and the columns that its bit strings fall in."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdml_pl.circuits.confined_povm import povm_circuit
from fdml_pl.circuits.povm import Povm
from fdml_pl.circuits.protocols.base import NEGLIGIBLE
from fdml_pl.circuits.readout import Readout
from fdml_pl.circuits.shallow import Rule, ShortBasis
from fdml_pl.circuits.shallow.rule import as_text, classes_of, from_text
from fdml_pl.operators import Array, DenseOperator


class ShotReading(ABC):
    """One setting."""

    #: The number of its columns.
    size: int

    @property
    @abstractmethod
    def readout(self) -> Any:
        """Its circuit, which is a ``Readout`` and a ``Scheme``."""

    @abstractmethod
    def columns(self, codes: Array) -> Array:
        """The column of each bit string, which is given as a number."""

    @abstractmethod
    def table(self, factors: Sequence[Array]) -> Array:
        """Each state's exact probability of each column."""

    @abstractmethod
    def effects(self, dim: int) -> list[Array]:
        """Each column's operator."""

    @abstractmethod
    def by_string(self, rows: Array) -> Rule:
        """Rows with an entry for each column, as a function of the bits."""

    @abstractmethod
    def content(self) -> dict[str, Any]:
        """As plain data."""

    @property
    def bits(self) -> int:
        """The length of its strings."""
        return len(self.readout.outputs)


class BasisReading(ShotReading):
    """A short basis. With ``listed``, the other strings are told apart only by their ones."""

    def __init__(self, basis: ShortBasis, listed: Array | None = None) -> None:
        self.basis, self.listed = basis, listed
        self.size = 2**basis.size if listed is None else len(listed) + basis.size + 1

    @property
    def readout(self) -> ShortBasis:
        return self.basis

    def columns(self, codes: Array) -> Array:
        return classes_of(codes, self.listed)

    def table(self, factors: Sequence[Array]) -> Array:
        rows = [np.square(np.abs(self.basis.applied(F))).sum(axis=1) for F in factors]
        columns = self.columns(np.arange(2**self.bits))
        return np.array([np.bincount(columns, row, self.size) for row in rows])

    def effects(self, dim: int) -> list[Array]:
        isometry, columns = self.basis.applied(np.eye(dim)), self.columns(np.arange(2**self.bits))
        blocks = (isometry[columns == column] for column in range(self.size))
        return [block.conj().T @ block for block in blocks]

    def by_string(self, rows: Array) -> Rule:
        return Rule(rows, self.listed)

    def content(self) -> dict[str, Any]:
        listed = None if self.listed is None else as_text(self.listed)
        return {"basis": self.basis.content(), "listed": listed}


class PovmReading(ShotReading):
    """A POVM, by its exact circuit. Its columns are its outcomes."""

    def __init__(self, matrices: Array) -> None:
        self._matrices, self.size = matrices, len(matrices)

    @cached_property
    def readout(self) -> Readout:
        circuit = povm_circuit(list(map(DenseOperator, self._matrices)), False)
        is_plain = np.isin(circuit.scores, (0, 1)).all()  # each string is one outcome
        return circuit if is_plain else Povm(self._matrices, False, NEGLIGIBLE)

    def columns(self, codes: Array) -> Array:
        return self.readout.scores.argmax(axis=0)[codes]

    def table(self, factors: Sequence[Array]) -> Array:
        rows = np.array([[np.vdot(F, M @ F).real for M in self._matrices] for F in factors]).clip(0)
        return rows / rows.sum(axis=1, keepdims=True)

    def effects(self, dim: int) -> list[Array]:
        return list(self._matrices.copy())

    def by_string(self, rows: Array) -> Rule:
        return Rule(rows[:, self.columns(np.arange(2**self.bits))])

    def content(self) -> dict[str, Any]:
        return {"matrices": self._matrices}


def reading_from_content(content: dict[str, Any]) -> ShotReading:
    """The reading that ``content()`` was of."""
    if "matrices" in content:
        return PovmReading(content["matrices"])
    basis, listed = ShortBasis(**content["basis"]), content["listed"]
    return BasisReading(basis, None if listed is None else from_text(listed, basis.size))
