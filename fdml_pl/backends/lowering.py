"""From a circuit's templates to a device's gates. Whatever recurs is lowered once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
import pennylane as qp

from fdml_pl.backends.circuit import Circuit
from fdml_pl.backends.gate_sets import PREPARATIONS, Basis, GateSet, Matrices
from fdml_pl.backends.memo import Memo
from fdml_pl.backends.program import Loop, Node, Nodes, Postponed, Program
from fdml_pl.circuits.reset import Reset
from fdml_pl.circuits.template import Gate, Repeat, Template
from fdml_pl.operators import State
from fdml_pl.operators.base import padded

_MOST_MERGED_WIRES = 18
_IDLE = {"GlobalPhase", "Identity", "Barrier", "Snapshot", "WireCut"}
_NO_ROTATION = 1e-15


@dataclass(frozen=True)
class _Part:
    """States to load on wires that are in |0…0⟩, and the gates that follow."""

    loads: tuple[Gate, ...]
    nodes: Nodes


class Lowering:
    """Lowers circuits to one gate set, with known mixed states as matrices or purified."""

    def __init__(self, gate_set: GateSet, density_matrices: bool) -> None:
        self._gate_set, self._density_matrices = gate_set, density_matrices
        self._memo = Memo()

    @staticmethod
    @lru_cache(maxsize=16)
    def to(basis: tuple[str, ...], density_matrices: bool = False) -> "Lowering":
        """The lowering to the named gates, or with none named, to a simulator's."""
        return Lowering(Basis(basis) if basis else Matrices(), density_matrices)

    def width(self, circuit: Circuit) -> int:
        """The wires that a circuit takes, found without building it."""
        return circuit.readout.size + sum(map(self._hidden, circuit.states))

    def program(self, circuit: Circuit) -> Program:
        """The circuit in this gate set."""
        readout, parts = circuit.readout, []
        width = readout.size
        with qp.QueuingManager.stop_recording():
            for state, register in zip(circuit.states, readout.inputs, strict=True):
                hidden = range(width, width + self._hidden(state))
                parts.append(self._preparation(state, (*register, *hidden)))
                width = hidden.stop
            taken = [wire for register in readout.inputs for wire in register]
            parts.append(
                self._part(readout, None, lambda: readout.gates(range(readout.size)), taken)
            )
            loaded = self._merged([load for part in parts for load in part.loads])
        nodes = sum((part.nodes for part in parts), loaded)
        return Program(nodes, width, readout.outputs, circuit.shots, circuit.copies)

    def nodes(self, gates: Iterable[Gate], used: set[int] | None = None) -> Nodes:
        """Lower gates. A state preparation is kept whole while its wires are not in ``used``."""
        nodes: list[Node] = []
        for gate in gates:
            if used is None or used.issuperset(gate.wires):
                nodes += self._lowered(gate)
            elif isinstance(gate, Template) and not isinstance(gate, Repeat | Reset):
                nodes += self.nodes(gate.decomposition(), used)
            else:
                is_load = isinstance(gate, PREPARATIONS) and used.isdisjoint(gate.wires)
                nodes += [gate] if is_load else self._lowered(gate)
                used.update(gate.wires)
        return tuple(nodes)

    def _hidden(self, state: State) -> int:
        return 0 if self._density_matrices and not state.sample_only else state.hidden

    def _preparation(self, state: State, wires: tuple[int, ...]) -> _Part:
        if self._hidden(state) == state.hidden:
            return self._part(state, wires, lambda: state.gates(wires), ())

        def load_matrix() -> _Part:
            matrix = padded(state.matrix(), (2**state.qubits,) * 2).astype(complex)
            return _Part((), (qp.QubitDensityMatrix(matrix, wires),))

        return self._memo.get(state, wires, load_matrix)

    def _part(
        self,
        owner: object,
        wires: tuple[int, ...] | None,
        gates: Callable[[], list[Gate]],
        taken: Sequence[int],
    ) -> _Part:
        def lower() -> _Part:
            nodes = self.nodes(gates(), set(taken) if self._gate_set.loads_states else None)
            loads = tuple(node for node in nodes if isinstance(node, PREPARATIONS))
            return _Part(loads, tuple(node for node in nodes if not isinstance(node, PREPARATIONS)))

        return self._memo.get(owner, wires, lower)

    def _merged(self, loads: list[Gate]) -> Nodes:
        """One leading ``StatePrep``, since simulators load no other, and gates for what is left."""
        if not loads:
            return ()
        merged: list[Gate] = []
        left, wires = [], []
        for load in sorted(loads, key=lambda load: -len(load.wires)):
            if merged and len(wires) + len(load.wires) > _MOST_MERGED_WIRES:
                left.append(load)
            else:
                merged.append(load)
                wires += load.wires.tolist()
        vectors = [np.asarray(load.data[0], dtype=complex) for load in merged]
        vector = reduce(np.multiply.outer, vectors).ravel()
        return (qp.StatePrep(vector, wires, validate_norm=False), *self.nodes(left))

    def _lowered(self, gate: Gate) -> Nodes:
        if gate.name in _IDLE:
            return ()
        if self._gate_set.holds(gate) or type(gate) is Reset:
            is_idle = gate.name in ("RX", "RY", "RZ") and abs(gate.data[0]) < _NO_ROTATION
            return () if is_idle else (gate,)
        if isinstance(gate, Template):
            return self._memo.get(gate.block, gate.wires.labels, lambda: self._template(gate))
        return self._memo.get(gate, None, lambda: self._expanded(gate))

    def _template(self, gate: Template) -> Nodes:
        if not isinstance(gate, Repeat):
            return self.nodes(gate.decomposition())
        body = self.nodes(gate.block.once(gate.wires))
        return (Loop(body, gate.block.times),) if body else ()

    def _expanded(self, gate: Gate) -> Nodes:
        size = self._gate_set.size_if_slow(gate)
        if size is None:
            return self.nodes(self._gate_set.expand(gate))
        twin = gate.map_wires({})  # the memo must not hold on to the gate itself

        def lower() -> Nodes:
            with qp.QueuingManager.stop_recording():
                return self.nodes(self._gate_set.expand(twin))

        return (Postponed(gate.wires.labels, *size, lower),)
