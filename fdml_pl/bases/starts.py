"""Bases to set out from: brickwork on a line, and those that take one state to |0…0⟩."""

import itertools
from collections.abc import Collection, Iterator

import numpy as np
import pennylane as qp

from fdml_pl.backends.compile.lowering import Lowering
from fdml_pl.backends.compile.program import unroll
from fdml_pl.backends.profiles.profile import COMMON_BASIS
from fdml_pl.bases.descent import Simulation
from fdml_pl.bases.losses import lagrangian_of
from fdml_pl.circuits.shallow import ShortBasis
from fdml_pl.circuits.shallow.basis import Step
from fdml_pl.circuits.template import Gate
from fdml_pl.operators import Array, Product, State
from fdml_pl.operators.base import padded
from fdml_pl.operators.circuits.noise import KrausMap

HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


class Line:
    """Qubits in a row, with a link between each pair of neighbours that no cut parts."""

    def __init__(self, qubits: int, ancillas: int = 0, cuts: Collection[int] = ()) -> None:
        self.size, self.ancillas, self._cuts = qubits + ancillas, ancillas, cuts
        lefts = [*range(0, self.size - 1, 2), *range(1, self.size - 1, 2)]
        self.links = [(left, left + 1) for left in lefts if left + 1 not in cuts]

    def plain(self) -> ShortBasis:
        """The reading of every qubit as it is."""
        return ShortBasis.of(self.size, [], self.ancillas)

    def along_x(self) -> ShortBasis:
        """The reading of every qubit along X."""
        return self.fitted([(HADAMARD, (qubit,)) for qubit in range(self.size)], 0)

    def fitted(self, steps: list[Step], most_gates: int) -> ShortBasis:
        """The steps without any CZ that crosses a cut, or that comes after the budget is spent."""
        kept, gates = [], 0
        for matrix, wires in steps:
            is_cut = any(min(wires) < cut <= max(wires) for cut in self._cuts)
            gates += matrix is None and not is_cut
            if gates > most_gates:
                break
            kept += [] if is_cut else [(matrix, wires)]
        return ShortBasis.of(self.size, kept, self.ancillas)

    def grown(self, basis: ShortBasis, gates: int, offset: int = 0) -> ShortBasis:
        """The basis with brickwork after it, which changes nothing: a reading can't see a CZ."""
        extra = max(gates - len(basis.links), 0)
        bricks = itertools.islice(itertools.cycle(self.links), offset, offset + extra)
        steps = [*basis.steps(), *((None, link) for link in bricks)]
        return ShortBasis.of(self.size, steps, self.ancillas)


def shaken(basis: ShortBasis, size: float, rng: np.random.Generator) -> ShortBasis:
    """The basis with random changes to its turns. A large size makes them uniform."""
    turns = basis.turns + size * rng.normal(size=(len(basis.turns), 4)).view(complex)
    return basis.with_turns(turns)


def undoing(state: State) -> list[Step]:
    """A circuit state's gates backwards, without its noise and whatever touches a hidden wire."""
    steps: list[Step] = []
    with qp.QueuingManager.stop_recording():
        gates = list(_noiseless(state, 0))
        for gate in unroll(Lowering.to(COMMON_BASIS).nodes(gates, set())):
            wires = tuple(gate.wires)
            if len(wires) == 1:
                steps.append((gate.matrix().conj().T, wires))
            else:
                steps += [(HADAMARD, wires[1:]), (None, wires), (HADAMARD, wires[1:])]
    return steps[::-1]


def _noiseless(state: State, first: int) -> Iterator[Gate]:
    """The gates on the state's own qubits, which are numbered from ``first``."""
    if isinstance(state, Product):
        for index, part in enumerate(state.parts):
            yield from _noiseless(part, first + index * part.qubits)
        return
    gates = getattr(state, "steps", None) or state.gates(range(state.qubits + state.hidden))
    moved = {wire: first + wire for wire in range(state.qubits)}
    for gate in gates:
        if not isinstance(gate, KrausMap) and set(gate.wires) <= set(moved):
            yield gate.map_wires(moved)


def peeling(factor: Array, qubits: int, repeats: int, rng: np.random.Generator) -> list[Step]:
    """Steps that bring one qubit after another near |0⟩, each by ``repeats`` CZs with its left.

    One CZ for each link undoes a GHZ state, and two undo any state of Schmidt rank 2.
    """

    ones = lagrangian_of(np.ones((1, 1)), np.array([[0.0, 1.0, 0.0, 1.0]]))
    steps: list[Step] = []
    rest = padded(factor, (2**qubits, factor.shape[1]))
    start = Line(2).grown(Line(2).plain(), repeats)
    for qubit in range(qubits - 1, 0, -1):
        pair = rest.reshape(2 ** (qubit - 1), 4, -1)
        simulation = Simulation([pair.swapaxes(0, 1).reshape(4, -1)])
        tried = [simulation.descend(shaken(start, 3.0, rng), ones, 60) for _ in range(2)]
        best = min(tried, key=lambda basis: ones(simulation.table(basis))[0])
        steps += [(matrix, tuple(qubit - 1 + k for k in wires)) for matrix, wires in best.steps()]
        rest = (best.applied(np.eye(4)) @ pair).reshape(2**qubit, 2, -1)[:, 0]
    return [*steps, (np.linalg.svd(rest, full_matrices=rest.shape[1] < 2)[0].conj().T, (0,))]
