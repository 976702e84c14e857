"""What every form of circuit is read into: its operations, and the wires of its state."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fdml_pl.errors import InputError
from fdml_pl.internals.late import qp
from fdml_pl.operators.base import WireLabels


@dataclass(frozen=True)
class Recording:
    """A circuit that has been read, but not yet checked."""

    #: What error messages call it.
    name: str
    operations: Sequence[Any]
    #: The wires of the state, in order. Any other wire that is acted on is hidden.
    wires: WireLabels
    #: Whether a device, a register or ``qp.density_matrix`` has settled ``wires``.
    is_closed: bool = False
    #: Whether ``qp.density_matrix`` chose ``wires``.
    is_reduced: bool = False
    #: Whether a QNode returns its state in this order.
    is_ordered: bool = False
    #: Whether the labels are the user's own, and not mere positions.
    is_labelled: bool = True

    def on(self, frame: WireLabels) -> "Recording":
        """The circuit on all the wires of ``frame``, if it is free to take them."""
        fills_it = self.is_ordered and len(self.wires) == len(frame)
        if self.is_closed or fills_it or not set(self.wires) <= set(frame):
            return self
        return replace(self, wires=frame)


def from_tape(tape: Any, name: str, listed: Iterable[Hashable] = ()) -> Recording:
    """A tape's state. The ``listed`` wires come first, even if nothing acts on them."""
    operations = tuple(_flat(tape.operations))
    states = [one for one in tape.measurements if isinstance(one, qp.measurements.StateMP)]
    asked = {one.wires.labels for one in states}
    if len(asked) > 1:
        raise InputError(
            f"{name} returns {len(asked)} states, on different wires. Return one qp.state() or "
            "qp.density_matrix(wires)."
        )
    if any(asked):
        is_reduced = isinstance(states[0], qp.measurements.DensityMatrixMP)
        return Recording(name, operations, asked.pop(), is_closed=True, is_reduced=is_reduced)
    used = [wire for part in (*operations, *tape.measurements) for wire in part.wires]
    lasting = [wire for wire in used if not isinstance(wire, qp.allocation.DynamicWire)]
    return Recording(name, operations, standard_order([*listed, *lasting]))


def standard_order(wires: Iterable[Hashable]) -> WireLabels:
    """As on a device that lists no wires: 0, 1, … ascend, and others are in order of first use."""
    distinct = tuple(dict.fromkeys(wires))
    numbers = tuple(range(len(distinct)))
    return numbers if set(distinct) == set(numbers) else distinct


def without_readout(operations: Sequence[Any]) -> list[Any]:
    """The operations, less the ``qp.measure`` calls on which nothing later depends."""
    kept: list[Any] = []
    busy: set[Hashable] = set()
    read: set[Any] = set()
    for one in reversed(operations):
        is_plain = isinstance(one, qp.ops.MidMeasure) and not one.reset and one.postselect is None
        if is_plain and one.wires[0] not in busy and one not in read:
            kept.append(qp.Identity(one.wires))  # the wire still belongs to the state
            continue
        kept.append(one)
        if isinstance(one, qp.ops.Conditional):
            read.update(one.meas_val.measurements)
        if not isinstance(one, qp.Barrier):
            busy.update(one.wires)
    return kept[::-1]


def _flat(operations: Iterable[Any]) -> Iterator[Any]:
    for one in operations:
        if isinstance(one, qp.tape.QuantumScript):
            yield from _flat(one.operations)
        else:
            yield one
