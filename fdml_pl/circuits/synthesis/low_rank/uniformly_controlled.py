"""Unitaries that depend on the basis state of other wires, built up to phases on basis states.

Leaving those phases open halves the CNOTs (Bergholm, Vartiainen, Möttönen and Salomaa). Wires
here are positions on a line.
"""

from collections.abc import Sequence

import numpy as np
import pennylane as qp
import scipy.linalg

from fdml_pl.circuits.synthesis.unitary import euler_rotations
from fdml_pl.circuits.template import Gate
from fdml_pl.operators import Array

_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


def uniformly_controlled(
    unitaries: Array, controls: Sequence[int], targets: Sequence[int]
) -> tuple[list[Gate], Array]:
    """Gates that apply diag(phases[k]) · unitaries[k] where the controls read k, and the phases.

    With t targets and c controls, they hold (2ᵗ − 1)(2ᶜ⁺ᵗ⁻¹ − 1) CNOTs.
    """
    if len(targets) == 1:
        return _on_one_target(unitaries, controls, targets[0])
    count, half = len(unitaries), unitaries.shape[1] // 2
    parts = (scipy.linalg.cossin(unitary, half, half, separate=True) for unitary in unitaries)
    after, angles, before = map(np.array, zip(*parts, strict=True))
    first, *others = targets
    opening, phases = uniformly_controlled(
        before.reshape(-1, half, half), [*controls, first], others
    )
    # Each stage undoes the phases that the one before it has left.
    cosines, sines = np.cos(angles), np.sin(angles)
    turns = np.array([[cosines, -sines], [sines, cosines]]).transpose(2, 3, 0, 1)
    turns = turns / phases.reshape(count, 2, 1, half).transpose(0, 3, 2, 1)
    middle, phases = _on_one_target(turns.reshape(-1, 2, 2), [*controls, *others], first)
    after = after / phases.reshape(count, half, 1, 2).transpose(0, 3, 2, 1)
    closing, phases = uniformly_controlled(
        after.reshape(-1, half, half), [*controls, first], others
    )
    return [*opening, *middle, *closing], phases.reshape(count, -1)


def _on_one_target(
    unitaries: Array, controls: Sequence[int], target: int
) -> tuple[list[Gate], Array]:
    # The last control has half of the CNOTs, so the nearest wire goes there.
    order = np.argsort([-abs(control - target) for control in controls], kind="stable").astype(int)
    places = np.arange(len(unitaries)).reshape((2,) * len(controls)).transpose(order).ravel()
    turns, phases = _between_czs(unitaries[places].astype(complex))
    turns[:-1] = _HADAMARD @ turns[:-1]
    turns[1:] = turns[1:] @ _HADAMARD
    gates = euler_rotations(turns[0], [target])
    for step in range(1, len(turns)):
        control = controls[order[-(step & -step).bit_length()]]
        gates += [qp.CNOT([control, target]), *euler_rotations(turns[step], [target])]
    return gates, phases[np.argsort(places)]


def _between_czs(unitaries: Array) -> tuple[Array, Array]:
    """One-qubit gates, between which CZs follow the Gray code, and the phases that they leave."""
    if len(unitaries) == 1:
        return unitaries, np.ones((1, 2))
    on_zero, on_one = np.split(unitaries, 2)
    # Phases on the second make the ratio of the two a reflection, which is Z in some basis.
    ratios = on_zero @ on_one.conj().swapaxes(1, 2)
    upper = np.exp(1j * np.angle(ratios[:, 0, 0]))
    shifts = np.stack([upper, -np.exp(1j * np.angle(np.linalg.det(ratios))) / upper], axis=1)
    bases = np.linalg.eigh(ratios / shifts[:, None])[1][..., ::-1]
    opening, phases = _between_czs(bases.conj().swapaxes(1, 2) @ on_zero)
    closing, phases = _between_czs(bases / phases[:, None])
    return np.concatenate([opening, closing]), np.concatenate([phases, phases * shifts])
