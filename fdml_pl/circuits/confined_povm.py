"""A POVM whose outcomes are all multiples of I outside a small subspace, such as its states' span.

The subspace is gathered on a few wires, and only those meet the general circuit.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits.povm import Povm, checked_outcomes, factorised
from fdml_pl.circuits.protocols import Dilation
from fdml_pl.circuits.protocols.base import NEGLIGIBLE, SingleCircuit
from fdml_pl.circuits.synthesis.isometry import isometry_gates
from fdml_pl.circuits.synthesis.low_rank.compression import Compression, compression_error
from fdml_pl.circuits.synthesis.low_rank.flagged import load_flagged
from fdml_pl.circuits.synthesis.low_rank.levels import commonest
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array, Operator, qubits_for
from fdml_pl.operators.base import padded


def povm_circuit(
    effects: Sequence[Operator], on_controls: bool, negligible: float = NEGLIGIBLE
) -> "Povm | ConfinedPovm":
    """The shorter circuit for a POVM. The arguments are those of :class:`Povm`."""
    matrices, size = checked_outcomes(effects), 2 ** effects[0].qubits
    # An eigenspace that the outcomes share is one of a random mixture of them.
    weights = np.random.default_rng(0).random(len(matrices)) / len(matrices)
    values, vectors = np.linalg.eigh(np.tensordot(weights, matrices, 1))
    is_outside = commonest(values, negligible)[1]
    if size > 2 and 2 * np.count_nonzero(~is_outside) <= size:
        outside = vectors[:, is_outside]
        shares = np.array([np.vdot(outside, M @ outside).real for M in matrices]) / outside.shape[1]
        shares = np.where(shares > negligible, shares, 0)
        shares /= shares.sum()
        excesses = matrices - np.multiply.outer(shares, np.eye(len(values)))
        excesses = padded(excesses, (len(matrices), size, size))
        basis, sizes, _ = np.linalg.svd(np.hstack(list(excesses)), full_matrices=False)
        rank = max(np.count_nonzero(sizes > negligible), 1)
        compression = Compression(basis[:, :rank] * sizes[:rank])
        if compression.is_worthwhile:
            span = basis[:, :rank]
            return ConfinedPovm(excesses, shares, span, compression, on_controls, negligible)
    return Povm(matrices, on_controls, negligible)


class ConfinedPovm(SingleCircuit):
    """The outcomes ``shares[i]·I + excesses[i]``, whose excesses lie within the span of ``basis``.

    Its wires and readings are as for :class:`Povm`. The first data wires are flags, which all read
    0 within the span. Elsewhere a reading counts for each outcome by its share.
    """

    protocol = Dilation()
    has_closed_form = True

    def __init__(
        self,
        excesses: Array,
        shares: Array,
        basis: Array,
        compression: Compression,
        on_controls: bool,
        negligible: float,
    ) -> None:
        count, qubits = len(shares), qubits_for(len(basis))
        self._shares, self._on_controls = shares, on_controls
        with qp.QueuingManager.stop_recording():
            self._gathering, image = compression.build(fits=True)
        self._flags = qubits - max(compression.kept, 1)
        frame, triangle = np.linalg.qr(padded(image, (max(len(image), 2), basis.shape[1])))
        #: What the gathering does to the span.
        self._map = frame * np.exp(1j * np.angle(triangle.diagonal())) @ basis.conj().T
        inner = self._map @ excesses @ self._map.conj().T
        lost = np.linalg.norm(excesses - self._map.conj().T @ inner @ self._map, axis=(1, 2)).max()
        self._effects = inner + np.multiply.outer(shares, np.eye(len(frame)))
        self._inner = Povm(self._effects, False, negligible)
        self.bias = self._inner.bias + float(lost) + compression_error(qubits)

        self._ancillas = self._inner.control_qubits
        self.control_qubits = qubits_for(count) if on_controls else self._ancillas
        self.size = self.control_qubits + qubits
        self.inputs = (range(self.control_qubits, self.size),)
        self.lumps_outcomes, self._negligible = not on_controls, negligible
        if on_controls:
            self.outputs = tuple(range(self.control_qubits))
            self.scores = np.eye(count, 2**self.control_qubits)
            return
        self.outputs = tuple(range(len(self._inner.outputs) + self._flags))
        within = self._inner.scores.reshape(count, 2**self._ancillas, 1, -1)
        scores = np.repeat(np.zeros_like(within), 2**self._flags, axis=2)
        scores[:, :, :1], scores[:, :, 1:] = within, shares[:, None, None, None]
        self.scores = scores.reshape(count, -1)

    def gates(self, wires: Wires) -> list[Gate]:
        controls, data = wires[: self.control_qubits], wires[self.control_qubits :]
        flags, kept = data[: self._flags], data[self._flags :]
        names = dict(enumerate(data))
        gates = [gate.map_wires(names) for gate in self._gathering]
        if not self._on_controls:
            return gates + self._inner.gates([*controls, *kept])
        if self._ancillas or self._shares.max() < 1:
            return gates + self._by_tree(controls, flags, kept)
        # The outcome is now a function of the data's reading, so each of its bits is copied out.
        owners, other = self._inner.scores.argmax(axis=0), self._shares.argmax()
        gates += self._inner.gates(kept)
        for place, control in enumerate(reversed(controls)):
            angles = np.pi * (owners >> place & 1)
            otherwise = np.full(len(owners), np.pi * (other >> place & 1))
            gates += load_flagged(
                angles, otherwise, flags, kept[: len(self._inner.outputs)], control
            )
        return gates

    def _by_tree(self, controls: Wires, flags: Wires, kept: Wires) -> list[Gate]:
        dim, leaves = 2 ** len(kept), 2 ** len(controls)
        factors = [padded(F, (dim, dim)) for F in factorised(self._effects, self._negligible)[0]]
        shares = padded(self._shares, (leaves,))

        def load(angles: Array, given: Wires, target: Hashable) -> list[Gate]:
            left, right = np.sqrt(shares.reshape(len(angles) // dim, 2, -1).sum(axis=2)).T
            otherwise = np.repeat(2 * np.arctan2(right, left), dim)
            return load_flagged(angles, otherwise, flags, given, target)

        isometry = padded(np.vstack(factors), (leaves * dim, dim))
        return isometry_gates(isometry, controls, kept, False, load)

    def distribution(self, densities: Sequence[Array]) -> Array:
        density = self._map @ densities[0] @ self._map.conj().T
        within, outside = self._inner.distribution([density]), np.trace(densities[0]).real
        outside -= np.trace(density).real
        if self._on_controls:
            return (self._inner.scores @ within + outside * self._shares) @ self.scores
        readings = np.zeros((2**self._ancillas, 2**self._flags, len(within) >> self._ancillas))
        readings[:, 0], readings[0, 1, 0] = within.reshape(len(readings), -1), outside
        return readings.ravel()

    def identity(self) -> Iterator[Any]:
        yield from (self._on_controls, self._shares, self._map, self._inner.fingerprint)
