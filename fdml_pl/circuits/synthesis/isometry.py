"""Gates that take the data, beside ancillas in |0…0⟩, to the rows of a measurement's isometry."""

from collections.abc import Callable, Hashable

import numpy as np
import pennylane as qp
import scipy.linalg

from fdml_pl.circuits.synthesis.unitary import CheckedUnitary
from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array
from fdml_pl.operators.circuits.rotations import load_angles


def isometry_gates(
    isometry: Array,
    ancillas: Wires,
    data: Wires,
    is_data_read: bool,
    load: Callable[[Array, Wires, Hashable], list[Gate]] = load_angles,
) -> list[Gate]:
    """A tree of two-outcome measurements, one for each ancilla, which are the rows' top bits.

    Each is a cosine–sine decomposition. The last change of basis matters only if the data is read.
    ``load`` turns each ancilla.
    """
    branches, gates = [isometry], []
    for level, ancilla in enumerate(ancillas):
        bases, angles, halves = zip(*map(_split, branches), strict=True)
        gates += _multiplexed(np.array(bases), ancillas[:level], data)
        gates += load(np.concatenate(angles), [*ancillas[:level], *data], ancilla)
        branches = [half for pair in halves for half in pair]
    return gates + (_multiplexed(np.array(branches), ancillas, data) if is_data_read else [])


def _split(isometry: Array) -> tuple[Array, Array, tuple[Array, Array]]:
    """W, θ and two isometries whose products with cos(θ/2) W and sin(θ/2) W are the two halves."""
    dim = isometry.shape[1]
    (upper, above), (lower, below) = map(np.linalg.qr, np.split(isometry, 2))
    square = np.vstack([above, below])
    unitary = np.hstack([square, scipy.linalg.null_space(square.conj().T)])
    (first, second), angles, (basis, _) = scipy.linalg.cossin(unitary, dim, dim, separate=True)
    return basis, 2 * angles, (upper @ first, lower @ second)


def _multiplexed(unitaries: Array, controls: Wires, data: Wires) -> list[Gate]:
    """Apply ``unitaries[k]`` where the controls read k (Shende, Bullock and Markov)."""
    if not controls:
        return [CheckedUnitary(unitaries[0], data)]
    before, angles, after = [], [], []
    for first, second in zip(*np.split(unitaries, 2), strict=True):
        squares, vectors = scipy.linalg.schur(first @ second.conj().T, output="complex")
        phases = np.angle(squares.diagonal())
        before.append(np.exp(0.5j * phases)[:, None] * vectors.conj().T @ second)
        angles.append(-phases)
        after.append(vectors)
    return [
        *_multiplexed(np.array(before), controls[1:], data),
        qp.SelectPauliRot(np.concatenate(angles), [*controls[1:], *data], controls[0], "Z"),
        *_multiplexed(np.array(after), controls[1:], data),
    ]
