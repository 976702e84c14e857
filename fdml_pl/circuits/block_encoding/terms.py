"""A = shift + Σ w_j S_j, where each S_j is a reflection or the leading block of one."""

import itertools
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pennylane as qp

from fdml_pl.circuits.synthesis import controls
from fdml_pl.circuits.synthesis.bases import BellBasis, PauliBasis
from fdml_pl.circuits.synthesis.controls import Conjunction, Pattern
from fdml_pl.circuits.synthesis.kets import as_unitaries
from fdml_pl.circuits.synthesis.preparation import simulated_density
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.memory import require_dense
from fdml_pl.operators import Array, Operator, PauliSum, State, WeightedSum

#: More wires than this are folded by Toffolis before they are read.
MOST_READ_WIRES = 6
DensityOf = Callable[[State], Array]


class Registers(NamedTuple):
    """The wires of a block encoding. All but the data start in |0…0⟩."""

    data: Wires
    #: Names the term.
    selector: Wires
    #: Holds a mixed state's purification.
    purifier: Wires
    #: Is back in |0…0⟩ after each gate with many controls.
    scratch: Wires


class Reading(NamedTuple):
    """Gates, the wires to read after them, and a sign for each outcome, with an axis a wire."""

    gates: list[Gate]
    wires: list[Hashable]
    signs: Array


def pattern_reading(pattern: Pattern, scratch: Wires) -> Reading:
    """−1 where the pattern holds, and +1 elsewhere."""
    folded = Conjunction(pattern, scratch, MOST_READ_WIRES)
    signs = np.ones((2,) * len(folded.pattern))
    signs[tuple(folded.pattern.values())] = -1
    return Reading(folded.gates(), list(folded.pattern), signs)


class Term(ABC):
    """One S_j: a change of basis that needs no control, and a simple reflection in that basis."""

    #: Whether the change of basis is on the data alone, where a walk can leave it between steps.
    turns_data: ClassVar[bool] = True
    purifier_qubits = 0

    @abstractmethod
    def basis(self, wires: Registers) -> list[Gate]:
        """The change of basis."""

    @abstractmethod
    def reflection(self, wires: Registers, condition: Pattern) -> list[Gate]:
        """The reflection in that basis, applied where the condition holds."""

    @abstractmethod
    def reading(self, wires: Registers) -> Reading:
        """A measurement of the reflection in that basis, which may destroy the state."""

    @abstractmethod
    def scratch_qubits(self, condition_wires: int) -> int:
        """What those two need, under a condition on this many wires."""

    @property
    def states(self) -> tuple[State, ...]:
        """The state that it is made of, if it is made of one."""
        return ()

    @abstractmethod
    def matrix(self, density_of: DensityOf = simulated_density) -> Array:
        """S_j, in the space of these densities. Only a simulator may look at this."""

    @abstractmethod
    def identity(self) -> Iterator[Any]:
        """What tells this term from another."""


class _PatternTerm(Term):
    """In its basis, the term is −1 where a pattern on the data holds."""

    @property
    @abstractmethod
    def bits(self) -> dict[int, int]:
        """That pattern, by the positions of the data qubits."""

    def reflection(self, wires: Registers, condition: Pattern) -> list[Gate]:
        return controls.flip({**condition, **self._pattern(wires)}, wires.scratch)

    def reading(self, wires: Registers) -> Reading:
        return pattern_reading(self._pattern(wires), wires.scratch)

    def scratch_qubits(self, condition_wires: int) -> int:
        return controls.flip_scratch(condition_wires + len(self.bits))

    def _pattern(self, wires: Registers) -> Pattern:
        return {wires.data[place]: bit for place, bit in self.bits.items()}


@dataclass(frozen=True)
class _StateTerm(Term):
    state: State

    @property
    def states(self) -> tuple[State, ...]:
        return (self.state,)

    def identity(self) -> Iterator[Any]:
        return self.state.identity()


