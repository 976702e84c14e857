"""Circuits whose scores of ±1 have the mean Tr[T_k(X)ρ], from ⌊k/2⌋ steps of the walk."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits.block_encoding.encoding import BlockEncoding
from fdml_pl.circuits.block_encoding.select import Select
from fdml_pl.circuits.block_encoding.terms import Reading, Registers, Term, pattern_reading
from fdml_pl.circuits.readout import Readout
from fdml_pl.circuits.synthesis.controls import flip
from fdml_pl.circuits.synthesis.state_span import StateSpan
from fdml_pl.circuits.template import Gate, Wires, repeat, subroutine
from fdml_pl.operators import Array, State

_MOST_READ_SELECTORS = 3


class _SignReadout(Readout):
    """A circuit that takes a state on its first wires, and ends in a :class:`Reading`."""

    lumps_outcomes = True

    def __init__(self, qubits: int, size: int, reading: Reading, has_closed_form: bool) -> None:
        places: list[Any] = reading.wires
        self.inputs, self.size, self.outputs = (range(qubits),), size, tuple(sorted(places))
        self.scores = reading.signs.transpose(np.argsort(places)).ravel()
        self.has_closed_form = has_closed_form

    @abstractmethod
    def mean(self, density: Array) -> float:
        """The mean score, in closed form."""

    def distribution(self, densities: Sequence[Array]) -> Array:
        return self._with_mean(self.mean(densities[0]))

    def _with_mean(self, mean: float) -> Array:
        shares = np.zeros(len(self.scores))
        shares[self.scores.argmax()] = (1 + mean) / 2
        shares[self.scores.argmin()] = (1 - mean) / 2
        return shares


class Overlap(_SignReadout):
    """Tr[S_j ρ] for one term, which needs no selector. These make up the moment of order 1."""

    def __init__(self, term: Term, qubits: int, has_closed_form: bool) -> None:
        self._term, self._select = term, Select((term,), qubits)
        size = qubits + term.purifier_qubits + term.scratch_qubits(0)
        with qp.QueuingManager.stop_recording():
            reading = term.reading(self._select.registers(range(size)))
        super().__init__(qubits, size, reading, has_closed_form)
        self._span = StateSpan.of(term.states)
        self.works_in_span = self._span is not None

    @staticmethod
    @lru_cache(maxsize=128)
    def of(term: Term, qubits: int, has_closed_form: bool) -> "Overlap":
        """The one that every step of a run shares."""
        return Overlap(term, qubits, has_closed_form)

    def gates(self, wires: Wires) -> list[Gate]:
        registers = self._select.registers(wires)
        return subroutine([*self._term.basis(registers), *self._term.reading(registers).gates])

    def mean(self, density: Array) -> float:
        return float(np.vdot(self._term.matrix(), density).real)

    def distribution_in_span(self, state: State) -> Array:
        assert self._span is not None
        matrix = self._term.matrix(self._span.density)
        return self._with_mean(complex(np.vdot(matrix, self._span.density(state))).real)

    def identity(self) -> Iterator[Any]:
        return self._term.identity()


class Moment(_SignReadout):
    """After m steps of the walk, R has the mean of T_2m, and B that of T_2m+1.

    R is read off the ancillas. B is read by a Hadamard test of SELECT, on one more wire. Where
    there are few terms, the selector is read too, and says when to read the last term directly.
    """

    def __init__(self, encoding: BlockEncoding, order: int) -> None:
        self._encoding, self._select, self._order = encoding, encoding.select, order
        size = self._select.size + (order % 2 and len(self._select.terms) > 1)
        reading = self._reading(tuple(range(size)))
        super().__init__(self._select.qubits, size, reading, encoding.has_closed_form)
        self.works_in_span = encoding.span is not None

    def gates(self, wires: Wires) -> list[Gate]:
        select, encoding, registers = self._select, self._encoding, self._select.registers(wires)
        reflection = select.shared(
            ("reflection", registers),
            lambda: subroutine(flip(select.ground(registers), registers.scratch)),
        )
        forth, back = encoding.gates(registers, 0), encoding.gates(registers, 1)
        pairs, rest = divmod(self._order // 2, 2)
        gates = [*select.opening(registers)]
        if self._order % 2:
            gates += repeat([*forth, *reflection, *back, *reflection], pairs)
            gates += [*forth, *reflection] * rest + encoding.load(registers)
        else:  # the last R is read, and need not be applied
            gates += forth + repeat([*reflection, *back, *reflection, *forth], pairs + rest - 1)
            gates += [*reflection, *back] * (1 - rest)
        return [*gates, *self._reading(tuple(wires)).gates]

    def _reading(self, wires: Wires) -> Reading:
        signs = self._order % 2 and self._encoding.is_negative.tobytes()
        key = "reading", wires, signs and self._order % 4, signs
        registers, test = self._select.registers(wires), wires[self._select.size :]
        if self._order % 2:
            return self._select.shared(key, lambda: self._select_reading(registers, test))
        return self._select.shared(key, lambda: self._ground_reading(registers))

    def _ground_reading(self, wires: Registers) -> Reading:
        reading = pattern_reading(self._select.ground(wires), wires.scratch)
        return reading._replace(signs=-reading.signs)

    def _select_reading(self, wires: Registers, test: Wires) -> Reading:
        select, call = self._select, self._order // 2
        hadamard, by_test = [qp.Hadamard(wire) for wire in test], np.array([1.0, -1.0])
        if select.selector_qubits > _MOST_READ_SELECTORS:
            gates = [*self._encoding.signs(wires, test), *select.gates(wires, call, test)]
            return Reading([*hadamard, *gates, *hadamard], list(test), by_test)
        place = select.order(call)[-1]
        last, (value, length) = select.terms[place].reading(wires), select.codes[place]
        # The axes are the selector's value, the last term's outcome, and the test's.
        signs = np.ones((2**select.selector_qubits, last.signs.size, 1)) * by_test[: 1 + len(test)]
        signs[value : value + 2 ** (select.selector_qubits - length)] = last.signs.reshape(-1, 1)
        signs[self._encoding.is_negative] *= -1
        gates = [*hadamard, *select.gates(wires, call, test, skips_last=True), *hadamard]
        read = [*wires.selector, *last.wires, *test]
        return Reading([*gates, *subroutine(last.gates)], read, signs.reshape((2,) * len(read)))

    def mean(self, density: Array) -> float:
        return self._moment(*self._encoding.populations(density))

    def distribution_in_span(self, state: State) -> Array:
        return self._with_mean(self._moment(*self._encoding.populations_in_span(state)))

    def _moment(self, angles: Array, populations: Array) -> float:
        return float(populations @ np.cos(self._order * angles))

    def identity(self) -> Iterator[Any]:
        yield self._order
        yield from self._encoding.identity()
