"""A unitary matrix as a gate whose decomposition can be trusted."""

from functools import partial
from typing import Any

import numpy as np
import pennylane as qp
from scipy.stats import unitary_group

from fdml_pl.circuits.template import Gate, Wires, queued
from fdml_pl.operators import Array

_SYNTHESIS_ERROR = 1e-11


class CheckedUnitary(qp.QubitUnitary):
    """``qp.QubitUnitary``, with every one- and two-qubit piece of its decomposition verified.

    PennyLane's synthesis snaps a unitary that is near a cheaper one onto it, which drops
    rotations of up to about 0.002. Devices still see a ``QubitUnitary``, and run it natively.
    """

    @property
    def name(self) -> str:
        return "QubitUnitary"

    def adjoint(self) -> "CheckedUnitary":
        return CheckedUnitary(np.conj(self.data[0]).T, self.wires)

    @staticmethod
    def compute_decomposition(U: Array, wires: Wires) -> list[Gate]:
        return queued(lambda: _synthesise(np.asarray(U, complex), list(qp.wires.Wires(wires))))


def _resources(num_wires: int) -> dict[Any, int]:
    if num_wires <= 2:
        turns = 7 if num_wires == 2 else 1
        return {qp.RZ: 2 * turns, qp.RY: turns, qp.CNOT: turns // 2, qp.GlobalPhase: 1}
    select = partial(qp.resource_rep, qp.SelectPauliRot, num_wires=num_wires)
    smaller = qp.resource_rep(CheckedUnitary, num_wires=num_wires - 1)
    return {smaller: 4, select(rot_axis="Z"): 2, select(rot_axis="Y"): 1}


@qp.register_resources(_resources, exact=False)
def _rule(U: Array, wires: Wires, **_: Any) -> None:
    CheckedUnitary.compute_decomposition(U, wires)


qp.add_decomps(CheckedUnitary, _rule)


def _synthesise(matrix: Array, wires: list[Any]) -> list[Gate]:
    if len(wires) > 2:
        return [
            CheckedUnitary(gate.data[0], gate.wires) if isinstance(gate, qp.QubitUnitary) else gate
            for gate in qp.QubitUnitary.compute_decomposition(matrix, wires)
        ]
    for attempt in range(8):
        factors = [matrix]
        if attempt:  # two generic factors are far from every special case
            generic = unitary_group.rvs(len(matrix), random_state=attempt)
            factors = [generic, matrix @ generic.conj().T]
        gates = [gate for factor in factors for gate in _elementary(factor, wires)]
        rebuilt = qp.matrix(qp.tape.QuantumScript(gates), wire_order=wires)
        if np.abs(rebuilt - matrix).max() < _SYNTHESIS_ERROR:
            return gates
    raise ArithmeticError("PennyLane could not decompose a unitary accurately.")


def _elementary(matrix: Array, wires: list[Any]) -> list[Gate]:
    if len(wires) == 1:
        return _with_phase(matrix, wires)
    gates = []
    for gate in qp.QubitUnitary.compute_decomposition(matrix, wires):
        is_matrix = isinstance(gate, qp.QubitUnitary)
        gates += _with_phase(np.asarray(gate.data[0]), gate.wires) if is_matrix else [gate]
    return gates


def _with_phase(matrix: Array, wires: Wires) -> list[Gate]:
    return [*euler_rotations(matrix, wires), qp.GlobalPhase(-np.angle(np.linalg.det(matrix)) / 2)]


def euler_rotations(matrix: Array, wires: Wires) -> list[Gate]:
    """RZ·RY·RZ, up to a phase."""
    top, bottom = matrix[:, 0] * np.exp(-0.5j * np.angle(np.linalg.det(matrix)))
    # arctan2 keeps the digits of a small angle, where arccos loses them.
    return [
        qp.RZ(-np.angle(top) - np.angle(bottom), wires),
        qp.RY(2 * np.arctan2(abs(bottom), abs(top)), wires),
        qp.RZ(np.angle(bottom) - np.angle(top), wires),
    ]
