"""A weighted sum of operators of any kinds, such as A = H − μ·Q."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fdml_pl.operators.base import Array, Operator, PauliTerms, State, WireLabels, formula


class WeightedSum(Operator):
    """Σ w_k O_k, left unevaluated. ``terms`` is flat, with each operator in it once.

    Qubits are matched by position. The sum has ``wires``, or else the labels that its terms share.
    """

    def __init__(
        self, terms: Iterable[tuple[float, Operator]], wires: WireLabels | None = None
    ) -> None:
        merged: dict[Operator, float] = defaultdict(float)
        labels = set()
        for weight, operator in terms:
            labels.add(operator.wires)
            inner = operator.terms if isinstance(operator, WeightedSum) else ((1.0, operator),)
            for inner_weight, part in inner:
                merged[part] += float(weight) * inner_weight
        # Zero weights stay, so that the kind of A doesn't change as a multiplier passes 0.
        self.terms: tuple[tuple[float, Operator], ...] = tuple(
            (weight, part) for part, weight in merged.items()
        )
        self.dim = self.terms[0][1].dim
        self.sample_only = any(part.sample_only for part in merged)
        self.is_measured = any(part.is_measured for part in merged)
        labels.discard(None)
        self.wires = wires or (labels.pop() if len(labels) == 1 else None)

    def matrix(self) -> Array:
        # One term at a time, since each may be large.
        matrices = (weight * part.matrix() for weight, part in self.terms if weight)
        total = next(matrices, None)
        return np.zeros((self.dim, self.dim)) if total is None else sum(matrices, total)

    def spectral_range(self) -> tuple[float, float]:
        ranges = [sorted(w * end for end in part.spectral_range()) for w, part in self.terms]
        return sum(low for low, _ in ranges), sum(high for _, high in ranges)

    def pauli_terms(self) -> PauliTerms | None:
        total: PauliTerms = defaultdict(float)
        for weight, part in self.terms:
            terms = part.pauli_terms()
            if terms is None:
                return None
            for word, coefficient in terms.items():
                total[word] += weight * coefficient
        return {word: coefficient for word, coefficient in total.items() if coefficient}

    def signed_states(self) -> tuple[tuple[float, State], ...]:
        return tuple(
            (weight * share, state)
            for weight, part in self.terms
            if weight
            for share, state in part.signed_states()
        )

    def simulated(self) -> Operator:
        return WeightedSum([(weight, part.simulated()) for weight, part in self.terms], self.wires)

    def identity(self) -> Iterator[Any]:
        yield from ("sum", len(self.terms))
        for weight, part in self.terms:
            yield weight
            yield from part.identity()

    def _sparse_form(self) -> Any:
        parts = [(weight, part._sparse_form()) for weight, part in self.terms]
        if any(sparse is None for _, sparse in parts):
            return None
        return sum(weight * sparse for weight, sparse in parts)

    def _outline(self) -> str:
        parts = [(weight, part._outline()) for weight, part in self.terms]
        return f"WeightedSum({formula(parts)})"
