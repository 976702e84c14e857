"""A known measurement with no ancilla: read the data in its eigenbasis, and weigh the counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from fdml_pl.circuits.protocols.base import NEGLIGIBLE, Protocol, Request, Scheme, SingleCircuit
from fdml_pl.circuits.protocols.dilation import Spectrum, known_spectrum, thermal_spectrum
from fdml_pl.circuits.synthesis.basis_change import TOLERANCE, product_basis, to_basis_states
from fdml_pl.circuits.synthesis.low_rank.levels import FewLevels
from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array, Operator
from fdml_pl.thermal.measurement import with_eigenvalues

_MOST_FITTED_QUBITS = 3  # up to here, a fit of the whole basis is as short at any rank


@dataclass(frozen=True)
class Eigenbasis(Protocol):
    """Diagonalise A classically, rotate to its eigenbasis, and read every data qubit.

    A shot that finds the eigenvalue λ counts as its occupation 1/(exp(λ/T) + 1). To decide on a
    single shot, answer M with that probability, by a classical coin. It is exact at any
    temperature, needs no ancilla, and has the fewest gates of all the protocols, but it needs A's
    matrix and offers no quantum speed-up. No wire holds the outcome, so it runs through an
    ``Estimator`` and not in the ``FermiDirac`` template.

    Raises:
        InputError: when it is run, if A's matrix isn't known or is too large.

    >>> import fdml_pl as fd, pennylane as qp
    >>> estimator = fd.Estimator("default.qubit", fd.Eigenbasis(), shots=None)
    >>> round(estimator.probability(qp.X(0), 0.5, [0.6, -0.8]).value, 4)
    0.8656
    >>> estimator.cost(qp.X(0), 0.5, [0.6, -0.8]).two_qubit_gates
    0
    """

    differentiates_by_shifts: ClassVar[bool] = True

    def plan(self, request: Request) -> Scheme:
        return _Rotated(thermal_spectrum(request, "Eigenbasis()"), is_known=False)

    def known(self, M: Operator, negligible: float = NEGLIGIBLE) -> Scheme:
        return _Rotated(known_spectrum(M, negligible), is_known=True)


class _Rotated(SingleCircuit):
    protocol = Eigenbasis()
    has_closed_form = True

    def __init__(self, spectrum: Spectrum, is_known: bool) -> None:
        dim = len(spectrum.probabilities)
        self.size = dim.bit_length() - 1
        self.inputs, self.outputs = (range(self.size),), tuple(range(self.size))
        self.remedy, self.bias = spectrum.remedy, spectrum.error + 4 * dim * TOLERANCE
        # Sorted, so that a misread bit changes the score least, save the first bit.
        order = np.argsort(-spectrum.probabilities, kind="stable")
        self.scores, self._vectors = spectrum.probabilities[order], spectrum.vectors[:, order]
        self._turns: list[Array] | None = None
        self._levels: FewLevels | None = None
        self._is_known = is_known
        if product := product_basis(with_eigenvalues(self._vectors, self.scores)):
            self._turns, self.scores = product[0], np.clip(product[1], 0, 1)
            self._vectors = reduce(np.kron, self._turns).conj().T
        elif self.size > _MOST_FITTED_QUBITS and (
            levels := FewLevels.of(self.scores, self._vectors, TOLERANCE, fits=True)
        ):
            self._levels, self.scores, self._vectors = levels, levels.values, levels.vectors

    def gates(self, wires: Wires) -> list[Gate]:
        if self._levels is not None:
            return self._levels.gates(wires)
        if self._turns is None:
            return to_basis_states(self._vectors, self.scores, wires)
        return [CheckedUnitary(turn, [wire]) for turn, wire in zip(self._turns, wires, strict=True)]

    def simulator_gates(self, wires: Wires) -> list[Gate]:
        if self._levels is None or self._is_known:
            return self.gates(wires)
        return [CheckedUnitary(self._vectors.conj().T, wires)]  # a run builds one at every step

    def distribution(self, densities: Sequence[Array]) -> Array:
        return np.einsum("ik,ik->k", self._vectors.conj(), densities[0] @ self._vectors).real

    def identity(self) -> Iterator[Any]:
        yield from (self.scores, self._vectors, self._is_known)
