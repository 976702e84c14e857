"""Turning a one-qubit channel's input and output, so that it squeezes the Bloch ball along axes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fdml_pl.operators.base import Array
from fdml_pl.operators.circuits.noise import NEGLIGIBLE
from fdml_pl.operators.pauli import PAULIS

_NO_DIRECTION = 1e-9


class Frame(NamedTuple):
    """A channel with the Kraus operators ``after @ kraus @ before``."""

    before: Array
    kraus: Array
    after: Array


def frames(kraus: Array) -> Iterator[Frame]:
    """The channel as it is, by its principal axes, and with its shift of the ball along z."""
    yield Frame(np.eye(2), kraus, np.eye(2))
    action = np.einsum("iab,kbc,jcd,kad->ij", PAULIS, kraus, PAULIS, kraus.conj()).real / 2
    shift, squeeze = action[1:, 0], action[1:, 1:]
    outputs, _, inputs = np.linalg.svd(squeeze)
    yield _frame(kraus, inputs.T, outputs)
    if np.linalg.norm(shift) > _NO_DIRECTION:
        outputs = _ending_along(shift)
        source = squeeze.T @ outputs[:, 2]
        inputs = _ending_along(source) if np.linalg.norm(source) > _NO_DIRECTION else inputs.T
        left, _, right = np.linalg.svd((outputs.T @ squeeze @ inputs)[:2, :2])
        outputs[:, :2], inputs[:, :2] = outputs[:, :2] @ left, inputs[:, :2] @ right.T
        yield _frame(kraus, inputs, outputs)


def keeps_and_flips(kraus: Array, each: int) -> Array | None:
    """Real amplitudes [bit, flipped, operator], if ``each`` operators keep the bit and flip it."""
    entries = kraus[:, [0, 1, 1, 0], [0, 1, 0, 1]]
    choi = entries.T @ entries.conj()
    if max(np.abs(choi.imag).max(), np.abs(choi[:2, 2:]).max()) > NEGLIGIBLE:
        return None
    amplitudes = []
    for part in (entries[:, :2], entries[:, 2:]):
        _, sizes, rows = np.linalg.svd(np.concatenate([part.real, part.imag]))
        if (sizes[each:] ** 2 > NEGLIGIBLE).any():
            return None
        amplitudes.append((rows.T * sizes)[:, :each])
    return np.stack(amplitudes, axis=1)


def _ending_along(direction: Array) -> Array:
    """Orthonormal axes as columns, of which the last lies along ``direction``."""
    return np.linalg.svd(direction[:, None])[0][:, ::-1].copy()


def _frame(kraus: Array, inputs: Array, outputs: Array) -> Frame:
    into, out_of = _unitary(inputs), _unitary(outputs)
    return Frame(into.conj().T, out_of.conj().T @ kraus @ into, out_of)


def _unitary(axes: Array) -> Array:
    """The unitary that takes x, y and z to these axes, or to their opposites."""
    x, y, z, w = Rotation.from_matrix(axes * np.sign(np.linalg.det(axes))).as_quat()
    return np.tensordot([w, -1j * x, -1j * y, -1j * z], PAULIS, 1)