class PureTerm(_StateTerm, _PatternTerm):
    """I − 2|ψ⟩⟨ψ|: undo the state's circuit, and flip the sign of |0…0⟩."""

    @property
    def bits(self) -> dict[int, int]:
        return dict.fromkeys(range(self.state.qubits), 0)

    def basis(self, wires: Registers) -> list[Gate]:
        return controls.inverse(as_unitaries(self.state.gates(wires.data)))

    def matrix(self, density_of: DensityOf = simulated_density) -> Array:
        density = density_of(self.state)
        return np.eye(len(density)) - 2 * density


@dataclass(frozen=True)
class PauliTerm(_PatternTerm):
    """A Pauli word, whose parity CNOTs gather on its last qubit."""

    word: str

    @property
    def bits(self) -> dict[int, int]:
        return {len(self.word.rstrip("I")) - 1: 1}

    def basis(self, wires: Registers) -> list[Gate]:
        axes = PauliBasis(self.word)
        chain = itertools.pairwise(wires.data[place] for place in axes.outputs)
        return [*axes.gates(wires.data), *map(qp.CNOT, chain)]

    def matrix(self, density_of: DensityOf = simulated_density) -> Array:
        return PauliSum({self.word: 1.0}, len(self.word)).matrix()

    def identity(self) -> Iterator[Any]:
        yield self.word


class MixedTerm(_StateTerm):
    """Prepare σ on the purifier, and swap it with the data. The leading block of that is σ."""

    turns_data: ClassVar[bool] = False

    @property
    def purifier_qubits(self) -> int:  # type: ignore[override]
        return self.state.qubits + self.state.hidden

    def basis(self, wires: Registers) -> list[Gate]:
        return as_unitaries(self.state.gates(wires.purifier[: self.purifier_qubits]))

    def reflection(self, wires: Registers, condition: Pattern) -> list[Gate]:
        pairs = list(zip(wires.data, wires.purifier, strict=False))
        if not condition:
            return [qp.SWAP(pair) for pair in pairs]
        folded = Conjunction(condition, wires.scratch, most=1)
        ((control, bit),) = folded.pattern.items()
        negation = [] if bit else [qp.PauliX(control)]
        swaps = [gate for pair in pairs for gate in controls.controlled_swap(control, *pair)]
        return folded.around([*negation, *swaps, *negation])

    def reading(self, wires: Registers) -> Reading:
        bell, qubits = BellBasis(self.state.qubits), self.state.qubits
        both = [*wires.data, *wires.purifier[:qubits]]
        if len(both) <= MOST_READ_WIRES:
            return Reading(bell.gates(both), both, bell.swap_values().reshape((2,) * len(both)))
        parity, pairs = wires.scratch[0], zip(both[:qubits], both[qubits:], strict=True)
        singlets = [gate for pair in pairs for gate in controls.phased_toffoli(*pair, parity)]
        return Reading([*bell.gates(both), *singlets], [parity], np.array([1.0, -1.0]))

    def scratch_qubits(self, condition_wires: int) -> int:
        is_folded = 2 * self.state.qubits > MOST_READ_WIRES
        return max(Conjunction.scratch_needed(condition_wires, most=1), int(is_folded))

    def matrix(self, density_of: DensityOf = simulated_density) -> Array:
        return density_of(self.state)


def expansion(A: Operator) -> tuple[float, dict[Term, float]]:
    """The shift, and each term with its non-zero weight."""
    shift, weights = 0.0, defaultdict[Term, float](float)
    for scale, part in WeightedSum([(1.0, A)]).terms:
        for weight, term in _pieces(part) if scale else ():
            if term is None:
                shift += scale * weight
            else:
                weights[term] += scale * weight
    return shift, {term: weight for term, weight in weights.items() if weight}


def _pieces(part: Operator) -> Iterator[tuple[float, Term | None]]:
    """None stands for the identity."""
    if (words := part.pauli_terms()) is not None:
        yield from ((w, PauliTerm(word) if word.strip("I") else None) for word, w in words.items())
        return
    if not isinstance(part, State):  # a matrix is the difference of two states
        low, high = part.spectral_range()
        if low == high:
            yield low, None
            return
        require_dense(part.dim, 4, "A")
    for weight, state in part.signed_states():
        if state.hidden:
            yield weight, MixedTerm(state)
        else:
            yield from ((weight / 2, None), (-weight / 2, PureTerm(state)))
