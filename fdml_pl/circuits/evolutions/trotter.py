"""Product formulas for Pauli sums, built from Z⊗P rotations."""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits.evolutions import trotter_matrices
from fdml_pl.circuits.evolutions.base import (
    Coupling,
    Evolution,
    Pulse,
    TrainableCoupling,
    fewest_steps,
    interleave,
)
from fdml_pl.circuits.evolutions.pauli_algebra import commuting_layers, norm_bound, sentence
from fdml_pl.circuits.evolutions.product_formula import (
    Stages,
    error_constant,
    merged,
    suzuki,
    worst_constant,
)
from fdml_pl.circuits.probe import Probe
from fdml_pl.circuits.template import Gate, Wires, repeat
from fdml_pl.errors import InputError
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.base import PauliTerms, padded
from fdml_pl.operators.checks import whole_number
from fdml_pl.operators.circuits.rotations import z_rotation
from fdml_pl.operators.pauli import PauliSum, pauli_expansion

Position = list[tuple[float, list[Hashable]]]  # x̂, as angles and the wires of their Zs

_MOST_EXPANDED_QUBITS = 5
_MOST_CLOSED_FORM_QUBITS = 6
_TO_Z = {
    "X": lambda _, wire: qp.Hadamard(wire),
    "Y": lambda sign, wire: qp.RX(sign * math.pi / 2, wire),
}


@dataclass(frozen=True)
class Trotter(Evolution):
    """A Trotter–Suzuki product of Pauli rotations. Its circuits never form a matrix of A.

    Its error is bounded by nested commutators, and is counted in ``bias``. A small operator that
    is given as a matrix is expanded in Pauli words.

    Args:
        order: 1, 2, 4 or 6.
        steps: the steps of each coupling. By default, the fewest that meet ``accuracy``.

    Raises:
        InputError: if ``order`` is none of those, or ``steps`` is not a positive whole number.

    Notes:
        Order 2 is the best choice at the default accuracy. The error bounds of orders 4 and 6 are
        loose by a factor of hundreds or more, so they ask for more steps than are needed.

        With the control's state ψ and m_k = ‖x̂ᵏψ‖/Tᵏ, a coupling of order p adds C·m_(p+1)/stepsᵖ
        to the trace distance. The constant C comes from nested commutators (Childs, Su, Tran, Wiebe
        and Zhu), or from norms where there are too many of those. At orders 1 and 2 that is 1 to 5
        times the operator error of small random sums.

        ‖A‖ is bounded by the sum of the weights, with anticommuting words added in quadrature.

    >>> import fdml_pl as fd, pennylane as qp
    >>> A = qp.X("a") @ qp.X("b") + qp.Z("a")
    >>> measure = fd.FermiDirac(A, 1, ["a", "b"], range(4), evolution=fd.Trotter(order=2))
    >>> measure.evolution.steps > 1, measure.bias < 1e-3
    (True, True)
    """

    order: int = 2
    steps: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", whole_number(self.order, "order"))
        if self.order not in (1, 2, 4, 6):
            raise InputError(f"order must be 1, 2, 4 or 6, not {self.order}.")
        if self.steps is not None:
            object.__setattr__(self, "steps", whole_number(self.steps, "steps"))

    def norm(self, A: Operator) -> float:
        return norm_bound(sentence(_pauli_terms(A)))

    def couple(self, A: Operator, pulse: Pulse, accuracy: float, reset: str) -> Coupling:
        return _TrotterCoupling(self, A, pulse, accuracy)

    def trainable(self, terms: Sequence[Operator]) -> TrainableCoupling:
        return _TrainableProduct(self, terms)


class _TrotterCoupling(Coupling):
    def __init__(self, settings: Trotter, A: Operator, pulse: Pulse, accuracy: float) -> None:
        order = settings.order
        self._pulse, self._qubits = pulse, A.qubits
        self.has_closed_form = A.qubits <= _MOST_CLOSED_FORM_QUBITS
        self._layers, self._stages, constant = _formula(A, order)
        bias = partial(_bias, pulse, order, constant)
        needed = fewest_steps(bias, accuracy)
        self._steps = settings.steps or needed
        self.evolution = replace(settings, steps=self._steps)
        self.bias = min(1.0, bias(self._steps))
        self.remedy = repr(replace(settings, steps=needed)) if self._steps < needed else ""

    def gates(
        self, stages: list[list[Gate]], control: Wires, data: Wires, work: Wires
    ) -> list[Gate]:
        position = _position(self._pulse, control)
        head, body, tail = _product(self._layers, self._stages, self._steps, position, data)
        call = [*head, *repeat(body, self._steps - 1), *tail]
        return interleave(stages, lambda _: call)

    def effect(self, probe: Probe) -> Array:
        return trotter_matrices.effect(probe, self._unitaries(probe.positions))

    def between(self, density: Array, ket: float, bra: float) -> Array:
        left, right = self._unitaries(np.array([ket, bra]))
        return left @ density @ right.conj().T

    def _unitaries(self, positions: Array) -> Array:
        times, dim = self._pulse.time * positions, 2**self._qubits
        return trotter_matrices.products(self._layers, self._stages, dim, times, self._steps)


