"""Gates that gather a subspace on the last wires, and leave the others in |0…0⟩.

For r dimensions on n qubits that takes about r·2ⁿ CNOTs, where a general unitary takes 4ⁿ/2. If
the subspace is little entangled, as a matrix product state is, a sweep along the line takes few.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import pennylane as qp
import scipy.linalg

from fdml_pl.circuits.synthesis.fitting import TOLERANCE, cnots, fitted_gates
from fdml_pl.circuits.synthesis.low_rank.uniformly_controlled import uniformly_controlled
from fdml_pl.circuits.template import Gate
from fdml_pl.operators import Array

#: CNOTs for each basis state. No device runs more, and a simulator is faster with one matrix.
_MOST_CNOTS = 16


def bits_for(rank: int) -> int:
    """The wires that hold ``rank`` dimensions. One dimension takes none."""
    return (max(rank, 1) - 1).bit_length()


def compression_error(qubits: int) -> float:
    """A bound on what truncations and fits change in a probability: one of each for each wire."""
    return 5 * (qubits + 1) * TOLERANCE


class Compression:
    """A plan for the span of orthogonal ``columns``, each as long as its errors matter.

    None may be shorter than ``TOLERANCE``, unless it is the only one.
    """

    def __init__(self, columns: Array) -> None:
        self._columns, self._qubits = columns, len(columns).bit_length() - 1
        #: The last wires, on which the subspace ends up.
        self.kept = bits_for(columns.shape[1])
        inner = [_rank(columns.reshape(2**cut, -1)) for cut in range(1, self._qubits)]
        self._ranks = [1, *(rank for rank, _ in inner), columns.shape[1]]
        #: A bound on how far the truncations move the columns.
        self.error = sum(dropped for _, dropped in inner)
        # The cheapest sweep is a shortest path over the cuts between wires.
        paths = [(0, [0])]
        for stop in range(1, self._qubits + 1):
            steps = ((count + self._cnots(cuts[-1], stop), [*cuts, stop]) for count, cuts in paths)
            paths.append(min(steps))
        count, self._cuts = paths[-1]
        self.is_worthwhile = self.kept < self._qubits and count <= _MOST_CNOTS * len(columns)

    def build(self, fits: bool) -> tuple[list[Gate], Array]:
        """The gates on wires 0, 1, …, and what the columns become on the kept wires.

        With ``fits``, the angles of small steps are found numerically, which is slower.
        """
        gates, columns = list[Gate](), self._columns
        for start, stop in pairwise(self._cuts):
            wires = self._window(start, stop)
            columns = columns.reshape(2 ** len(wires), -1)
            if bits_for(self._ranks[stop]) < len(wires):
                support = np.linalg.svd(columns, full_matrices=False)[0][:, : self._ranks[stop]]
                step, image = _gathered(support, wires)
                step, image = (fits and _fitted(support, wires, cnots(step))) or (step, image)
                gates, columns = gates + step, image @ (support.conj().T @ columns)
        return gates, columns.reshape(2**self.kept, -1)

    def _window(self, start: int, stop: int) -> range:
        """The wires that hold all that lies before ``stop``, once ``start`` has been passed."""
        return range(start - bits_for(self._ranks[start]), stop)

    def _cnots(self, start: int, stop: int) -> int:
        kept, width = bits_for(self._ranks[stop]), len(self._window(start, stop))
        return sum(2**kept * (2**others - 1) for others in range(kept, width))


def _rank(matrix: Array) -> tuple[int, float]:
    """The rank to within round-off, and the norm of what that leaves out."""
    sizes = np.linalg.svd(matrix, compute_uv=False)
    rank = max(int(np.count_nonzero(np.cumsum(sizes[::-1] ** 2) > TOLERANCE**2)), 1)
    return rank, float(np.linalg.norm(sizes[rank:]))


def _gathered(columns: Array, wires: Sequence[int]) -> tuple[list[Gate], Array]:
    """Clear one wire at a time, by a cosine–sine decomposition for each reading of those above."""
    rank, gates = columns.shape[1], list[Gate]()
    size, cleared = 2 ** bits_for(rank), len(wires) - bits_for(rank)
    kept = wires[cleared:]
    for place in reversed(range(cleared)):
        above, target = wires[:place], wires[place]
        if kept:  # afterwards, two rows that differ only in the target are parallel
            frames = np.linalg.qr(columns.reshape(-1, 2 * size, rank), "complete")[0]
            bases = [scipy.linalg.cossin(frame, size, size, separate=True)[0] for frame in frames]
            turns = np.reshape(bases, (-1, size, size)).conj().swapaxes(1, 2)
            step, phases = uniformly_controlled(turns, [*above, target], kept)
            gates, columns = (
                gates + step,
                phases[..., None] * turns @ columns.reshape(-1, size, rank),
            )
        pairs = columns.reshape(-1, 2, size, rank).swapaxes(1, 2).reshape(-1, 2, rank)
        turns = np.linalg.svd(pairs)[0].conj().swapaxes(1, 2)
        step, phases = uniformly_controlled(turns, [*above, *kept], [target])
        gates, columns = gates + step, phases[:, :1] * (turns @ pairs)[:, 0]
    return gates, columns


def _fitted(columns: Array, wires: Sequence[int], to_beat: int) -> tuple[list[Gate], Array] | None:
    size = 2 ** bits_for(columns.shape[1])

    def mismatch(matrix: Array) -> tuple[Array, Callable[[Array], Array]]:
        return matrix[size:].ravel(), lambda changes: changes[:, size:].reshape(len(changes), -1)

    gates = fitted_gates(columns, wires, 2 * columns[size:].size, mismatch, to_beat)
    if not gates:
        return None
    return gates, qp.matrix(qp.tape.QuantumScript(gates), wire_order=list(wires))[:size] @ columns
