"""Measurements, resets and conditions in mid-circuit, as gates on hidden wires."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from fdml_pl.errors import InputError
from fdml_pl.internals.late import qp
from fdml_pl.operators.circuits.gates.basics import (
    frozen,
    in_double_precision,
    kraus_operators,
    require_qubit_gate,
)
from fdml_pl.operators.circuits.gates.conditions import short_products, truth_table
from fdml_pl.operators.circuits.gates.expansion import controlled, expanded
from fdml_pl.operators.circuits.gates.unitarity import unitary_matrix
from fdml_pl.operators.circuits.recording import Recording


class Instruction(NamedTuple):
    """An operation as it was written, which names it, and the parts that are run."""

    whole: Any
    parts: list[Any]


def deferred(recording: Recording, spare: Sequence[Hashable]) -> tuple[list[Instruction], int]:
    """Checked copies of the gates and channels, on numbered wires, and how many wires there are.

    The state's wires come first, then the ``spare`` ones, then any others that are needed.
    """
    deferral = _Deferral(recording, spare, qp.QueuingManager.recording())
    with qp.QueuingManager.stop_recording():
        instructions = list(deferral.instructions())
        order = [deferral.holder(wire) for wire in (*recording.wires, *spare)]
        order += [wire for one in instructions for wire in one.whole.wires.labels]
        order += [wire for one in instructions for part in one.parts for wire in part.wires.labels]
        number = {wire: k for k, wire in enumerate(dict.fromkeys(order))}
        return [_moved(one, partial(_numbered, number=number)) for one in instructions], len(number)


class _Deferral:
    """A reset costs no gate: the old wire is left behind, and a new one takes its label."""

    def __init__(self, recording: Recording, spare: Sequence[Hashable], in_qnode: bool) -> None:
        self._recording, self._name, self._in_qnode = recording, recording.name, in_qnode
        self._holders: dict[Hashable, Hashable] = {}
        self._records: dict[Any, Hashable] = {}
        self._labels = {*recording.wires, *spare}
        self._labels.update(wire for one in recording.operations for wire in one.wires.labels)
        #: The labels that an operation has named, and those that may have left |0⟩.
        self._used: set[Hashable] = set()
        self._turned: set[Hashable] = set()

    def holder(self, wire: Hashable) -> Hashable:
        """The wire that stands for this label now."""
        return self._holders.get(wire, wire)

    def instructions(self) -> Iterator[Instruction]:
        given = self._recording.operations
        last_use = {wire: k for k, one in enumerate(given) for wire in one.wires}
        last_use |= dict.fromkeys(self._recording.wires, len(given))
        for k, one in enumerate(given):
            if isinstance(one, qp.ops.MidMeasure):
                yield from self._measurement(one, is_last=last_use[one.wires[0]] == k)
            elif isinstance(one, qp.ops.Conditional):
                yield from self._conditional(one)
            elif not isinstance(one, qp.allocation.Allocate | qp.allocation.Deallocate):
                if isinstance(one, qp.QubitDensityMatrix):  # it replaces what its wires held
                    self._holders |= {wire: object() for wire in self._used & set(one.wires)}
                yield self._gate(one)

    def _gate(self, gate: Any, is_conditional: bool = False) -> Instruction:
        labels = gate.wires.tolist()
        gate = frozen(gate, self._name, self._in_qnode)
        parts = [in_double_precision(gate)]
        is_channel = isinstance(gate, qp.operation.Channel)
        kraus = kraus_operators(parts[0], self._name) if is_channel else None
        with self._blaming(f"a {gate.name} on the wires {labels}"):
            if kraus is not None:
                require_qubit_gate(gate)
                unitary_matrix(np.concatenate(kraus))
            elif not isinstance(gate, qp.QubitDensityMatrix):
                parts = expanded(parts[0], self._labels, None if is_conditional else self._turned)
        touched = [wire for part in parts for wire in part.wires.labels]
        self._turned.update(touched)
        self._used.update(labels, touched)
        instruction = Instruction(gate, parts)
        if not self._holders:
            return instruction
        return _moved(instruction, lambda one: one.map_wires(self._holders))

    @contextmanager
    def _blaming(self, culprit: str) -> Iterator[None]:
        try:
            yield
        except ArithmeticError:
            raise InputError(
                f"{self._name} queues {culprit} that doesn't keep the state's norm. Use unitary "
                "gates and normalised vectors, with finite parameters."
            ) from None
        except InputError as error:
            raise InputError(f"{self._name} queues {error}") from None

    def _measurement(self, measurement: Any, is_last: bool) -> Iterator[Instruction]:
        if measurement.postselect is not None:
            raise InputError(
                f"{self._name} postselects on wire {measurement.wires[0]!r}, so no circuit that "
                "always succeeds prepares its state. Leave out postselect, or run the QNode and "
                "pass the matrix that it returns."
            )
        if type(measurement) is not qp.ops.MidMeasure:  # in another basis
            self._gate(measurement)
        label = measurement.wires[0]
        wire = self.holder(label)
        if label not in self._used:
            self._records[measurement] = None  # it reads 0
        elif measurement.reset or is_last:
            self._records[measurement], self._holders[label] = wire, object()
            self._used.remove(label)
            self._turned.discard(label)
        else:
            self._records[measurement] = object()
            yield _as_it_is(qp.CNOT([wire, self._records[measurement]]))

    def _conditional(self, gate: Any) -> Iterator[Instruction]:
        condition, base = gate.meas_val, gate.base
        while isinstance(base, qp.ops.Conditional):
            condition, base = condition & base.meas_val, base.base
        if isinstance(base, qp.QubitDensityMatrix) or not (
            self._records.keys() >= set(condition.measurements)
        ):
            raise InputError(
                f"{self._name} has a condition on {base.name} that can't be deferred. Put only "
                "gates and channels under qp.cond, and use the circuit's own measurements."
            )
        instruction = self._gate(base, is_conditional=True)
        records = [self._records[one] for one in condition.measurements]
        controls = [wire for wire in records if wire is not None]
        with self._blaming("a condition"):
            table = truth_table(condition, records)
            products = short_products(table)
        if products is None:
            for values in np.argwhere(table).tolist():
                yield _controlled(instruction, controls, values) if controls else instruction
            return
        flag = object()
        for product in products:
            flip, wires = qp.X([flag]), [controls[place] for place in product]
            yield _as_it_is(qp.ctrl(flip, wires) if wires else flip)
        yield _controlled(instruction, [flag], [1])


def _moved(instruction: Instruction, move: Callable[[Any], Any]) -> Instruction:
    parts = list(map(move, instruction.parts))
    if len(parts) == 1 and instruction.parts[0] is instruction.whole:
        return _as_it_is(parts[0])
    try:
        return Instruction(move(instruction.whole), parts)
    except NotImplementedError:  # HilbertSchmidt can't change its wires
        return Instruction(qp.prod(*parts[::-1]), parts)


def _as_it_is(gate: Any) -> Instruction:
    return Instruction(gate, [gate])


def _controlled(instruction: Instruction, controls: list[Any], values: list[int]) -> Instruction:
    gate, parts = instruction
    if not isinstance(gate, qp.operation.Channel):
        return Instruction(qp.ctrl(gate, controls, values), controlled(parts, controls, values))
    kraus, chosen = kraus_operators(gate), int("".join(map(str, values)), 2)
    idle = [np.eye(kraus.shape[1]) * (k == 0) for k in range(len(kraus))]
    blocks = [kraus if row == chosen else idle for row in range(2 ** len(controls))]
    whole = [scipy.linalg.block_diag(*parts) for parts in zip(*blocks, strict=True)]
    return _as_it_is(qp.QubitChannel(whole, [*controls, *gate.wires]))


def _numbered(gate: Any, number: dict[Hashable, int]) -> Any:
    work = list(getattr(gate, "work_wires", None) or ())
    if isinstance(gate, qp.ops.Controlled) and not number.keys() >= set(work):
        gate = qp.ctrl(gate.base, gate.control_wires, gate.control_values)
    is_in_place = all(type(wire) is int and number.get(wire) == wire for wire in gate.wires)
    return gate if is_in_place and not work else gate.map_wires(number)
