"""The reflection B whose leading block is X = (A − shift)/norm.

With R the reflection about that block, k steps of the walk RB have the Chebyshev polynomial T_k(X)
as their leading block (Low and Chuang, arXiv:1610.06546).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from fdml_pl.circuits.block_encoding.select import Select
from fdml_pl.circuits.block_encoding.terms import DensityOf, Registers, expansion
from fdml_pl.circuits.synthesis import controls
from fdml_pl.circuits.synthesis.preparation import simulated_density
from fdml_pl.circuits.synthesis.state_span import StateSpan
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array, Operator, State
from fdml_pl.operators.circuits.rotations import load_amplitudes

_MOST_CLOSED_FORM_QUBITS = 10  # past this, the gates take less time than a diagonalisation


class BlockEncoding:
    """A = shift + norm · X, with X = Σ weights[j] · S_j and Σ|weights| = 1."""

    def __init__(self, A: Operator) -> None:
        self.shift, terms = expansion(A)
        self.norm = sum(map(abs, terms.values()))
        self.select = Select.of(tuple(terms), A.qubits)
        self.weights = np.array([terms[term] / self.norm for term in self.select.terms])
        self.has_closed_form = A.qubits <= _MOST_CLOSED_FORM_QUBITS
        states = tuple(state for term in self.select.terms for state in term.states)
        #: Where a simulator can work, if every term is a state and they are few.
        self.span = StateSpan.of(states) if len(states) == len(terms) else None
        self._loads: dict[Wires, tuple[list[Gate], list[Gate]]] = {}
        self._populations: dict[int, tuple[Array, Array]] = {}

    @cached_property
    def is_negative(self) -> Array:
        """For each value of the selector, whether its term's weight is."""
        bits = self.select.selector_qubits
        return np.repeat(self.weights < 0, [2 ** (bits - n) for _, n in self.select.codes])

    def load(self, wires: Registers) -> list[Gate]:
        """Put the selector in Σ √|weights[j]| |j⟩."""
        return self._load_and_unload(wires.selector)[0]

    def signs(self, wires: Registers, control: Wires = ()) -> list[Gate]:
        """Give each term the sign of its weight, where ``control`` reads 1."""
        unflipped = np.zeros((2 ** len(control) - 1) * len(self.is_negative), dtype=bool)
        return controls.flips(np.append(unflipped, self.is_negative), [*control, *wires.selector])

    def gates(self, wires: Registers, call: int, control: Wires = ()) -> list[Gate]:
        """B, as the call with this number, where ``control`` reads 1."""
        load, unload = self._load_and_unload(wires.selector)
        signs = self.select.shared(
            ("signs", wires, tuple(control), self.is_negative.tobytes()),
            lambda: self.signs(wires, control),
        )
        return [*load, *signs, *self.select.gates(wires, call, control), *unload]

    def _load_and_unload(self, selector: Wires) -> tuple[list[Gate], list[Gate]]:
        if selector not in self._loads:
            amplitudes = np.zeros(2 ** len(selector))
            amplitudes[[value for value, _ in self.select.codes]] = np.sqrt(np.abs(self.weights))
            load = load_amplitudes(amplitudes, selector)
            self._loads[selector] = load, controls.inverse(load)
        return self._loads[selector]

    @cached_property
    def eigensystem(self) -> tuple[Array, Array]:
        """For simulators: the angles whose cosines are X's eigenvalues, and its eigenvectors."""
        return self._diagonalised(simulated_density, 2**self.select.qubits)

    def populations(self, density: Array) -> tuple[Array, Array]:
        """For simulators: those angles, and a state's weight on each eigenvector."""
        return self._weighed(density, *self.eigensystem)

    def populations_in_span(self, state: State) -> tuple[Array, Array]:
        """The same within the span."""
        assert self.span is not None
        return self._weighed(self.span.density(state), *self._eigensystem_in_span)

    @cached_property
    def _eigensystem_in_span(self) -> tuple[Array, Array]:
        assert self.span is not None
        size = len(self.span.density(self.select.terms[0].states[0]))
        return self._diagonalised(self.span.density, size)

    def _diagonalised(self, density_of: DensityOf, size: int) -> tuple[Array, Array]:
        pairs = zip(self.weights, self.select.terms, strict=True)
        parts = (weight * term.matrix(density_of) for weight, term in pairs)
        values, vectors = np.linalg.eigh(sum(parts, np.zeros((size, size))))
        return np.arccos(np.clip(values, -1, 1)), vectors

    def _weighed(self, density: Array, angles: Array, vectors: Array) -> tuple[Array, Array]:
        if id(density) not in self._populations:  # kept alive, so that it keeps its id
            weights = np.sum(vectors.conj() * (density @ vectors), axis=0).real
            self._populations[id(density)] = weights, density
        return angles, self._populations[id(density)][0]

    def identity(self) -> Iterator[Any]:
        """What tells this encoding's gates from another's."""
        yield self.weights
        for term in self.select.terms:
            yield from term.identity()
