"""From a circuit's templates to a device's gates. Whatever recurs is lowered once."""

from collections.abc import Iterable
from functools import lru_cache, reduce
from itertools import takewhile

import numpy as np
import pennylane as qp

from fdml_pl.backends.circuit import Circuit
from fdml_pl.backends.compile.fusion import is_unitary
from fdml_pl.backends.compile.gate_sets import (
    GateSet,
    NamedGates,
    SimulatorGates,
)
from fdml_pl.backends.compile.memo import Memo
from fdml_pl.backends.compile.program import GateLoop, GateProgram, Node, Nodes, Postponed
from fdml_pl.circuits.protocols.base import Measurement
from fdml_pl.circuits.synthesis.kets import IDLE_GATES, amplitudes, load_ket
from fdml_pl.circuits.synthesis.reset import Reset
from fdml_pl.circuits.template import Fence, Gate, GateBlock, Repeat, Template
from fdml_pl.operators import Array, State
from fdml_pl.operators.base import padded
from fdml_pl.operators.circuits.gates.basics import applied

_MOST_MERGED_WIRES = 18
_NO_ROTATION = 1e-15


class Lowering:
    """Lowers circuits to one gate set, with known mixed states as matrices or purified."""

    def __init__(self, gate_set: GateSet, density_matrices: bool) -> None:
        self._gate_set, self._density_matrices = gate_set, density_matrices
        self._memo = Memo()

    @staticmethod
    @lru_cache(maxsize=16)
    def to(basis: tuple[str, ...], density_matrices: bool = False) -> "Lowering":
        """The lowering to the named gates, or with none named, to a simulator's."""
        return Lowering(NamedGates(basis) if basis else SimulatorGates(), density_matrices)

    def width(self, circuit: Circuit) -> int:
        """The wires that a circuit takes, found without building it."""
        return circuit.readout.size + sum(map(self._hidden, circuit.states))

    def program(self, circuit: Circuit) -> GateProgram:
        """The circuit in this gate set."""
        readout, width = circuit.readout, circuit.readout.size
        nodes: Nodes = ()
        with qp.QueuingManager.stop_recording():
            for state, register in zip(circuit.states, readout.inputs, strict=True):
                hidden = range(width, width + self._hidden(state))
                nodes += self._preparation(state, (*register, *hidden))
                width = hidden.stop
            # A compiler would cancel a basis against the very preparation that it undoes.
            prepared = len(nodes) if circuit.is_tallied else 0
            inputs = frozenset(wire for register in readout.inputs for wire in register)
            nodes += self._block(readout, tuple(range(readout.size)), inputs)
            nodes = self._with_one_load(nodes)
        return GateProgram(
            nodes, width, readout.outputs, circuit.shots, circuit.copies, prepared=prepared
        )

    def nodes(self, gates: Iterable[Gate], used: set[int] | None = None) -> Nodes:
        """Lower gates. The wires that are not in ``used``, if it is given, are in |0…0⟩."""
        nodes: list[Node] = []
        for gate in gates:
            if used is None:
                nodes += self._lowered(gate)
                continue
            wires = gate.wires.labels
            if isinstance(gate, Template) and not isinstance(gate, Repeat | Reset):
                nodes += self._block(gate.block, wires, frozenset(used.intersection(wires)))
            elif used.isdisjoint(wires) and isinstance(gate, qp.StatePrep):
                nodes += self._loaded(gate)
            else:
                nodes += self._lowered(gate)
            used.update(wires)
        return tuple(nodes)

    def _hidden(self, state: State) -> int:
        return 0 if self._density_matrices and not state.sample_only else state.hidden

    def _preparation(self, state: State, wires: tuple[int, ...]) -> Nodes:
        def lower() -> Nodes:
            if self._hidden(state) == state.hidden:
                return self.nodes(state.gates(wires), set())
            matrix = padded(state.matrix(), (2**state.qubits,) * 2).astype(complex)
            return (qp.QubitDensityMatrix(matrix, wires),)

        return self._memo.get(state, wires, lower)

    def _block(self, block: GateBlock, wires: tuple[int, ...], used: frozenset[int]) -> Nodes:
        def lower() -> Nodes:
            gates = block.simulator_gates if self._gate_set.loads_states else block.gates
            nodes = self.nodes(gates(list(wires)), set(used))
            if isinstance(block, Measurement) and self._gate_set.loads_states:
                return self._with_loaded_control(nodes, set(wires[: block.control_qubits]) - used)
            return nodes

        return self._memo.get(block, (wires, used), lower)

    def _with_loaded_control(self, nodes: Nodes, fresh: set[int]) -> Nodes:
        """Replace the gates that prepare the control, alike at every step, by their state."""
        head = list(
            takewhile(lambda node: fresh.issuperset(node.wires) and is_unitary(node), nodes)
        )
        if len(head) < 2:
            return nodes

        def load() -> tuple[Gate, list[Gate]]:
            wires = sorted({wire for gate in head for wire in gate.wires})
            ket = applied(head, wires, np.eye(2 ** len(wires), 1, dtype=complex))
            return qp.StatePrep(ket.ravel(), wires), head[1:]  # alive, they keep their ids

        return (self._memo.get(head[0], tuple(map(id, head)), load)[0], *nodes[len(head) :])

    def _with_one_load(self, nodes: Nodes) -> Nodes:
        """Merge the states to load into one leading ``StatePrep``, as simulators load no other."""
        loads = [node for node in nodes if isinstance(node, qp.StatePrep)]
        if not loads:
            return nodes
        kets, wires, left = list[Array](), list[int](), list[Gate]()
        for load in sorted(loads, key=lambda load: -len(load.wires)):
            if kets and len(wires) + len(load.wires) > _MOST_MERGED_WIRES:
                left += load_ket(amplitudes(load), load.wires.tolist())
            else:
                kets.append(amplitudes(load))
                wires += load.wires.tolist()
        merged = qp.StatePrep(reduce(np.multiply.outer, kets).ravel(), wires, validate_norm=False)
        taken = set(map(id, loads))
        return (merged, *self.nodes(left), *(node for node in nodes if id(node) not in taken))

    def _loaded(self, preparation: Gate) -> Nodes:
        if self._gate_set.loads_states:
            return (preparation,)
        return self.nodes(load_ket(amplitudes(preparation), preparation.wires.tolist()))

    def _lowered(self, gate: Gate) -> Nodes:
        if type(gate) is Fence:
            return () if self._gate_set.loads_states else (qp.Barrier(gate.wires),)
        if gate.name in IDLE_GATES:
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
        return (GateLoop(body, gate.block.times),) if body else ()

    def _expanded(self, gate: Gate) -> Nodes:
        size = self._gate_set.size_if_slow(gate)
        if size is None:
            return self.nodes(self._gate_set.expand(gate))
        twin = gate.map_wires({})  # the memo must not hold on to the gate itself

        def lower() -> Nodes:
            with qp.QueuingManager.stop_recording():
                return self.nodes(self._gate_set.expand(twin))

        return (Postponed(gate.wires.labels, *size, lower),)
