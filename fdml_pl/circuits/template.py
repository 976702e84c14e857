"""The one place where this package's circuits become PennyLane operations.

A ``GateBlock`` describes a piece of circuit without building it, so that a million-step circuit can
be planned, costed or simulated in closed form. A ``Template`` puts a block on wires.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar

import pennylane as qp

from fdml_pl.operators.digest import digest

Gate = Any  # a PennyLane operation
Wires = Sequence[Hashable]


class GateBlock(ABC):
    """An immutable piece of circuit on ``size`` wires."""

    size: int

    @abstractmethod
    def gates(self, wires: Wires) -> list[Gate]:
        """The operations, which may be templates again. Call it while nothing is recording."""

    def simulator_gates(self, wires: Wires) -> list[Gate]:
        """Gates with the same outcomes, for a simulator that takes any matrix as one gate."""
        return self.gates(wires)

    @abstractmethod
    def identity(self) -> Iterator[Any]:
        """Whatever tells this block from another of its class."""

    def at(self, parameters: Sequence[Any]) -> GateBlock:
        """The block at these values of its parameters, if it has any."""
        return self

    @cached_property
    def fingerprint(self) -> str:
        """Equal for equal circuits. PennyLane's result cache relies on it."""
        return digest([type(self).__name__, self.size, *self.identity()], exact=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GateBlock) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.fingerprint[:24]})"


class Template(qp.operation.Operation):
    """A block on wires. Subclass it to give the operation a name."""

    resource_keys: ClassVar[set[str]] = {"block"}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        qp.add_decomps(cls, _rule)

    def __init__(self, block: GateBlock, wires: Wires, parameters: Sequence[Any] = ()) -> None:
        self.hyperparameters["block"] = block
        super().__init__(*parameters, wires=wires)

    @property
    def block(self) -> Any:
        """What the template stands for."""
        return self.hyperparameters["block"]

    @property
    def resource_params(self) -> dict[str, GateBlock]:
        return {"block": self.block}

    @staticmethod
    def compute_decomposition(wires: Wires, block: GateBlock) -> list[Gate]:
        return queued(lambda: block.gates(list(wires)))

    def decomposition(self) -> list[Gate]:
        return self.compute_decomposition(self.wires, self.hyperparameters["block"].at(self.data))


def queued(build: Callable[[], list[Gate]]) -> list[Gate]:
    """The gates that ``build`` returns. If a circuit is recording, it gets these and no others."""
    with qp.QueuingManager.stop_recording():
        gates = build()
    return [qp.apply(gate) for gate in gates] if qp.QueuingManager.recording() else gates


def _resources(block: GateBlock) -> dict[Any, int]:
    with qp.QueuingManager.stop_recording():
        gates = block.gates(range(block.size))
    return Counter(qp.resource_rep(type(gate), **gate.resource_params) for gate in gates)


@qp.register_resources(_resources)
def _rule(*parameters: Any, wires: Wires, block: GateBlock) -> None:
    Template.compute_decomposition(wires, block.at(parameters))


class Fence(qp.Barrier):
    """A barrier that reaches the device's compiler. Those in a user's circuit are dropped."""


class Repetition(GateBlock):
    """``body``, a list of gates on the wires ``labels`` (or 0, 1, …), run ``times`` times."""

    def __init__(self, body: Sequence[Gate], size: int, times: int, labels: Wires = ()) -> None:
        self._body, self.size, self.times = tuple(body), size, times
        self._labels = list(labels or range(size))

    def once(self, wires: Wires) -> list[Gate]:
        """The gates of one round."""
        if list(wires) == self._labels:
            return list(self._body)
        wire_map = dict(zip(self._labels, wires, strict=True))
        return [gate.map_wires(wire_map) for gate in self._body]

    def gates(self, wires: Wires) -> list[Gate]:
        return self.once(wires) * self.times

    def identity(self) -> Iterator[Any]:
        yield self.times
        with qp.QueuingManager.stop_recording():
            numbered = self.once(range(self.size))
        for gate in numbered:
            yield from (gate.name, gate.wires.tolist(), str(gate.hyperparameters), *gate.data)


class Repeat(Template):
    """A :class:`Repetition` on wires."""


def repeat(body: Sequence[Gate], times: int) -> list[Gate]:
    """``body * times``, as one operation that is cheap to hold and to count."""
    if times <= 1 or not body:
        return list(body) * times
    return _folded(body, times)


def subroutine(body: Sequence[Gate]) -> list[Gate]:
    """``body`` as one operation, which is compiled once however many circuits hold it."""
    return _folded(body, 1) if body else []


def _folded(body: Sequence[Gate], times: int) -> list[Gate]:
    wires = list(dict.fromkeys(wire for gate in body for wire in gate.wires))
    return [Repeat(Repetition(body, len(wires), times, wires), wires)]
