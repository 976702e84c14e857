"""Readout mitigation: undo each physical qubit's bit flips, as two calibrations measured them."""

from collections.abc import Hashable, Sequence
from functools import reduce

import numpy as np
import pennylane as qp

from fdml_pl.backends.circuit import mean_and_variance
from fdml_pl.backends.errors import JobError
from fdml_pl.backends.lowering import Lowering
from fdml_pl.backends.outcome import Outcome
from fdml_pl.backends.program import Program
from fdml_pl.operators import Array

_LEAST_SHOTS, _MOST_SHOTS = 200, 10_000
_LEAST_CONTRAST = 0.2  # below it, the error of the inverse is no longer linear in the flips'
#: How the confusion matrix changes with the rate at which 0 flips, and with that at which 1 does.
_BY_FLIP = np.array([[[-1.0, 0.0], [1.0, 0.0]], [[0.0, 1.0], [0.0, -1.0]]])


def calibration_shots(batch_shots: int) -> int:
    """The shots of each calibration. Flips are rare, so that half a batch's is ample."""
    return min(max(batch_shots // 2, _LEAST_SHOTS), _MOST_SHOTS)


def calibrations(
    programs: Sequence[Program], lowering: Lowering, shots: int | None
) -> list[Program]:
    """Prepare 0, and then 1, on every wire that the programs read."""
    wires = tuple(sorted({wire for program in programs for wire in program.outputs}))
    with qp.QueuingManager.stop_recording():
        # An idle rotation, since some plugins can't run an empty circuit.
        gates = [tuple(qp.RZ(0.0, wire) for wire in wires), lowering.nodes(map(qp.PauliX, wires))]
    return [Program(gates[bit], wires[-1] + 1, wires, shots, calibrates=bit) for bit in (0, 1)]


class Calibration:
    """Each qubit's two rates of flips, taken to be independent of the other qubits."""

    def __init__(self, zeros: Outcome, ones: Outcome, shots: int | None) -> None:
        self._qubits = zeros.qubits
        flips = np.array(
            [[zeros.share_of_ones(q), 1 - ones.share_of_ones(q)] for q in zeros.qubits]
        )
        for qubit, rates in zip(self._qubits, flips, strict=True):
            if 1 - rates.sum() < _LEAST_CONTRAST:
                raise JobError(
                    f"Qubit {qubit} misread {rates[0]:.0%} of its zeros and {rates[1]:.0%} of its "
                    "ones, which is too many to correct. Choose another device or other qubits."
                )
        self._inverses = np.linalg.inv(np.eye(2) + np.tensordot(flips, _BY_FLIP, 1))
        bit = np.array([0.0, 1.0])
        variances = [mean_and_variance(np.array([1 - p, p]), bit, shots)[1] for p in flips.ravel()]
        self._stderrs = np.sqrt(variances).reshape(flips.shape)

    def corrected(self, scores: Array, qubits: Sequence[Hashable]) -> Array:
        """Scores whose mean over misread outcomes is that of ``scores`` over the true ones."""
        return scores @ reduce(np.kron, self._inverses[self._places(qubits)])

    def errors(self, scores: Array, outcome: Outcome) -> Array:
        """How far the corrected mean moves with one standard error in each rate."""
        places, frequencies = self._places(outcome.qubits), outcome.frequencies()
        slopes = np.zeros_like(self._stderrs)
        for position, place in enumerate(places):
            factors, inverse = list(self._inverses[places]), self._inverses[place]
            for bit in (0, 1):
                factors[position] = -inverse @ _BY_FLIP[bit] @ inverse
                slopes[place, bit] = scores @ reduce(np.kron, factors) @ frequencies
        return (slopes * self._stderrs).ravel()

    def _places(self, qubits: Sequence[Hashable]) -> list[int]:
        return [self._qubits.index(qubit) for qubit in qubits]
