"""The ways in which devices return a wire to |0⟩."""

from collections.abc import Iterator
from typing import Any

import pennylane as qp

from fdml_pl.circuits.template import Gate, GateBlock, Template, Wires
from fdml_pl.errors import InputError


class _Initialise(qp.StatePrep):
    """A ``StatePrep`` in mid-circuit, which Qiskit's devices run as a reset.

    Other devices would decompose it into a unitary, and silently leave the wire as it was.
    """

    @property
    def name(self) -> str:
        return "StatePrep"

    @staticmethod
    def compute_decomposition(*_: Any, **__: Any) -> list[Gate]:
        raise InputError(
            'reset="prepare" resets a wire only on qiskit.remote. Use "channel" on default.mixed, '
            '"measure" on other simulators, or "none".'
        )


_GATES = {
    "measure": lambda wire: qp.measure(wire, reset=True).measurements[0],
    "channel": lambda wire: qp.ResetError(1.0, 0.0, wire),
    "prepare": lambda wire: _Initialise([1.0, 0.0], wire),
}
#: "none" means that the device can't, so that every copy of a state takes fresh wires.
RESETS = (*_GATES, "none")


def checked_reset(reset: Any) -> str:
    """``reset``, once it is known to be one of ``RESETS``."""
    if reset not in RESETS:
        raise InputError(f"reset must be one of {', '.join(RESETS)}, not {reset!r}.")
    return str(reset)


class Resetting(GateBlock):
    """One wire's reset, by the method that a device has."""

    size = 1

    def __init__(self, method: str) -> None:
        self.method = method

    def gates(self, wires: Wires) -> list[Gate]:
        return [_GATES[self.method](wires[0])]

    def identity(self) -> Iterator[Any]:
        yield self.method


class Reset(Template):
    """Discard what a wire holds, and put it in |0⟩."""


def resets(wires: Wires, method: str) -> list[Gate]:
    """A reset of each wire."""
    block = Resetting(method)
    return [Reset(block, [wire]) for wire in wires]
