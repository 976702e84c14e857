"""A short change to the eigenbasis of an operator that has one eigenvalue nearly everywhere."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from fdml_pl.circuits.synthesis.basis_change import fitted_basis_change, to_basis_states
from fdml_pl.circuits.synthesis.fitting import TOLERANCE, cnots
from fdml_pl.circuits.synthesis.low_rank.compression import Compression
from fdml_pl.circuits.synthesis.low_rank.flagged import load_flagged
from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array

_ROUND_OFF = 2e-14


def commonest(values: Array, tolerance: float) -> tuple[float, Array]:
    """The level that most of the values lie within ``tolerance`` of, and which ones do."""
    ordered = np.sort(values)
    ends = np.searchsorted(ordered, ordered + tolerance, "right")
    first = int(np.argmax(ends - np.arange(len(values))))
    level = ordered[(first + ends[first] - 1) // 2]
    return float(level), np.abs(values - level) <= tolerance


class FewLevels:
    """Only the eigenvectors off the commonest level are moved, to the first basis states.

    Attributes:
        values: the eigenvalue that each reading then stands for.
        vectors: an eigenvector for each reading.
        error: a bound on the error of a probability, apart from that of any fits.
    """

    def __init__(self, values: Array, vectors: Array, blur: float, fits: bool) -> None:
        level, is_common = commonest(values, blur)
        moved, values = np.abs(values - level)[is_common].max(), np.where(is_common, level, values)
        gaps = np.abs(values - level)
        order = np.lexsort((-values, -gaps.round(12)))
        self.values, self.vectors, self._fits = values[order], vectors[:, order], fits
        rank = np.count_nonzero(gaps)
        # The nearer an eigenvalue is to the level, the less its vector's round-off matters.
        weights = np.maximum(gaps[order[: rank or 1]], 2 * TOLERANCE)
        self._compression = Compression(self.vectors[:, : rank or 1] * weights)
        self._is_constant, self.error = not rank, float(moved) + 4 * self._compression.error

    @classmethod
    def of(cls, values: Array, vectors: Array, blur: float, fits: bool) -> "FewLevels | None":
        """None where a general unitary serves as well.

        Values within ``blur`` count as one level. ``fits`` spends time to save CNOTs.
        """
        blur = max(blur, _ROUND_OFF)
        if len(values) < 4 or 2 * commonest(values, blur)[1].sum() < len(values):
            return None
        levels = cls(values, vectors, blur, fits)
        return levels if levels._compression.is_worthwhile else None

    def gates(self, wires: Wires) -> list[Gate]:
        """The change of basis."""
        names = dict(enumerate(wires))
        return [gate.map_wires(names) for gate in self._numbered_gates]

    def load(self, angles: Array, wires: Wires, target: Hashable) -> list[Gate]:
        """After :meth:`gates`, turn a fresh wire by ``angles``, which are a function of values."""
        split = 0 if self._is_constant else len(wires) - self._compression.kept
        own = angles[: 2**self._compression.kept]
        if np.ptp(self.values[: len(own)]) <= _ROUND_OFF:
            return load_flagged(own[:1], angles[-1:], wires[:split], (), target)
        return load_flagged(
            own, np.full(len(own), angles[-1]), wires[:split], wires[split:], target
        )

    @cached_property
    def _numbered_gates(self) -> list[Gate]:
        if self._is_constant:
            return []
        gates, image = self._compression.build(self._fits)
        wires, values = range(len(self.values).bit_length() - 1), self.values[: len(image)]
        if np.ptp(values) > _ROUND_OFF:
            kept, basis = wires[-self._compression.kept :], np.linalg.qr(image, "complete")[0]
            if self._fits:
                gates += to_basis_states(basis, values, kept)
            else:
                gates.append(CheckedUnitary(basis.conj().T, kept))
        if self._fits:
            return fitted_basis_change(self.vectors, self.values, wires, cnots(gates)) or gates
        return gates
