"""Circuits that read the overlaps of pure states, by running their preparations backwards."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits.block_encoding.terms import DensityOf
from fdml_pl.circuits.readout import Readout
from fdml_pl.circuits.synthesis import controls
from fdml_pl.circuits.synthesis.kets import as_unitaries
from fdml_pl.circuits.synthesis.preparation import simulated_density
from fdml_pl.circuits.synthesis.state_span import StateSpan
from fdml_pl.circuits.template import Fence, Gate, Wires
from fdml_pl.operators import Array, State


class Echo(Readout):
    """Give each of some states a phase, undo the circuit of ``end``, and tally the bits.

    A phase φ on ψ is the unitary I + (exp(iφ) − 1)|ψ⟩⟨ψ|. The bits are all 0 with the probability
    that the input, after those phases, is ``end``. A circuit that ``is_flipped`` negates them
    before they are read. One that ``is_fenced`` keeps a compiler from cancelling its parts.
    """

    scores = np.zeros((0, 0))
    has_closed_form, lumps_outcomes = False, True

    def __init__(
        self,
        span: StateSpan,
        end: State,
        phases: Sequence[tuple[State, float]] = (),
        is_fenced: bool = False,
        is_flipped: bool = False,
    ) -> None:
        self._span, self._end, self._phases = span, end, tuple(phases)
        self._is_fenced, self.is_flipped = is_fenced, is_flipped
        self.inputs, self.outputs = (range(end.qubits),), tuple(range(end.qubits))
        self.size = end.qubits + bool(phases) * controls.flip_scratch(end.qubits)
        self.works_in_span = not is_flipped

    def gates(self, wires: Wires) -> list[Gate]:
        data, scratch = wires[: self._end.qubits], wires[self._end.qubits :]
        fence = [Fence(wires)] * self._is_fenced
        gates = list(fence)
        for state, angle in self._phases:
            forth = as_unitaries(state.gates(data))
            turn = controls.phase(dict.fromkeys(data, 0), angle, scratch)
            gates += [*controls.inverse(forth), *fence, *turn, *fence, *forth, *fence]
        gates += controls.inverse(as_unitaries(self._end.gates(data)))
        return gates + [*fence, *map(qp.PauliX, data)] * self.is_flipped

    def distribution(self, densities: Sequence[Array]) -> Array:
        return self._outcomes(densities[0], simulated_density)

    def distribution_in_span(self, state: State) -> Array:
        return self._outcomes(self._span.density(state), self._span.density)

    def _outcomes(self, density: Array, density_of: DensityOf) -> Array:
        """The chance of all zeros before any flip, and that of all the rest."""
        for state, angle in self._phases:
            turn = np.eye(len(density)) + np.expm1(1j * angle) * density_of(state)
            density = turn @ density @ turn.conj().T
        chance = np.vdot(density_of(self._end), density).real
        return np.array([chance, 1 - chance])

    def identity(self) -> Iterator[Any]:
        yield from (self._is_fenced, self.is_flipped, *self._end.identity())
        for state, angle in self._phases:
            yield from (angle, *state.identity())
