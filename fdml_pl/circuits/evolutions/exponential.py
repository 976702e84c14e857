"""The exact coupling as matrices that autograd, JAX and torch differentiate, to any order.

Derivatives through an eigendecomposition fail at repeated eigenvalues, as at A = 0. Scaling and
squaring a Taylor series takes only products.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits.evolutions.base import Evolution, TrainableCoupling
from fdml_pl.circuits.probe import Probe
from fdml_pl.circuits.synthesis.signed_unitary import SignedUnitary
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.internals.tensors import complex_like, plain
from fdml_pl.memory import require_memory
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.base import padded

_DEGREE, _RADIUS = 12, 0.3  # within this norm, the series is exact to round-off


class TrainableExponential(TrainableCoupling):
    """One unitary for each of the commuting terms of x̂."""

    def __init__(self, settings: Evolution, terms: Sequence[Operator]) -> None:
        self._settings, self._terms, self._dim = settings, terms, 2 ** terms[0].qubits

    @cached_property
    def _matrices(self) -> Array:
        shape = self._dim, self._dim
        return np.array([padded(term.matrix(), shape) for term in self._terms], dtype=complex)

    def rates(self) -> list[float]:
        return [self._settings.norm(term) for term in self._terms]

    def sized(self, weights: Array | None, probe: Probe, accuracy: float) -> Evolution:
        return self._settings

    def call(self, weights: Sequence[Any], probe: Probe, control: Wires, data: Wires) -> list[Gate]:
        angles = np.array([angle for angle, _ in probe.terms])
        reach = probe.reach
        if shape := np.broadcast_shapes(*map(qp.math.shape, weights)):  # a shift rule's batch
            weights = [weight + qp.math.convert_like(np.zeros(shape), weight) for weight in weights]
            reach = max(reach, *np.dot(self.rates(), np.abs(list(map(plain, weights)))))
        squarings = max(0, math.ceil(math.log2(np.abs(angles).max() * reach / _RADIUS)))
        kept = len(self._terms) + len(angles) * 2 * (_DEGREE + squarings)  # for the backward pass
        require_memory(
            16 * kept * math.prod(shape) * self._dim**2,
            f"A: differentiating Exact() on {len(data)} qubits",
            'Use evolution=Trotter(), or diff_method="parameter-shift".',
        )
        as_complex = complex_like(*weights)
        vector = as_complex(qp.math.stack(list(weights)))
        A = qp.math.tensordot(vector, as_complex(self._matrices), axes=[[0], [0]])
        small = as_complex(-1j * angles.reshape(-1, *[1] * A.ndim) / 2**squarings) * A
        gates = []
        for (_, indices), unitary in zip(probe.terms, _exponential(small, squarings), strict=True):
            *others, target = (control[index] for index in indices)
            parity = [qp.CNOT([wire, target]) for wire in others]
            gates += [*parity, SignedUnitary.of(unitary, [target, *data]), *parity]
        return gates


def _exponential(small: Any, squarings: int) -> Any:
    """exp(2^squarings · small), for each matrix of a stack."""
    identity = complex_like(small)(np.eye(qp.math.shape(small)[-1]))
    change = small / _DEGREE  # the identity is left out, to keep the digits of single precision
    for order in range(_DEGREE - 1, 0, -1):
        change = (small + small @ change) / order
    for _ in range(squarings):
        change = 2 * change + change @ change
    return identity + change
