"""Multiply neighbouring gates together, so that a simulator in Python has fewer to apply."""

from collections.abc import Iterator

import numpy as np
import pennylane as qp

from fdml_pl.backends.program import Loop, Node, Nodes
from fdml_pl.circuits.reset import Reset
from fdml_pl.circuits.template import Gate

_MOST_FUSED_WIRES = 5
_LEAST_LOOP_TIMES = 8  # a product costs about as much as applying its gates this often


def fused(nodes: Nodes, everywhere: bool) -> Nodes:
    """The same circuit in fewer gates: within long loops, and outside them if ``everywhere``."""
    loops = {
        node: Loop(fused(node.body, everywhere or node.times >= _LEAST_LOOP_TIMES), node.times)
        for node in {node for node in nodes if type(node) is Loop}
    }
    nodes = tuple(loops[node] if type(node) is Loop else node for node in nodes)
    if not everywhere:
        return nodes
    with qp.QueuingManager.stop_recording():
        return tuple(run[0] if len(run) == 1 else _product(run) for run in _runs(nodes))


def _runs(nodes: Nodes) -> Iterator[list[Node]]:
    """Stretches of unitary gates on few wires, and every other node on its own."""
    run: list[Node] = []
    wires: set[int] = set()
    for node in nodes:
        is_unitary = not isinstance(node, Loop | Reset | qp.StatePrep | qp.QubitDensityMatrix)
        if run and (not is_unitary or len(wires.union(node.wires)) > _MOST_FUSED_WIRES):
            yield run
            run, wires = [], set()
        if is_unitary:
            run.append(node)
            wires.update(node.wires)
        else:
            yield [node]
    if run:
        yield run


def _product(gates: list[Gate]) -> Gate:
    wires = sorted({wire for gate in gates for wire in gate.wires})
    dim = 2 ** len(wires)
    product = np.eye(dim, dtype=complex).reshape((2,) * len(wires) + (dim,))
    for gate in gates:
        axes, front = [wires.index(wire) for wire in gate.wires], range(len(gate.wires))
        moved = np.moveaxis(product, axes, front)
        applied = np.asarray(gate.matrix()) @ moved.reshape(2 ** len(axes), -1)
        product = np.moveaxis(applied.reshape(moved.shape), front, axes)
    return qp.QubitUnitary(product.reshape(dim, dim), wires)