class _TrainableProduct(TrainableCoupling):
    def __init__(self, settings: Trotter, terms: Sequence[Operator]) -> None:
        self._settings, self._qubits = settings, terms[0].qubits
        self._terms = [_pauli_terms(term) for term in terms]
        self._layers = commuting_layers({word: 1.0 for term in self._terms for word in term})
        self._stages = suzuki(len(self._layers), settings.order)

    def rates(self) -> list[float]:
        # The higher orders go back and forth in time, and so travel further than one step.
        travel = [0.0] * len(self._layers)
        for layer, share in self._stages:
            travel[layer] += abs(share)
        return [max(travel, default=0) * sum(map(abs, term.values())) for term in self._terms]

    def sized(self, weights: Array | None, probe: Probe, accuracy: float) -> Evolution:
        order = self._settings.order
        if self._settings.steps:
            return self._settings
        if weights is None:  # the bound on ‖A‖ also holds for any part of the sum
            constant = worst_constant(len(self._layers), order) * probe.reach ** (order + 1)
        else:
            # A term of weight 0 adds no error to the value, but it does to the derivative.
            raised = np.copysign(np.maximum(abs(weights), np.sqrt(np.mean(weights**2))), weights)
            constant = max(
                _formula(PauliSum(self._summed(one), self._qubits), order)[2]
                for one in (weights, raised)
            )
        bias = partial(_bias, Pulse(1.0, probe), order, constant)
        return replace(self._settings, steps=fewest_steps(bias, accuracy))

    def call(self, weights: Sequence[Any], probe: Probe, control: Wires, data: Wires) -> list[Gate]:
        steps, summed = self._settings.steps or 1, self._summed(weights)
        layers = [{word: summed[word] for word in layer} for layer in self._layers]
        position = _position(Pulse(1.0, probe), control)
        head, body, tail = _product(layers, self._stages, steps, position, data)
        return [*head, *body * (steps - 1), *tail]  # a Repeat would hide the parameters

    def _summed(self, weights: Iterable[Any]) -> dict[str, Any]:
        total: dict[str, Any] = defaultdict(float)
        for weight, term in zip(weights, self._terms, strict=True):
            for word, coefficient in term.items():
                total[word] = total[word] + weight * float(coefficient)
        return total


def _bias(pulse: Pulse, order: int, constant: float, steps: int) -> float:
    return pulse.calls * constant * pulse.moment(order + 1) / steps**order


def _position(pulse: Pulse, control: Wires) -> Position:
    return [(angle, [control[k] for k in indices]) for angle, indices in pulse.terms]


def _product(
    layers: list[PauliTerms], stages: Stages, steps: int, position: Position, data: Wires
) -> list[list[Gate]]:
    """The gates that come first, those that then run ``steps`` − 1 times, and the last ones."""
    # Cut after a step's first stage, so that its last merges with the next step's first.
    head, tail = stages[:1], stages[1:]
    return [
        [
            gate
            for layer, share in merged(part)
            for word, weight in layers[layer].items()
            for gate in _rotations(weight * share / steps, position, word, data)
        ]
        for part in (head, tail + head, tail)
    ]


def _rotations(time: float, position: Position, word: str, data: Wires) -> list[Gate]:
    """exp(−i · time · x̂⊗P). The terms of x̂ share one change of basis, and one parity of P."""
    letters = {wire: letter for wire, letter in zip(data, word, strict=True) if letter != "I"}
    wires = list(letters)
    enter = [_TO_Z[letter](1, wire) for wire, letter in letters.items() if letter != "Z"]
    leave = [_TO_Z[letter](-1, wire) for wire, letter in letters.items() if letter != "Z"]
    parity = []
    if len(position) > 1:
        parity, wires = [qp.CNOT(pair) for pair in itertools.pairwise(wires)], wires[-1:]
    phases = [z_rotation(2 * time * angle, [*controls, *wires]) for angle, controls in position]
    return [*enter, *parity, *phases, *reversed(parity), *leave]


@lru_cache(maxsize=4)
def _pauli_terms(A: Operator) -> PauliTerms:
    terms = A.pauli_terms()
    if terms is not None:
        return terms
    if A.sample_only or A.qubits > _MOST_EXPANDED_QUBITS:
        raise InputError(
            "Trotter() needs A as a sum of PennyLane Pauli operators, or as a matrix on at most "
            f"{_MOST_EXPANDED_QUBITS} qubits. Use Exact() for matrices and DME() for CircuitStates."
        )
    return pauli_expansion(padded(A.matrix(), (2**A.qubits, 2**A.qubits)))


@lru_cache(maxsize=4)
def _formula(A: Operator, order: int) -> tuple[list[PauliTerms], Stages, float]:
    """The layers, one step's stages, and the constant of its error."""
    layers = commuting_layers(_pauli_terms(A))
    constant = error_constant([sentence(layer) for layer in layers], order)
    return layers, suzuki(len(layers), order), constant
