"""Matching an operator's qubits to wires: by label where that can be done, or else by position."""

import copy
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import scipy.sparse

from fdml_pl.operators.base import Array, Operator, State, WireLabels, padded, qubits_for
from fdml_pl.operators.matrices import DenseOperator, SparseOperator
from fdml_pl.operators.measured.state import MeasuredState, reordered_counts
from fdml_pl.operators.pauli import PauliSum
from fdml_pl.operators.product import Product
from fdml_pl.operators.states import FactoredState, Ket, known_copy
from fdml_pl.operators.sums import WeightedSum

AnyOperator = TypeVar("AnyOperator", bound=Operator)


def labelled(operator: AnyOperator, wires: WireLabels | None) -> AnyOperator:
    """The operator with other names for its qubits, which stay where they are."""
    if operator.wires == wires:
        return operator
    twin = copy.copy(operator)
    twin.wires = wires
    return twin


def identity_like(other: Any) -> Operator:
    """The identity in the space of whatever has a ``dim`` and ``wires``. It is cheap to hold."""
    qubits = qubits_for(other.dim)
    if other.dim < 2**qubits:
        return SparseOperator(scipy.sparse.eye_array(other.dim))
    return labelled(PauliSum({"I" * qubits: 1.0}, qubits), other.wires)


def on_wires(operator: Operator, wires: WireLabels | None) -> Operator:
    """The operator with its qubits in the order of ``wires``, if those are its own labels."""
    if wires is None or operator.wires in (None, wires):
        return operator
    assert operator.wires is not None
    if set(operator.wires) == set(wires):
        operator = _reordered(operator, [operator.wires.index(wire) for wire in wires])
    return labelled(operator, wires)


def widened(operator: Operator, wires: WireLabels) -> Operator:
    """A labelled state or mixture on all these wires, with those that it lacks in |0⟩."""
    if isinstance(operator, WeightedSum):
        return WeightedSum((weight, widened(part, wires)) for weight, part in operator.terms)
    assert isinstance(operator, State) and operator.wires is not None
    idle = [wire for wire in wires if wire not in operator.wires]
    product = Product([operator, *[Ket(np.array([1.0, 0.0]))] * len(idle)])
    state = _ReorderedState(product, list(map([*operator.wires, *idle].index, wires)))
    return labelled(state if state.sample_only else known_copy(state), wires)


def first_labels(operators: Iterable[Operator]) -> WireLabels | None:
    """The wires of the first operator that has any."""
    return next((operator.wires for operator in operators if operator.wires), None)


def _reordered(operator: Operator, sources: list[int]) -> Operator:
    """Qubit j of the result is qubit ``sources[j]`` of the operator."""
    if isinstance(operator, WeightedSum):
        return WeightedSum((weight, _reordered(part, sources)) for weight, part in operator.terms)
    if (words := operator.pauli_terms()) is not None:
        moved = {"".join(word[k] for k in sources): weight for word, weight in words.items()}
        return PauliSum(moved, len(sources))
    if isinstance(operator, Ket):
        return Ket(_moved_rows(operator.vector, sources))
    if isinstance(operator, MeasuredState):
        return reordered_counts(operator, sources)
    if isinstance(operator, State):
        return _ReorderedState(operator, sources)
    if isinstance(operator, SparseOperator):
        dim, entries = 2 ** len(sources), operator.sparse.tocoo()
        places = np.argsort(_moved_rows(np.arange(dim), sources))[np.array(entries.coords)]
        return SparseOperator(scipy.sparse.coo_array((entries.data, tuple(places)), (dim, dim)))
    return DenseOperator(_moved_matrix(operator.matrix(), sources))


def _moved_rows(array: Array, sources: list[int]) -> Array:
    order = np.arange(2 ** len(sources)).reshape((2,) * len(sources)).transpose(sources).ravel()
    return padded(array, (len(order), *array.shape[1:]))[order]


def _moved_matrix(matrix: Array, sources: list[int]) -> Array:
    return _moved_rows(_moved_rows(matrix, sources).T, sources).T


class _ReorderedState(FactoredState):
    def __init__(self, state: State, sources: list[int]) -> None:
        self._state, self._sources = state, sources
        self.dim, self.sample_only = 2 ** len(sources), state.sample_only
        self.is_measured = state.is_measured

    @property
    def hidden(self) -> int:
        return self._state.hidden

    def factor(self) -> Array:
        return _moved_rows(self._state.factor(), self._sources)

    def matrix(self) -> Array:
        return _moved_matrix(self._state.matrix(), self._sources)

    def gates(self, wires: Sequence[Hashable]) -> list[Any]:
        visible = [wires[place] for place in np.argsort(self._sources)]
        return self._state.gates([*visible, *wires[self.qubits :]])

    def identity(self) -> Iterator[Any]:
        yield from ("reordered", self._sources)
        yield from self._state.identity()
