"""The demo's problem: is a source still making Bell pairs, or only correlated bits?"""

import math
from typing import Any

import pennylane as qp

from fdml_pl.operators import CircuitState, Combination
from fdml_pl.problems import Problem, composite_test

EPSILON = 0.15


def faulty_pairs() -> dict[str, CircuitState]:
    """The circuit of (|00⟩ + |11⟩)/√2 with each fault, by its description."""
    return {
        "a phase drift of 0.7 rad": _source(drift=0.7),
        "a stray rotation of 0.5 rad": _source(stray=0.5),
        "a first pulse 25% too weak": _source(turn=0.75 * math.pi / 2),
    }


def mimic() -> Combination:
    """A separable source, which sends 00 or 11 at random."""
    return Combination([0.5, 0.5], [_source(turn=0.0), _source(turn=math.pi)])


def certification() -> Problem:
    """Pass every faulty pair with probability 1 − ε, and the mimic as rarely as can be."""
    return composite_test(list(faulty_pairs().values()), mimic(), EPSILON)


def _source(turn: float = math.pi / 2, drift: float = 0.0, stray: float = 0.0) -> CircuitState:
    def prepare(wires: Any) -> None:
        qp.RY(turn, wires[0])
        qp.CNOT(wires)
        qp.RZ(drift, wires[0])
        qp.RX(stray, wires[1])

    return CircuitState(prepare, qubits=2)
