"""Prepare a known ket on fresh wires, with far fewer CNOTs than Möttönen's template takes."""

from collections.abc import Sequence

import numpy as np
import pennylane as qp

from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array
from fdml_pl.operators.base import significant
from fdml_pl.operators.circuits.rotations import load_amplitudes

IDLE_GATES = {"GlobalPhase", "Identity", "Barrier", "Snapshot", "WireCut"}


def as_unitaries(gates: Sequence[Gate]) -> list[Gate]:
    """A state's gates, such that every device can invert them and run them in mid-circuit.

    They do the same to |0…0⟩, since a state has a ``StatePrep`` only on untouched wires.
    """
    unitaries: list[Gate] = []
    for gate in gates:
        if isinstance(gate, qp.StatePrep):
            unitaries += load_ket(amplitudes(gate), gate.wires.tolist())
        elif gate.name not in IDLE_GATES:
            unitaries.append(gate)
    return unitaries


def amplitudes(preparation: Gate) -> Array:
    """The ket that a ``StatePrep`` makes."""
    return np.asarray(preparation.data[0], dtype=complex).ravel()


def load_ket(ket: Array, wires: Wires) -> list[Gate]:
    """Take ``wires`` from |0…0⟩ to ``ket``, up to a phase, by its Schmidt decomposition.

    The Schmidt weights go on one half, are copied to the other, and each half then changes its
    basis (Plesch and Brukner). Two qubits take one CNOT, and a product state takes none.
    """
    if len(wires) == 1:
        phase = np.angle(ket[1] * np.conj(ket[0]))
        return [qp.RY(2 * np.arctan2(abs(ket[1]), abs(ket[0])), wires), qp.RZ(phase, wires)]
    first, second = wires[: len(wires) // 2], wires[len(wires) // 2 :]
    left, weights, right = np.linalg.svd(ket.reshape(2 ** len(first), -1))
    shared = int(significant(weights).sum() - 1).bit_length()
    if not shared:
        return [*load_ket(left[:, 0], first), *load_ket(right[0], second)]
    return [
        *load_amplitudes(weights[: 2**shared], first[-shared:]),
        *map(qp.CNOT, zip(first[-shared:], second[-shared:], strict=True)),
        CheckedUnitary(left, first),
        CheckedUnitary(right.T, second),
    ]
