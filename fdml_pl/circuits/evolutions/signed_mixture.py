"""One copy of a state drawn from A = Σ α_k σ_k, with the sign of its α_k on a qubit."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache

import numpy as np
import pennylane as qp

from fdml_pl.circuits.synthesis.preparation import simulated_density
from fdml_pl.circuits.synthesis.state_span import StateSpan
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.memory import require_dense
from fdml_pl.operators import Array, Operator, State
from fdml_pl.operators.circuits.rotations import load_amplitudes


class SignedMixture:
    """Σ_k √(|α_k|/‖α‖₁) |sign, index⟩ |σ_k⟩, on wires: sign, index, copy, hidden.

    The sign and the index are only read and then discarded, so this is a fresh classical draw.
    """

    def __init__(self, A: Operator) -> None:
        self._terms = A.signed_states()
        self._qubits = A.qubits
        #: ‖α‖₁
        self.weight = sum(abs(weight) for weight, _ in self._terms)
        negatives = sum(weight < 0 for weight, _ in self._terms)
        self._selectors = 1 + (max(negatives, len(self._terms) - negatives, 1) - 1).bit_length()
        hidden = max((state.hidden for _, state in self._terms), default=0)
        self.size = self._selectors + self._qubits + hidden
        #: Where a simulator can work, if the states are few.
        self.span = StateSpan.of(tuple(state for _, state in self._terms))

    @staticmethod
    @lru_cache(maxsize=4)
    def of(A: Operator) -> SignedMixture:
        """The mixture of A, shared by all the circuits of a step."""
        return SignedMixture(A)

    def sign_and_copy(self, wires: Wires) -> tuple[Hashable, Wires]:
        """The wire that reads 1 for a negative weight, and the wires of the copy."""
        return wires[0], wires[self._selectors : self._selectors + self._qubits]

    def gates(self, wires: Wires) -> list[Gate]:
        """The preparation, from |0…0⟩."""
        selectors, targets = wires[: self._selectors], wires[self._selectors :]
        amplitudes = np.zeros(2**self._selectors)
        next_index = {False: 0, True: len(amplitudes) // 2}
        gates: list[Gate] = []
        for weight, state in self._terms:
            index = next_index[weight < 0]
            next_index[weight < 0] += 1
            amplitudes[index] = np.sqrt(abs(weight) / self.weight)
            controls = tuple(selectors) if len(self._terms) > 1 else ()
            gates += _selected(state, tuple(targets), controls, index)
        return [*load_amplitudes(amplitudes, selectors), *gates]

    @cached_property
    def spectrum(self) -> tuple[Array, Array, Array]:
        """For simulators: the eigensystem of B = A/‖α‖₁, and the unsigned mixture in that basis."""
        require_dense(2**self._qubits, 6, "A")
        return self._diagonalised(simulated_density, 2**self._qubits)

    @cached_property
    def spectrum_in_span(self) -> tuple[Array, Array, Array]:
        """The same within the span."""
        assert self.span is not None
        return self._diagonalised(self.span.density, len(self.span.density(self._terms[0][1])))

    def _diagonalised(
        self, density_of: Callable[[State], Array], dim: int
    ) -> tuple[Array, Array, Array]:
        signed, unsigned = np.zeros((2, dim, dim), dtype=complex)
        for weight, state in self._terms:
            signed += weight / self.weight * density_of(state)
            unsigned += abs(weight) / self.weight * density_of(state)
        values, vectors = np.linalg.eigh(signed)
        return values, vectors, vectors.conj().T @ unsigned @ vectors


@lru_cache(maxsize=64)  # the weights change at every step of an optimizer, and the states don't
def _selected(state: State, targets: Wires, controls: Wires, index: int) -> tuple[Gate, ...]:
    """The gates that prepare a state if ``controls`` read ``index``."""
    gates = _unitaries(state.gates(targets[: state.qubits + state.hidden]))
    bits = [int(bit) for bit in f"{index:0{len(controls)}b}"]
    return tuple(qp.ctrl(gate, controls, bits) if controls else gate for gate in gates)


def _unitaries(gates: list[Gate]) -> list[Gate]:
    """Expand state preparations, which devices treat differently in mid-circuit."""
    expanded = []
    for gate in gates:
        if isinstance(gate, qp.operation.StatePrepBase | qp.MottonenStatePreparation):
            expanded += _unitaries(gate.decomposition())
        elif not isinstance(gate, qp.GlobalPhase | qp.Identity | qp.Barrier):
            expanded.append(gate)
    return expanded
