"""Gates with many controls, in few CNOTs and with at most two extra wires."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pennylane as qp

from fdml_pl.circuits.template import Gate, Wires
from fdml_pl.operators import Array
from fdml_pl.operators.circuits.rotations import walsh_weights

#: A condition: the bit that each of some wires must read.
Pattern = Mapping[Hashable, int]

_MOST_PLAIN_WIRES = 4  # a diagonal on n wires takes 2ⁿ − 2 CNOTs, and a conjunction 6(n − 2)


class Conjunction:
    """Toffolis after which a pattern on at most ``most`` wires says whether ``pattern`` held.

    Once two wires are folded into a third, they are known wherever the third is true, and so can
    take the next results (Khattar and Gidney, arXiv:2407.17966). Each Toffoli takes three CNOTs,
    and leaves phases that cancel when the conjunction is undone.
    """

    def __init__(self, pattern: Pattern, scratch: Wires, most: int) -> None:
        self.pattern = dict(pattern)
        self._steps: list[tuple[list[Hashable], Hashable, Hashable, Hashable]] = []
        for clean in scratch[: self.scratch_needed(len(pattern), most)]:
            line, known = [clean, *self.pattern], {clean: 0}
            while len(self.pattern) > most and (step := self._next(line)):
                target, first, second = step
                zeros = [wire for wire in (first, second) if not self.pattern.pop(wire)]
                self._steps.append((zeros, first, second, target))
                self.pattern[target] = 1 - known.get(target, 1)
                known.pop(target, None)

    @staticmethod
    def scratch_needed(wires: int, most: int) -> int:
        """The wires in |0⟩ that it takes to fold a pattern on this many."""
        return 0 if wires <= most else 1 if most > 1 or wires == 2 else 2

    def _next(self, line: list[Hashable]) -> tuple[Hashable, ...]:
        """The last free wire with two unfolded ones after it, and the nearest two of those."""
        unfolded: list[Hashable] = []
        for wire in reversed(line):
            if wire in self.pattern:
                unfolded.append(wire)
            elif len(unfolded) > 1:
                return wire, unfolded[-1], unfolded[-2]
        return ()

    def gates(self) -> list[Gate]:
        """The folding."""
        return [
            gate
            for zeros, *wires in self._steps
            for gate in (*map(qp.PauliX, zeros), *phased_toffoli(*wires))
        ]

    def around(self, inner: list[Gate]) -> list[Gate]:
        """The folding, then gates that only read the new pattern's wires, then the unfolding."""
        gates = self.gates()
        return [*gates, *inner, *inverse(gates)]


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    """The gates that undo these."""
    return [qp.adjoint(gate, lazy=False) for gate in reversed(gates)]


def phased_toffoli(first: Hashable, second: Hashable, target: Hashable) -> list[Gate]:
    """A Toffoli in three CNOTs, but for the sign of |101⟩."""
    forth, back = qp.RY(np.pi / 4, target), qp.RY(-np.pi / 4, target)
    outer = qp.CNOT([second, target])
    return [forth, outer, forth, qp.CNOT([first, target]), back, outer, back]


def controlled_swap(control: Hashable, first: Hashable, second: Hashable) -> list[Gate]:
    """A Fredkin gate in seven CNOTs, up to a global phase."""

    def turn(eighths: int, wire: Hashable) -> Gate:
        return qp.RZ(eighths * np.pi / 4, wire)

    # A CNOT and the first of a Toffoli's six act on the same two wires, and merge into one.
    merged = [turn(-2, first), qp.CNOT([second, first]), turn(2, first), turn(2, second)]
    return [
        *(*merged, qp.Hadamard(second), turn(-1, second), qp.CNOT([control, second])),
        *(turn(1, second), qp.CNOT([first, second]), turn(-1, second), qp.CNOT([control, second])),
        *(turn(1, first), turn(1, second), qp.Hadamard(second), qp.CNOT([control, first])),
        *(turn(1, control), turn(-1, first), qp.CNOT([control, first]), qp.CNOT([second, first])),
    ]


def flip_scratch(wires: int) -> int:
    """The scratch wires that :func:`flip` needs for a pattern on this many."""
    return int(wires > _MOST_PLAIN_WIRES)


def flip(pattern: Pattern, scratch: Wires = ()) -> list[Gate]:
    """Change the sign wherever the pattern holds, up to a global phase."""
    if flip_scratch(len(pattern)):
        folded = Conjunction(pattern, scratch, most=3)
        return folded.around(flip(folded.pattern))
    is_flipped = np.zeros((2,) * len(pattern), dtype=bool)
    is_flipped[tuple(pattern.values())] = True
    return flips(is_flipped.ravel(), list(pattern))


def phase(pattern: Pattern, angle: float, scratch: Wires = ()) -> list[Gate]:
    """As :func:`flip`, with the factor exp(i · angle) in place of −1."""
    if flip_scratch(len(pattern)):
        folded = Conjunction(pattern, scratch, most=3)
        return folded.around(phase(folded.pattern, angle))
    phases = np.zeros((2,) * len(pattern))
    phases[tuple(pattern.values())] = angle
    return _diagonal(phases.ravel(), list(pattern))


def flips(is_flipped: Array, wires: Wires) -> list[Gate]:
    """Change the sign of the basis states that are marked, up to a global phase."""
    products = is_flipped.reshape((2,) * len(wires))
    for axis in range(len(wires)):  # as a sum of products of bits, modulo 2
        products = np.logical_xor.accumulate(products, axis=axis)
    factors = [[wires[k] for k in np.flatnonzero(bits).tolist()] for bits in np.argwhere(products)]
    if any(len(factor) > 2 for factor in factors):
        return _diagonal(np.pi * is_flipped, wires)
    return [qp.CZ(factor) if len(factor) > 1 else qp.PauliZ(factor) for factor in factors if factor]


def _diagonal(phases: Array, wires: Wires) -> list[Gate]:
    """diag(exp(i · phases)), with each wire running through the parities in a Gray code."""
    weights, gates = walsh_weights(phases), []
    for place, target in enumerate(wires):
        codes = [step ^ step >> 1 for step in range(2**place)]
        for code, following in zip(codes, [*codes[1:], 0], strict=True):
            gates.append(qp.RZ(-2 * weights[(2 * code + 1) << (len(wires) - 1 - place)], target))
            if place:
                gates.append(qp.CNOT([wires[place - (code ^ following).bit_length()], target]))
    return gates
