"""A shallow measurement as one unitary circuit, which leaves its outcome on control wires."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits.shallow.measurement import ShallowMeasurement
from fdml_pl.circuits.synthesis.controls import inverse
from fdml_pl.circuits.template import Gate, GateBlock, Wires
from fdml_pl.operators import qubits_for
from fdml_pl.operators.base import padded
from fdml_pl.operators.circuits.rotations import load_amplitudes


class CoherentRule(GateBlock):
    """Its wires are the controls, the data, any ancilla, and a register that draws the setting.

    The rule becomes rotations that the data control, with about a CNOT for each bit string.
    """

    protocol = evolution = None
    bias = 0.0

    def __init__(self, measurement: ShallowMeasurement) -> None:
        self._parts, self._read = measurement.parts, measurement.qubits
        self._tables = [part.rule.dense() for part in self._parts]
        self.control_qubits = qubits_for(measurement.outcomes)
        self.work_qubits = self._parts[0].basis.ancillas + (len(self._parts) - 1).bit_length()
        self.size = self.control_qubits + qubits_for(measurement.dim) + self.work_qubits

    def gates(self, wires: Wires) -> list[Gate]:
        bits, parts = self.control_qubits, self._parts
        controls, read, register = (
            wires[:bits],
            wires[bits:][: self._read],
            wires[bits + self._read :],
        )
        weights = padded(np.sqrt([part.weight for part in parts]), (2 ** len(register),))
        gates = load_amplitudes(weights, register)
        for drawn, (part, table) in enumerate(zip(parts, self._tables, strict=True)):
            turn = part.basis.gates(read)
            gates += turn
            for level, control in enumerate(controls):
                split = padded(table, (2**bits, 2**self._read)).reshape(
                    2**level, 2, -1, 2**self._read
                )
                zero, one = np.sqrt(split.sum(axis=2)).transpose(1, 0, 2)
                angles = np.zeros((len(weights), *zero.shape))
                angles[drawn] = 2 * np.arctan2(one, zero)
                given = [*register, *controls[:level], *read]
                gates += [qp.SelectPauliRot(angles.ravel(), given, control, "Y")]
            gates += inverse(turn) if drawn < len(parts) - 1 else []
        return gates

    def identity(self) -> Iterator[Any]:
        for part, table in zip(self._parts, self._tables, strict=True):
            yield from (part.weight, part.basis.fingerprint, table)
