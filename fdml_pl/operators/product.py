"""Tensor products of states, kept as their factors."""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from fdml_pl.errors import InputError
from fdml_pl.memory import require_memory
from fdml_pl.operators.base import Array, Operator, State
from fdml_pl.operators.states import DensityMatrix, FactoredState
from fdml_pl.operators.sums import WeightedSum

_MOST_PRODUCTS = 4096
_MOST_COPIES = 10**7


class Product(FactoredState):
    """parts[0] ⊗ parts[1] ⊗ …"""

    def __init__(self, parts: Sequence[State]) -> None:
        self.parts = tuple(parts)
        self._counts = counts = Counter(self.parts)  # there may be a million copies of one
        self.dim = math.prod(part.dim**count for part, count in counts.items())
        self.sample_only = any(part.sample_only for part in counts)
        self.is_measured = any(part.is_measured for part in counts)
        # Padding each part would put the levels in other places than padding the whole does.
        self._side_by_side = all(part.dim == 2**part.qubits for part in counts)

    def matrix(self) -> Array:
        return reduce(np.kron, [part.matrix() for part in self.parts])

    def factor(self) -> Array:
        rank = math.prod(part.factor().shape[1] ** count for part, count in self._counts.items())
        require_memory(32 * self.dim * rank, "state, with all its copies,", "Use fewer copies.")
        return reduce(np.kron, [part.factor() for part in self.parts])

    @property
    def hidden(self) -> int:
        if not self._side_by_side:
            return super().hidden
        return sum(part.hidden * count for part, count in self._counts.items())

    def gates(self, wires: Sequence[Hashable]) -> list[Any]:
        if not self._side_by_side:
            return super().gates(wires)
        visible, hidden = iter(wires[: self.qubits]), iter(wires[self.qubits :])
        return [
            gate
            for part in self.parts
            for gate in part.gates(
                [*itertools.islice(visible, part.qubits), *itertools.islice(hidden, part.hidden)]
            )
        ]

    def simulated(self) -> State:
        known = {part: part.simulated() for part in self._counts}
        product = Product([known[part] for part in self.parts])
        product.wires = self.wires
        return product

    def identity(self) -> Iterator[Any]:
        yield from ("product", len(self.parts))
        for part in self.parts:
            yield from part.identity()


def tensor_power(state: Operator, copies: int) -> Operator:
    """``copies`` independent copies of a checked state or mixture. Nothing large is allocated."""
    if copies == 1:
        return state
    if copies > _MOST_COPIES:
        raise InputError(f"copies can be at most {_MOST_COPIES:,}, not {copies:.3g}.")
    if isinstance(state, State):
        return Product([state] * copies)
    if not state.sample_only:
        single = DensityMatrix(state.matrix())
        single.wires = state.wires
        return Product([single] * copies)
    components = state.signed_states()
    if copies * math.log2(len(components)) > math.log2(_MOST_PRODUCTS):
        raise InputError(
            f"copies: {copies} copies of a mixture of {len(components)} circuits make more than "
            f"{_MOST_PRODUCTS} products. Write the mixture as one CircuitState with hidden wires."
        )
    return WeightedSum(
        (math.prod(weight for weight, _ in choice), Product([part for _, part in choice]))
        for choice in itertools.product(components, repeat=copies)
    )
