"""A lowered circuit. Repeated parts stay folded up until the circuit is sent."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pennylane as qp

from fdml_pl.backends.compile.memo import Memo
from fdml_pl.circuits.shallow.rule import MOST_TABULATED_QUBITS
from fdml_pl.circuits.synthesis.reset import Reset
from fdml_pl.circuits.template import Gate

#: A gate, a ``Reset``, a :class:`GateLoop` or a :class:`Postponed` gate.
Node = Any
Nodes = tuple[Node, ...]
_totals = Memo()


@dataclass(frozen=True, eq=False)
class GateLoop:
    """``body``, run ``times`` times."""

    body: Nodes
    times: int

    @cached_property
    def wires(self) -> tuple[int, ...]:
        """Those that the body acts on."""
        return tuple({wire for node in self.body for wire in node.wires})


@dataclass(frozen=True, eq=False)
class Postponed:
    """A gate whose decomposition is slow to find, with the size that it has in general."""

    wires: tuple[int, ...]
    gates: int
    two_qubit_gates: int
    lower: Callable[[], Nodes]

    @cached_property
    def body(self) -> Nodes:
        """The decomposition."""
        return self.lower()


@dataclass(frozen=True, eq=False, slots=True)
class GateProgram:
    """Gates on the wires 0 … width − 1, after which ``outputs`` are read."""

    nodes: Nodes
    width: int
    outputs: tuple[int, ...]
    shots: int | None
    #: The states that one shot consumes.
    copies: int = 0
    #: For a stretched circuit, the original's gates, so that it can be put on the same qubits.
    original: Nodes | None = None
    #: For a calibration, the bit that it prepares on every qubit that its batch reads.
    calibrates: int | None = None
    #: The nodes that prepare the state, if no compiler may merge them with the measurement.
    prepared: int = 0

    @property
    def is_sampled(self) -> bool:
        """Whether its tape gives rows of bits, since it has too many outcomes to list."""
        return bool(self.shots) and len(self.outputs) > MOST_TABULATED_QUBITS

    def tape(self, labels: Sequence[Hashable] | None = None) -> Any:
        """The circuit as a tape, with wire k renamed to ``labels[k]``."""
        nodes, outputs = self.nodes, list[Hashable](self.outputs)
        with qp.QueuingManager.stop_recording():
            if labels is not None and list(labels[: self.width]) != list(range(self.width)):
                wire_map = dict(enumerate(labels))
                nodes = _renamed(nodes, wire_map)
                outputs = [wire_map[wire] for wire in self.outputs]
            # Each mid-circuit measurement must be an object of its own.
            gates = [
                gate.decomposition()[0] if type(gate) is Reset else gate for gate in unroll(nodes)
            ]
            reading = (qp.sample if self.is_sampled else qp.probs)(wires=outputs)
            return qp.tape.QuantumScript(gates, [reading], self.shots)


def unroll(nodes: Nodes) -> list[Gate]:
    """Every gate and reset, in order."""
    gates: list[Gate] = []
    for node in nodes:
        if type(node) is GateLoop:
            gates += unroll(node.body) * node.times
        elif type(node) is Postponed:
            gates += unroll(node.body)
        else:
            gates.append(node)
    return gates


def occurrences(nodes: Nodes, times: int = 1) -> Iterator[tuple[Node, int]]:
    """The nodes inside and outside loops, each with how often it is run."""
    for node in nodes:
        if type(node) is GateLoop:
            yield from occurrences(node.body, times * node.times)
        else:
            yield node, times


def total(nodes: Nodes, count: Callable[[Node], int]) -> int:
    """The sum of ``count`` over all that is run. A loop that recurs is counted through once."""
    return sum(
        node.times * _totals.get(node, count, partial(total, node.body, count))
        if type(node) is GateLoop
        else count(node)
        for node in nodes
    )


def count_resets(nodes: Nodes) -> int:
    """How often a wire is reset."""
    return total(nodes, _is_reset)


def _is_reset(node: Node) -> bool:
    return type(node) is Reset


def _renamed(nodes: Nodes, wire_map: dict[int, Hashable]) -> Nodes:
    def rename(node: Node) -> Node:
        if type(node) in (GateLoop, Postponed):
            return GateLoop(_renamed(node.body, wire_map), getattr(node, "times", 1))
        return node.map_wires(wire_map)

    distinct = {id(node): node for node in nodes}
    renamed = {key: rename(node) for key, node in distinct.items()}
    return tuple(renamed[id(node)] for node in nodes)
