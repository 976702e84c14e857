"""Short circuits on a few qubits, whose angles are found numerically to meet some conditions."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array

#: Entries this small count as 0.
TOLERANCE = 1e-12
PAULIS = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
_MOST_QUBITS, _MOST_CONDITIONS = 4, 120  # past these, a fit takes seconds
_LENGTHS, _STARTS, _STEPS = 6, 2, 150
_ON_TWO_QUBITS = (1, 1, *[2] * 12)  # two CNOTs always suffice, but some starts fail

#: A rotation's axis and its wire, or "CNOT" with its control and its target.
_Slot = tuple[str, tuple[int, ...]]
#: From a matrix to what should vanish, and to the map from changes of the matrix to its changes.
Mismatch = Callable[[Array], tuple[Array, Callable[[Array], Array]]]


def cnots(gates: list[Gate]) -> int:
    """How many of these gates join two wires."""
    return sum(len(gate.wires) > 1 for gate in gates)


def fitted_gates(
    columns: Array, wires: Wires, conditions: int, mismatch: Mismatch, to_beat: float = math.inf
) -> list[Gate]:
    """Gates U for which U @ columns has no mismatch, or an empty list if none are found.

    ``conditions`` counts the real equations. CNOTs join only neighbouring wires, and are fewer
    than ``to_beat``.
    """
    qubits = len(wires)
    if not 1 < qubits <= _MOST_QUBITS or conditions > _MOST_CONDITIONS:
        return []
    # Each qubit brings two angles that matter, and each CNOT four more.
    fewest = max(math.ceil((conditions - 2 * qubits) / 4), qubits - 1)
    lengths = np.repeat(range(fewest, fewest + _LENGTHS), _STARTS).tolist()
    rng = np.random.default_rng(0)
    for length in _ON_TWO_QUBITS if qubits == 2 else lengths:
        if length >= to_beat:
            break
        slots = _slots(qubits, length)
        start = rng.uniform(-np.pi, np.pi, len(slots))
        if (angles := _fitted(slots, start, columns, mismatch)) is not None:
            return [
                qp.CNOT([wires[k] for k in on])
                if name == "CNOT"
                else getattr(qp, f"R{name}")(angle, wires[on[0]])
                for (name, on), angle in zip(slots, angles.tolist(), strict=True)
            ]
    return []


def _slots(qubits: int, length: int) -> tuple[_Slot, ...]:
    """After each CNOT come the rotations that don't commute back through it."""
    slots: list[_Slot] = [(axis, (qubit,)) for qubit in range(qubits) for axis in "ZYZ"]
    links = [*range(0, qubits - 1, 2), *range(1, qubits - 1, 2)]
    for count in range(length):
        control = links[(count - length + 1) % len(links)]
        slots.append(("CNOT", (control, control + 1)))
        slots += [
            ("Y", (control,)),
            ("Z", (control,)),
            ("Y", (control + 1,)),
            ("X", (control + 1,)),
        ]
    return tuple(slots)


@lru_cache(maxsize=32)
def _generators(slots: tuple[_Slot, ...], qubits: int) -> Array:
    """Each slot's Pauli matrix, or its CNOT."""
    matrices: dict[str, Any] = {**PAULIS, "CNOT": np.eye(4)[[0, 1, 3, 2]]}
    return np.array(
        [
            np.kron(
                np.kron(np.eye(2 ** on[0]), matrices[name]),
                np.eye(2 ** (qubits - 1 - on[-1])),
            )
            for name, on in slots
        ],
        dtype=complex,
    )


def _fitted(
    slots: tuple[_Slot, ...], angles: Array, columns: Array, mismatch: Mismatch
) -> Array | None:
    """Angles with no mismatch, by Levenberg and Marquardt's method.

    SciPy's own takes several times as long, since it can't be told to give up on a poor start.
    """
    generators = _generators(slots, len(columns).bit_length() - 1)
    turning = np.array([name != "CNOT" for name, _ in slots])

    def products(angles: Array) -> tuple[Array, Array, Callable[[Array], Array]]:
        halves, so_far = angles[:, None, None] / 2, np.eye(len(columns))
        gates = np.cos(halves) * so_far - 1j * np.sin(halves) * generators
        gates[~turning] = generators[~turning]
        for index, gate in enumerate(gates):
            so_far = gates[index] = gate @ so_far
        return gates, *mismatch(so_far @ columns)

    (stages, stray, linearised), damping, norms = products(angles), 0.1, []
    for _ in range(_STEPS):
        norms.append(np.linalg.norm(stray))
        if norms[-1] < TOLERANCE:
            return angles
        if len(norms) > 15 and norms[-1] > 0.9 * norms[-15]:
            break
        after = stages[turning]
        turned = generators[turning] @ after @ columns
        slopes = linearised(-0.5j * stages[-1] @ after.conj().swapaxes(1, 2) @ turned)
        curvature = (slopes.conj() @ slopes.T).real + damping * np.eye(len(slopes))
        trial = angles.copy()
        trial[turning] -= np.linalg.solve(curvature, (slopes.conj() @ stray).real)
        outcome = products(trial)
        if np.linalg.norm(outcome[1]) < norms[-1]:
            angles, (stages, stray, linearised), damping = trial, outcome, max(damping / 4, 1e-12)
        else:
            damping *= 5
    return None
