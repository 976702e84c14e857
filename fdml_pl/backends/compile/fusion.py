"""Multiply neighbouring gates together, so that a simulator in Python has fewer to apply."""

from collections.abc import Iterator

import numpy as np
import pennylane as qp

from fdml_pl.backends.compile.memo import Memo
from fdml_pl.backends.compile.program import GateLoop, Node, Nodes, Postponed
from fdml_pl.circuits.synthesis.reset import Reset
from fdml_pl.circuits.template import Gate
from fdml_pl.operators.circuits.gates.basics import applied

_MOST_FUSED_WIRES = 5
_LEAST_LOOP_TIMES = 8  # a product costs about as much as applying its gates this often
_loops = Memo()


def fused(nodes: Nodes, everywhere: bool) -> Nodes:
    """The same circuit in fewer gates: within long loops, and outside them if ``everywhere``."""
    nodes = tuple(
        _fused_loop(node, everywhere) if type(node) is GateLoop else node for node in nodes
    )
    if not everywhere:
        return nodes
    with qp.QueuingManager.stop_recording():
        return tuple(run[0] if len(run) == 1 else _product(run) for run in _runs(nodes))


def _fused_loop(loop: GateLoop, everywhere: bool) -> GateLoop:
    # A loop of one round is a subroutine, which many circuits share.
    is_worthwhile = everywhere or loop.times == 1 or loop.times >= _LEAST_LOOP_TIMES
    return _loops.get(
        loop, is_worthwhile, lambda: GateLoop(fused(loop.body, is_worthwhile), loop.times)
    )


def _runs(nodes: Nodes) -> Iterator[list[Node]]:
    """Stretches of unitary gates on few wires, and every other node on its own."""
    run: list[Node] = []
    wires: set[int] = set()
    for node in nodes:
        joins = is_unitary(node)
        if run and (not joins or len(wires.union(node.wires)) > _MOST_FUSED_WIRES):
            yield run
            run, wires = [], set()
        if joins:
            run.append(node)
            wires.update(node.wires)
        else:
            yield [node]
    if run:
        yield run


def is_unitary(node: Node) -> bool:
    """Whether the node is one gate with a matrix."""
    return not isinstance(node, GateLoop | Postponed | Reset | qp.QubitDensityMatrix | qp.StatePrep)


def _product(gates: list[Gate]) -> Gate:
    wires = sorted({wire for gate in gates for wire in gate.wires})
    return qp.QubitUnitary(applied(gates, wires, np.eye(2 ** len(wires), dtype=complex)), wires)
