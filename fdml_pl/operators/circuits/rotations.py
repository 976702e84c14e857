"""Rotations that depend on other wires, such as those that load amplitudes onto fresh ones."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from fdml_pl.internals.late import qp
from fdml_pl.operators.base import Array


def walsh_weights(values: Array) -> Array:
    """The w with diag(values) = Σ_mask w[mask] · (Z on each qubit in mask)."""
    weights = np.asarray(values, dtype=float)
    for _ in range(len(weights).bit_length() - 1):
        even, odd = weights[::2], weights[1::2]
        weights = np.concatenate([even + odd, even - odd]) / 2
    return weights


def load_angles(angles: Array, controls: Sequence[Hashable], target: Hashable) -> list[Any]:
    """Take ``target`` from |0⟩ to RY(angles[k])|0⟩ where ``controls`` read k."""
    if not controls:
        return [qp.RY(angles[0], target)]
    # The last CNOT of the Gray code is saved: without it, half the angles end up as π − angle.
    upper, lower = np.split(angles, 2)
    weights = walsh_weights(np.concatenate([upper, np.pi - lower]))
    gates = [qp.RY(weights[0], target)]
    for step in range(1, len(weights)):
        changed = controls[-(step & -step).bit_length()]
        gates += [qp.CNOT([changed, target]), qp.RY(weights[step ^ step >> 1], target)]
    return gates


def load_amplitudes(amplitudes: Array, wires: Sequence[Hashable]) -> list[Any]:
    """Take ``wires`` from |0…0⟩ to a state of real amplitudes, which are normalised here.

    Möttönen's template takes its angles from arcsin, which loses amplitudes below 1e-8.
    """
    gates: list[Any] = []
    for index in reversed(range(len(wires))):
        even, odd = amplitudes[::2], amplitudes[1::2]
        gates = load_angles(2 * np.arctan2(odd, even), wires[:index], wires[index]) + gates
        amplitudes = np.hypot(even, odd)
    return gates


def z_rotation(angle: float, wires: Sequence[Hashable]) -> Any:
    """exp(−i · angle · Z⊗…⊗Z / 2), as the gate that simulators run fastest."""
    if not wires:
        return qp.GlobalPhase(angle / 2)
    return {1: qp.RZ, 2: qp.IsingZZ}.get(len(wires), qp.MultiRZ)(angle, wires)
