"""Rotate a fresh wire by one angle, or by others where some wires are all in |0⟩.

A multiplexer over n such wires takes 2ⁿ CNOTs. Grouped, they take about n², with no spare wire.
Phases that depend on the controls are left behind, which a reading can't see.
"""

from collections.abc import Hashable, Iterator
from functools import cache

import numpy as np
import pennylane as qp

from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array
from fdml_pl.operators.circuits.rotations import load_angles


def load_flagged(
    angles: Array, otherwise: Array, flags: Wires, controls: Wires, target: Hashable
) -> list[Gate]:
    """Take ``target`` from |0⟩ to RY(angles[k])|0⟩ where ``controls`` read k and the flags read 0.

    Where any flag reads 1, the angle is ``otherwise[k]``.
    """

    def count(sizes: tuple[int, ...]) -> int:
        flips = sum(2**place * _cnots(size) for place, size in enumerate(sizes))
        return flips + 2 ** len(sizes) * (len(angles) - 1)

    # Each group of flags is one control of a multiplexer, and reads 1 where they all read 0.
    sizes = min(_partitions(len(flags), len(flags)), key=count)
    ends = np.cumsum(sizes).tolist()
    groups = [flags[end - size : end] for size, end in zip(sizes, ends, strict=True)]
    table = np.concatenate([*[otherwise] * (2 ** len(groups) - 1), angles])
    gates: list[Gate] = []
    for gate in load_angles(table, range(len(groups) + len(controls)), -1):
        place = gate.wires[0]
        if gate.name != "CNOT":
            gates.append(qp.RY(gate.data[0], [target]))
        elif place < len(groups):
            gates += _flip(groups[place], target)
        else:
            gates.append(qp.CNOT([controls[place - len(groups)], target]))
    return gates


def _flip(flags: Wires, target: Hashable) -> list[Gate]:
    """X on the target where the flags all read 0, up to a phase that depends on them alone."""
    if len(flags) == 1:
        return [qp.CNOT([flags[0], target]), qp.X([target])]
    groups = _groups(flags)
    gates, steps = [qp.Hadamard([target])], 2 ** len(groups)
    for step in range(1, steps + 1):  # RZ(±π) where every group flips, and else nothing
        group = groups[-min((step & -step).bit_length(), len(groups))]
        gates += [qp.RZ((-1) ** step * np.pi / steps, [target]), *_flip(group, target)]
    return [*gates, qp.Hadamard([target])]


def _groups(flags: Wires) -> list[Wires]:
    half = len(flags) // 2
    return [[flag] for flag in flags] if len(flags) <= 3 else [flags[:half], flags[half:]]


@cache
def _cnots(flags: int) -> int:
    """Those of :func:`_flip`."""
    if flags <= 3:
        return 1 if flags == 1 else 2**flags
    return 2 * _cnots(flags // 2) + 2 * _cnots(flags - flags // 2)


def _partitions(total: int, most: int) -> Iterator[tuple[int, ...]]:
    if not total:
        yield ()
    for first in range(min(total, most), 0, -1):
        yield from ((first, *rest) for rest in _partitions(total - first, first))
