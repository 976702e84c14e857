"""A short circuit of one-qubit turns and CZs, after which every qubit is read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits.protocols.base import SingleCircuit
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array
from fdml_pl.operators.base import padded

#: A 2 × 2 unitary with its qubit, or None with the two qubits of a CZ.
Step = tuple[Array | None, tuple[int, ...]]
CZ_SIGNS = np.array([1, 1, 1, -1])[:, None]
_MOST_DENSITY_QUBITS = 9
_NO_ANGLE = 1e-14


class ShortBasis(SingleCircuit):
    """Its wires are the data's, and then any ancillas. A device returns its raw counts.

    Attributes:
        links: the two qubits of each CZ, in order.
        turns: the first column of each one-qubit gate, whose determinant is 1. There are two
            before each CZ, and then one on every qubit.
    """

    protocol: Any = None
    scores = np.zeros((0, 0))
    bias = 0.0

    def __init__(self, links: Any, turns: Array, ancillas: int = 0) -> None:
        self.links = [(int(first), int(second)) for first, second in links]
        self.turns, self.ancillas = turns, ancillas
        self.size = len(turns) - 2 * len(self.links)
        self.inputs, self.outputs = (range(self.size - ancillas),), tuple(range(self.size))
        self.has_closed_form = self.size <= _MOST_DENSITY_QUBITS

    @staticmethod
    def of(size: int, steps: Iterable[Step], ancillas: int = 0) -> ShortBasis:
        """The basis that these steps lead to, with neighbouring turns multiplied together."""
        pending, links, turns = [np.eye(2, dtype=complex)] * size, [], []
        for matrix, wires in steps:
            if matrix is not None:
                pending[wires[0]] = matrix @ pending[wires[0]]
                continue
            links.append(wires)
            for wire in wires:
                turns.append(pending[wire])
                pending[wire] = np.eye(2, dtype=complex)
        stack = np.array(turns + pending)
        return ShortBasis(links, stack[:, :, 0] / np.sqrt(np.linalg.det(stack))[:, None], ancillas)

    def with_turns(self, turns: Array) -> ShortBasis:
        """The same CZs between other turns, which are normalised here."""
        return ShortBasis(self.links, turns / np.linalg.norm(turns, axis=1)[:, None], self.ancillas)

    def steps(self) -> Iterator[Step]:
        """What :meth:`of` takes."""
        matrices = iter(turn_matrices(self.turns))
        for link in self.links:
            yield from ((next(matrices), (wire,)) for wire in link)
            yield None, link
        yield from ((matrix, (wire,)) for wire, matrix in enumerate(matrices))

    def gates(self, wires: Wires) -> list[Gate]:
        gates = []
        for matrix, places in self.steps():
            own = [wires[place] for place in places]
            if matrix is None:
                gates.append(qp.CZ(own))
            elif abs(matrix[1, 0]) + abs(matrix[0, 0].imag) > _NO_ANGLE:
                (upper, lower), (cosine, sine) = np.angle(matrix[:, 0]), np.abs(matrix[:, 0])
                tilt = 2 * np.arctan2(sine, cosine)
                gates.append(qp.Rot(-upper - lower, tilt, lower - upper, own))
        return gates

    def applied(self, columns: Array) -> Array:
        """The circuit times a matrix with a row for each of the data's levels."""
        tensor = self.embedded(columns).reshape((2,) * self.size + (-1,))
        for matrix, wires in self.steps():
            moved = np.moveaxis(tensor, wires, range(len(wires)))
            flat = moved.reshape(2 ** len(wires), -1)
            flat = CZ_SIGNS * flat if matrix is None else matrix @ flat
            tensor = np.moveaxis(flat.reshape(moved.shape), range(len(wires)), wires)
        return tensor.reshape(2**self.size, -1)

    def embedded(self, columns: Array) -> Array:
        """The columns on all the wires, with the ancillas in |0…0⟩."""
        shape = 2 ** (self.size - self.ancillas), 2**self.ancillas, columns.shape[1]
        return padded(columns[:, None].astype(complex), shape).reshape(2**self.size, -1)

    def distribution(self, densities: Sequence[Array]) -> Array:
        isometry = self.applied(np.eye(len(densities[0])))
        return np.einsum("xi,xi->x", isometry @ densities[0], isometry.conj()).real

    def identity(self) -> Iterator[Any]:
        yield from (np.array(self.links), self.turns, self.ancillas)

    def content(self) -> dict[str, Any]:
        """Its arguments, as plain data."""
        return {"links": self.links, "turns": self.turns, "ancillas": self.ancillas}


def turn_matrices(turns: Array) -> Array:
    """The unitaries of determinant 1 with these first columns."""
    return np.stack([turns, turns[:, ::-1].conj() * [-1, 1]], axis=-1)
