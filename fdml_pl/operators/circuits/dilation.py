"""A channel as gates on its own wires and on hidden ones, which start in |0…0⟩.

The hidden wires are discarded, so any Kraus operators of the channel will do, with any phases.
"""

from typing import Any

import numpy as np
import scipy.linalg

from fdml_pl.internals.late import qp
from fdml_pl.operators.base import Array, padded
from fdml_pl.operators.circuits.frames import Frame, frames, keeps_and_flips
from fdml_pl.operators.circuits.noise import NEGLIGIBLE, KrausMap
from fdml_pl.operators.circuits.rotations import load_amplitudes, load_angles
from fdml_pl.operators.pauli import PAULIS


def dilated(noise: KrausMap, hidden: list[int]) -> list[Any]:
    """Gates that apply the channel once the ``noise.hidden`` wires are discarded."""
    kraus, wires = noise.kraus, list(noise.wires)
    if not hidden:
        return _turn(kraus[0], wires)
    if len(wires) > 1:
        return _pauli_mixture(kraus, wires, hidden) or _completed(kraus, wires, hidden)
    for build in (_pauli_mixture, _damping):
        for frame in frames(kraus):
            if gates := build(frame.kraus, wires, hidden):
                return [*_turn(frame.before, wires), *gates, *_turn(frame.after, wires)]
    return _two_branches(kraus, wires, hidden) or _completed(kraus, wires, hidden)


def _pauli_mixture(kraus: Array, wires: list[int], hidden: list[int]) -> list[Any] | None:
    """Each hidden wire switches on one Pauli word. Words are numbered so that XOR multiplies."""
    size = len(wires)
    parts = kraus.reshape(len(kraus), *[2] * 2 * size)
    for left in range(size, 0, -1):
        parts = np.tensordot(parts, PAULIS.conj() / 2, ((1, 1 + left), (1, 2)))
    parts = parts.reshape(len(kraus), -1)
    weights = np.linalg.norm(parts, axis=0) ** 2
    words = np.flatnonzero(weights > NEGLIGIBLE**2)
    overlaps = parts[:, words].conj().T @ parts[:, words] if len(words) == len(kraus) else None
    if overlaps is None or np.abs(overlaps - np.diag(weights[words])).max() > NEGLIGIBLE:
        return None

    def letters(word: int) -> list[tuple[int, str]]:
        digits = zip(wires, np.base_repr(word, 4).zfill(size), strict=True)
        return [(wire, "IXYZ"[int(digit)]) for wire, digit in digits if digit != "0"]

    reached, switches = [int(words[0])], list[int]()
    for word in sorted(words ^ words[0], key=lambda word: len(letters(word))):
        if word ^ words[0] not in reached:
            reached += [word ^ one for one in reached]
            switches.insert(0, word)
    if len(switches) > len(hidden):
        return None
    gates = load_amplitudes(np.sqrt(weights[reached]), hidden)
    gates += [getattr(qp, letter)(wire) for wire, letter in letters(words[0])]
    for control, word in zip(hidden, switches, strict=True):
        for wire, letter in letters(word):
            switch = (qp.CZ if letter == "Z" else qp.CNOT)([control, wire])
            # PennyLane decomposes CY into two CNOTs.
            gates += [qp.RZ(-np.pi / 2, wire), switch, qp.S(wire)] if letter == "Y" else [switch]
    return gates


def _damping(kraus: Array, wires: list[int], hidden: list[int]) -> list[Any] | None:
    """The first hidden wire says whether the qubit flips, and the second, by which operator."""
    amplitudes = keeps_and_flips(kraus, len(hidden))
    if amplitudes is None:
        return None
    if len(hidden) == 1:
        gates = load_angles(_angles(amplitudes[..., 0]), wires, hidden[0])
    else:
        gates = load_angles(_angles(np.linalg.norm(amplitudes, axis=-1)), wires, hidden[0])
        gates += load_angles(_angles(amplitudes), [*wires, hidden[0]], hidden[1])
    return [*gates, qp.CNOT([hidden[0], *wires])]


def _two_branches(kraus: Array, wires: list[int], hidden: list[int]) -> list[Any] | None:
    """The first hidden wire picks half of the operators, and each half is a turned damping."""
    if len(hidden) != 2:
        return None
    halves = padded(kraus, (4, 2, 2)).reshape(2, 4, 2)
    basis = np.linalg.eigh(halves[0].conj().T @ halves[0])[1]
    halves = halves @ basis
    branches: list[tuple[Frame, Array]] = []
    for half in halves:
        isometry = scipy.linalg.polar(half)[0].reshape(2, 2, 2)
        forms = ((frame, keeps_and_flips(frame.kraus, 1)) for frame in frames(isometry))
        branches += [(frame, form) for frame, form in forms if form is not None][:1]
    if len(branches) < 2:
        return None
    (first, second), amplitudes = zip(*branches, strict=True)
    return [
        *_turn(basis.conj().T, wires),
        *load_angles(_angles(np.linalg.norm(halves, axis=1).T), wires, hidden[0]),
        *_either(first.before, second.before, hidden[0], wires),
        *load_angles(_angles(np.array(amplitudes)[..., 0]), [hidden[0], *wires], hidden[1]),
        qp.CNOT([hidden[1], *wires]),
        *_either(first.after, second.after, hidden[0], wires),
    ]


def _completed(kraus: Array, wires: list[int], hidden: list[int]) -> list[Any]:
    """Any channel, as one unitary whose first columns are its operators."""
    dim = kraus.shape[1]
    isometry = padded(np.concatenate(kraus), (dim * 2 ** len(hidden), dim))
    rest = scipy.linalg.null_space(isometry.conj().T)
    return _turn(np.hstack([isometry, rest]), [*hidden, *wires])


def _either(off: Array, on: Array, control: int, wires: list[int]) -> list[Any]:
    """One of two unitaries, by what the control reads, up to a phase on the control."""
    phases, basis = scipy.linalg.schur(on @ off.conj().T, output="complex")
    turn = qp.CRZ(np.angle(phases[1, 1] / phases[0, 0]), [control, *wires])
    return [*_turn(basis.conj().T @ off, wires), turn, *_turn(basis, wires)]


def _turn(unitary: Array, wires: list[int]) -> list[Any]:
    is_idle = np.abs(unitary - unitary[0, 0] * np.eye(len(unitary))).max() < NEGLIGIBLE
    return [] if is_idle else [qp.QubitUnitary(unitary, wires)]


def _angles(amplitudes: Array) -> Array:
    """The RY angles that load the pairs along the last axis."""
    return 2 * np.arctan2(amplitudes[..., 1], amplitudes[..., 0]).ravel()
