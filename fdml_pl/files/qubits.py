"""Settling which qubits a file's Pauli sums act on, once all of its operators are known."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from fdml_pl.errors import FaultError, InputError
from fdml_pl.files.pauli_text import PauliText
from fdml_pl.memory import readable, require_dense
from fdml_pl.operators import (
    Array,
    Combination,
    MeasuredState,
    Operator,
    SparseOperator,
    as_state,
    nearest_state,
)
from fdml_pl.operators.checks import whole_number
from fdml_pl.operators.labels import labelled
from fdml_pl.operators.wired import WireLabels, wire_labels

MOST_QUBITS = 256


@dataclass(frozen=True)
class StatedCombination:
    """The arguments of a ``Combination``, whose states may be Pauli sums."""

    weights: Any
    states: list[Any]


@dataclass(frozen=True)
class NearestState:
    """The argument of ``nearest_state``, which may be a Pauli sum."""

    estimate: Any


@dataclass(frozen=True)
class StatedCircuit:
    """An OpenQASM program, as a Qiskit circuit. It may be a state or a channel."""

    circuit: Any


#: An operator as a file states it, before its qubits are settled.
Stated = Array | PauliText | StatedCombination | NearestState | StatedCircuit | MeasuredState


class Space:
    """What the operators of one file act on.

    Args:
        operators: the file's operators, in lists nested to any depth.
        qubits: the value of the key ``qubits``, if there is one.
        wires: the value of the key ``wires``, if there is one.
    """

    def __init__(self, operators: list[Any], qubits: Any, wires: Any) -> None:
        leaves = list(_leaves(operators))
        # A misshapen array is left for the builder to refuse by name.
        shapes = [leaf.shape for leaf in leaves if isinstance(leaf, np.ndarray) and leaf.size]
        sizes = [shape[0] for shape in shapes if shape and shape[1:] in ((), (1,), shape[:1])]
        sizes += [2**leaf.circuit.num_qubits for leaf in leaves if isinstance(leaf, StatedCircuit)]
        sizes += [leaf.dim for leaf in leaves if isinstance(leaf, MeasuredState)]
        sums = [leaf for leaf in leaves if isinstance(leaf, PauliText)]
        _check_numbering(sums)
        self.wires = _declared(qubits, wires)
        self._dense = 0
        self._dim = sizes[0] if sizes else None
        if self.wires and sizes and (sizes[0] - 1).bit_length() != len(self.wires):
            raise FaultError(
                "qubits" if wires is None else "wires",
                f"{len(self.wires)} qubit(s) don't fit an input of dimension {readable(sizes[0])}.",
            )
        if self.wires is None and sums:
            self.wires = _numbered(_implied_qubits(sums, self._dim))

    def settled(self, value: Any, name: str, is_state: bool) -> Any:
        """``value``, with all that is ``Stated`` in it made an operator or an array."""
        if isinstance(value, list):
            return [self.settled(item, f"{name}[{i}]", is_state) for i, item in enumerate(value)]
        try:
            match value:
                case StatedCombination(weights, states):
                    return Combination(weights, self.settled(states, f"{name}.states", True))
                case NearestState(estimate):
                    matrix = self.settled(estimate, f"{name}.nearest_state", True)
                    return nearest_state(
                        matrix.matrix() if isinstance(matrix, Operator) else matrix
                    )
                case StatedCircuit(circuit):
                    return as_state(circuit, name)
                case PauliText():
                    return self._operator(value, is_state)
        except FaultError:
            raise
        except InputError as error:
            raise FaultError(name, error) from None
        return value

    def with_labels(self, value: Any, name: str) -> Any:
        """A settled state, or a list of them, with the file's names for its qubits."""
        if isinstance(value, list):
            return [self.with_labels(item, f"{name}[{i}]") for i, item in enumerate(value)]
        return labelled(as_state(value, name), self.wires)

    def channels(self, channels: list[list[Stated]], name: str) -> list[Any]:
        """Each channel's circuit, or its Kraus operators as matrices, which need not be square."""
        return [self._channel(one, f"{name}[{index}]") for index, one in enumerate(channels)]

    def _channel(self, items: list[Stated], name: str) -> Any:
        if len(items) == 1 and isinstance(items[0], StatedCircuit):
            return items[0].circuit
        if not all(isinstance(one, np.ndarray | PauliText) for one in items):
            raise FaultError(name, "a Kraus operator is a matrix or a Pauli sum.")
        settled = self.settled(items, name, True)
        return [item.matrix() if isinstance(item, Operator) else item for item in settled]

    def _operator(self, text: PauliText, is_state: bool) -> Any:
        wires = self.wires or ()
        operator: Any = text.on(wires)
        if self._dim not in (None, operator.dim):
            if text.wires or text.lengths:
                raise InputError(
                    f"a Pauli sum acts on qubits, but the problem has dimension {self._dim}. Give "
                    "it as a matrix."
                )
            weight = sum(weight for weight, _ in text.terms)
            operator = SparseOperator(weight * scipy.sparse.eye_array(self._dim))
        if is_state:  # a state is checked, and kept, as a matrix
            self._dense += 1
            require_dense(operator.dim, self._dense + 4, "this state")
        return operator


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, list | StatedCombination):
        for item in value.states if isinstance(value, StatedCombination) else value:
            yield from _leaves(item)
    elif isinstance(value, NearestState):
        yield from _leaves(value.estimate)
    else:
        yield value


def _check_numbering(sums: list[PauliText]) -> None:
    factors = (term for text in sums for _, term in text.terms if isinstance(term, dict))
    is_reversed = any(text.is_from_qiskit and text.lengths != {1} for text in sums)
    if is_reversed and any(letter != "I" for term in factors for letter in term.values()):
        raise FaultError(
            "",
            "Qiskit's qubit 0 is the last letter of a word, but ours is the first, so a term like "
            "Z0 may mean either. Beside Qiskit's operators, write whole words, as in IZ.",
        )


def _declared(qubits: Any, wires: Any) -> WireLabels | None:
    if wires is None:
        return None if qubits is None else _numbered(whole_number(qubits, "qubits"))
    if not isinstance(wires, list) or not all(type(wire) in (int, str) for wire in wires):
        raise FaultError(
            "wires", 'give a list, as in [0, 2] or ["a", "b"]. For a count, use qubits.'
        )
    if qubits not in (None, len(wires)) or not 0 < len(wires) <= MOST_QUBITS:
        raise FaultError("wires", f"name each qubit once, and from 1 to {MOST_QUBITS} of them.")
    return wire_labels(wires, "wires")


def _numbered(qubits: int) -> WireLabels:
    if qubits > MOST_QUBITS:
        raise FaultError("qubits", f"a file may use {MOST_QUBITS} at most, not {qubits:.6g}.")
    return tuple(range(qubits))


def _implied_qubits(sums: list[PauliText], dim: int | None) -> int:
    if dim is not None:
        return max(1, (dim - 1).bit_length())
    if lengths := [length for text in sums for length in text.lengths]:
        return max(lengths)
    used = {wire for text in sums for wire in text.wires}
    # An idle qubit doubles every trace, so whether it exists is not for us to guess.
    if not used or used != set(range(len(used))):
        raise FaultError(
            "",
            f"the Pauli sums act on the wires {sorted(used, key=str)}, which doesn't settle the "
            "qubits. Add their number as qubits = …, or list them in order as wires = […].",
        )
    return len(used)
