"""A state that is known by its counts."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from fdml_pl.errors import InputError, warn
from fdml_pl.operators.base import Array, Operator, State
from fdml_pl.operators.measured.counts import checked_records
from fdml_pl.operators.measured.tomography import likeliest_factor, table_of
from fdml_pl.operators.states import DensityMatrix


class MeasuredState(State):
    """A state that is known by counts in Pauli bases, or by a classical shadow.

    ``learn(problem)`` works from the counts, and allows for their sampling error. ``solve`` and
    ``matrix()`` use the state of maximum likelihood, on up to 7 qubits. No device can prepare a
    measured state, but ``simulated()`` is that fitted state, which one can.

    Args:
        counts: a mapping from bases such as ``"XZ"`` to their raw counts, or a
            ``qp.ClassicalShadow``. The bit 0 stands for the eigenvalue +1. Bases may be missing,
            and may have different numbers of shots.
        bit_order: with ``"pennylane"``, the first letter and the first bit belong to the first
            wire. With ``"qiskit"``, the last letter and the last bit do, as in Qiskit's Pauli
            labels and counts.

    Attributes:
        shots: those of all the bases together.

    Raises:
        InputError: naming the entry, if a basis, a key or a count can't be used.

    >>> import fdml_pl as fd
    >>> state = fd.MeasuredState({"Z": {"0": 90, "1": 10}, "X": {"0": 25, "1": 25}})
    >>> state, state.matrix().diagonal().real.round(3)
    (MeasuredState(qubits=1, bases=2, shots=150), array([0.9, 0.1]))
    """

    # So that no circuit is built from the fitted matrix.
    sample_only = is_measured = True

    def __init__(self, counts: Any, *, bit_order: str = "pennylane") -> None:
        self.records = checked_records(counts, bit_order)
        self.dim = 2 ** len(next(iter(self.records)))
        self.shots = sum(record.shots for record in self.records.values())
        labels = list(getattr(counts, "wire_map", ()))
        if len(set(labels)) == self.qubits and labels != list(range(self.qubits)):
            self.wires = tuple(labels[:: -1 if bit_order == "qiskit" else 1])

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """The counts of each basis in PennyLane's order, as plain data that JSON can hold."""
        return {
            basis: {f"{code:0{self.qubits}b}": int(n) for code, n in zip(*record, strict=True)}
            for basis, record in self.records.items()
        }

    def factor(self) -> Array:
        return self._fitted.factor()

    def matrix(self) -> Array:
        return self._fitted.matrix()

    def simulated(self) -> State:
        known = DensityMatrix(self.matrix())
        known.wires = self.wires
        return known

    @property
    def hidden(self) -> int:
        """Refused, since the state has no circuit."""
        _refuse_to_prepare()

    def gates(self, wires: Sequence[Hashable]) -> list[Any]:
        _refuse_to_prepare()

    def ensemble(self) -> tuple[tuple[float, State], ...]:
        _refuse_to_prepare()

    def identity(self) -> Iterator[Any]:
        yield "counts"
        for basis, (codes, counts) in self.records.items():
            yield from (basis, str(codes.tolist()), str(counts.tolist()))

    @cached_property
    def _fitted(self) -> State:
        factor = likeliest_factor(table_of(self.records, self.qubits))
        return DensityMatrix(factor @ factor.conj().T)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix(), dtype)

    def _outline(self) -> str:
        return f"MeasuredState(qubits={self.qubits}, bases={len(self.records)}, shots={self.shots})"


def reordered_counts(state: MeasuredState, sources: Sequence[int]) -> MeasuredState:
    """Qubit j of the result is qubit ``sources[j]`` of the state."""

    def moved(text: str) -> str:
        return "".join(text[source] for source in sources)

    return MeasuredState(
        {
            moved(basis): {moved(bits): count for bits, count in counts.items()}
            for basis, counts in state.counts.items()
        }
    )


def warn_of_fits(states: Iterable[Operator]) -> None:
    """Warn that exact work takes each measured state's fit for the truth."""
    if any(state.is_measured for state in states):
        warn(
            "Each MeasuredState is replaced by its fitted state, so the results leave out the "
            "sampling error. To use the fit with no warning, pass state.simulated()."
        )


def _refuse_to_prepare() -> NoReturn:
    raise InputError(
        "A MeasuredState has counts and no circuit, so no device can prepare it. To learn from "
        "the counts, call learn(problem) with no estimator. To prepare the fitted state in its "
        "place, pass state.simulated()."
    )
