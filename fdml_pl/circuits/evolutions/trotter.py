"""Product formulas for Pauli sums, built from Z⊗P rotations."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any

import pennylane as qp

from fdml_pl.circuits.evolutions.base import Coupling, Evolution, Pulse, fewest_steps, interleave
from fdml_pl.circuits.template import Gate, Wires, repeat
from fdml_pl.errors import InputError
from fdml_pl.operators import Operator
from fdml_pl.operators.base import PauliTerms, padded
from fdml_pl.operators.checks import whole_number
from fdml_pl.operators.pauli import bit_masks

_MOST_EXPANDED_QUBITS = 5
_MOST_COMMUTATORS = 50_000

Stages = list[tuple[int, float]]  # which layer, and for what fraction of a step


@dataclass(frozen=True)
class Trotter(Evolution):
    """A Trotter–Suzuki product of Pauli rotations. No matrix of A is ever formed.

    Its error is bounded by nested commutators (by norms alone above second order), and is
    counted in ``bias``. A small operator that is given as a matrix is expanded in Pauli words.

    Args:
        order: 1, or an even number.
        steps: the steps of each coupling. By default, the fewest that meet ``accuracy``.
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
        return sum(abs(weight) for weight in _pauli_terms(A).values())

    def couple(self, A: Operator, pulse: Pulse, accuracy: float, reset: str) -> Coupling:
        return _TrotterCoupling(self, A, pulse, accuracy)


class _TrotterCoupling(Coupling):
    def __init__(self, settings: Trotter, A: Operator, pulse: Pulse, accuracy: float) -> None:
        order = settings.order
        self._pulse = pulse
        self._layers, self._stages, constant = _formula(A, order)

        def bias(steps: int) -> float:
            return pulse.calls * constant * pulse.moment(order + 1) / steps**order

        needed = fewest_steps(bias, accuracy)
        self._steps = settings.steps or needed
        self.evolution = replace(settings, steps=self._steps)
        self.bias = min(1.0, bias(self._steps))
        self.remedy = repr(replace(settings, steps=needed)) if self._steps < needed else ""

    def gates(
        self, stages: list[list[Gate]], control: Wires, data: Wires, work: Wires
    ) -> list[Gate]:
        def rotations(part: Stages) -> list[Gate]:
            return [
                _rotation(2 * angle * weight * share / self._steps, word, indices, control, data)
                for layer, share in _merged(part)
                for word, weight in self._layers[layer].items()
                for angle, indices in self._pulse.terms
                if indices or word.strip("I")
            ]

        # Cut after a step's first stage, so that its last merges with the next step's first.
        head, tail = self._stages[:1], self._stages[1:]
        call = [
            *rotations(head),
            *repeat(rotations(tail + head), self._steps - 1),
            *rotations(tail),
        ]
        return interleave(stages, lambda _: call)


def _rotation(
    angle: float, word: str, indices: tuple[int, ...], control: Wires, data: Wires
) -> Gate:
    letters = {control[index]: "Z" for index in indices}
    letters |= {wire: letter for wire, letter in zip(data, word, strict=True) if letter != "I"}
    return qp.PauliRot(angle, "".join(letters.values()), list(letters))


def _pauli_terms(A: Operator) -> PauliTerms:
    terms = A.pauli_terms()
    if terms is not None:
        return terms
    if A.sample_only or A.qubits > _MOST_EXPANDED_QUBITS:
        raise InputError(
            "Trotter() needs A as a sum of PennyLane Pauli operators, or as a matrix on at most "
            f"{_MOST_EXPANDED_QUBITS} qubits. Use Exact() for matrices and DME() for CircuitStates."
        )
    matrix = padded(A.matrix(), (2**A.qubits, 2**A.qubits))
    scale = abs(matrix).max() or 1.0
    words = ("".join(letters) for letters in itertools.product("IXYZ", repeat=A.qubits))
    weights = {word: _overlap(word, matrix) for word in words}
    return {word: weight for word, weight in weights.items() if abs(weight) > 1e-15 * scale}


def _overlap(word: str, matrix: Any) -> float:
    pauli = _word(word).to_mat(wire_order=range(len(word)))
    return float((pauli.T * matrix).sum().real) / len(matrix)


@lru_cache(maxsize=4)
def _formula(A: Operator, order: int) -> tuple[list[PauliTerms], Stages, float]:
    """The layers, one step's stages, and C such that a step of time t errs by ≤ C t^(order+1)."""
    layers = _commuting_layers(_pauli_terms(A))
    stages = _merged(_suzuki(len(layers), order))
    if len(layers) <= 1:
        return layers, stages, 0.0
    sentences = [qp.pauli.PauliSentence({_word(w): c for w, c in one.items()}) for one in layers]
    norms = [_norm(sentence) for sentence in sentences]
    if order > 2:  # the Taylor remainders of the product and of the exponential
        stage_norm = sum(abs(share) * norms[layer] for layer, share in stages)
        total = stage_norm ** (order + 1) + sum(norms) ** (order + 1)
        return layers, stages, total / math.factorial(order + 1)
    # Childs, Su, Tran, Wiebe and Zhu's bounds, with each layer against the sum of the later ones.
    constant = 0.0
    for index, layer in enumerate(sentences[:-1]):
        rest = reduce(lambda a, b: a + b, sentences[index + 1 :])
        if order == 1:
            constant += _nested_norm([rest, layer]) / 2
        else:
            constant += _nested_norm([layer, rest, rest]) / 12
            constant += _nested_norm([rest, layer, layer]) / 24
    return layers, stages, constant


def _commuting_layers(terms: PauliTerms) -> list[PauliTerms]:
    masks = {word: bit_masks(word) for word in terms}

    def commute(first: str, second: str) -> bool:
        (x1, z1), (x2, z2) = masks[first], masks[second]
        return ((x1 & z2) ^ (z1 & x2)).bit_count() % 2 == 0

    layers: list[PauliTerms] = []
    # Diagonal words first: in order of appearance, a chain's fields and bonds would interleave.
    for word in sorted(terms, key=lambda word: (word.count("Y"), word.count("X"), word)):
        home = next((layer for layer in layers if all(commute(word, w) for w in layer)), None)
        if home is None:
            layers.append(home := {})
        home[word] = terms[word]
    return layers


def _suzuki(layers: int, order: int) -> Stages:
    if order == 1:
        return [(layer, 1.0) for layer in range(layers)]
    if order == 2:
        return [(layer, 0.5) for layer in (*range(layers), *reversed(range(layers)))]
    outer = 1 / (4 - 4 ** (1 / (order - 1)))
    return [
        (layer, part * share)
        for part in (outer, outer, 1 - 4 * outer, outer, outer)
        for layer, share in _suzuki(layers, order - 2)
    ]


def _merged(stages: Stages) -> Stages:
    runs = itertools.groupby(stages, key=lambda stage: stage[0])
    return [(layer, sum(share for _, share in run)) for layer, run in runs]


def _word(word: str) -> Any:
    return qp.pauli.PauliWord(dict(enumerate(word)))


def _norm(sentence: Any) -> float:
    return float(sum(abs(weight) for weight in sentence.values()))


def _nested_norm(sentences: list[Any]) -> float:
    """A bound on ‖[…[[S0, S1], S2]…]‖, by norms alone once the expansion grows too long."""
    inner, *others = sentences
    for index, other in enumerate(others):
        if len(inner) * len(other) > _MOST_COMMUTATORS:
            return _norm(inner) * math.prod(2 * _norm(later) for later in others[index:])
        inner = inner.commutator(other)
    return _norm(inner)
