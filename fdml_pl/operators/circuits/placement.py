"""Putting the circuits of one call on the same wires as each other and as the other inputs."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fdml_pl.errors import InputError, warn
from fdml_pl.internals.plugins import imported_circuit
from fdml_pl.operators.base import Operator, WireLabels
from fdml_pl.operators.circuits.qasm import is_qasm
from fdml_pl.operators.circuits.qiskit_circuit import is_qiskit_circuit
from fdml_pl.operators.circuits.reading import UnsizedCircuit, is_circuit, read
from fdml_pl.operators.circuits.recording import Recording, standard_order
from fdml_pl.operators.circuits.state import CircuitState
from fdml_pl.operators.labels import widened
from fdml_pl.operators.sums import WeightedSum


def circuit_states(
    named: Mapping[str, Any],
    others: Iterable[Operator] = (),
    wires: WireLabels | None = None,
    used: Iterable[Hashable] = (),
) -> dict[str, Any]:
    """The states of those inputs that are circuits, or that came from one and gain idle wires.

    Args:
        named: all the inputs of a call, by the names that error messages use.
        others: the inputs that are checked already, and so have a size.
        wires: which wire is which qubit, if the user said so.
        used: the wires of any PennyLane operators among the inputs.
    """
    outlines = {name: one for name in named if (one := open_outline(named[name], name))}
    circuits = {
        name: outlines.get(name) or read(value, name)
        for name, value in named.items()
        if name in outlines or is_circuit(value)
    }
    if not circuits:
        return {}
    _refuse_two_qubit_orders(named)
    recordings = [one for one in circuits.values() if isinstance(one, Recording)]
    settled = [wires] if wires else []
    settled += [one.wires for one in recordings if one.is_closed and one.is_labelled]
    settled += sorted((one.wires or tuple(range(one.qubits)) for one in others), key=_are_positions)
    settled += [one.wires for one in recordings if one.is_closed and not one.is_labelled]
    frame = settled[0] if settled else _shared_frame(list(circuits.values()), tuple(used))
    placed = {name: _placed(one, frame) for name, one in circuits.items()}
    return {
        name: widened(named[name], one.wires) if name in outlines else CircuitState(one)
        for name, one in placed.items()
        if name not in outlines or len(one.wires) > len(outlines[name].wires)
    }


def open_outline(value: Any, name: str = "state") -> Recording | None:
    """A recording with no gates, for a state or a mixture whose circuits left its size open."""
    if not isinstance(value, Operator):
        return None
    parts = [part for _, part in value.terms] if isinstance(value, WeightedSum) else [value]
    outlines: list[Any] = [getattr(part, "outline", None) for part in parts]
    is_open = all(one and one.wires == value.wires for one in outlines)
    return replace(outlines[0], name=name) if is_open else None


def _are_positions(wires: WireLabels) -> bool:
    return wires == tuple(range(len(wires)))


def _are_named(wires: Iterable[Hashable]) -> bool:
    return all(isinstance(wire, str) for wire in wires)


def _placed(circuit: Recording | UnsizedCircuit, frame: WireLabels) -> Recording:
    if isinstance(circuit, Recording):
        fits = set(circuit.wires) <= set(frame)
        return circuit.on(frame if fits else tuple(range(len(frame))))
    try:
        return circuit.on(len(frame))
    except InputError:
        with suppress(InputError):  # it may need more wires, and discard some itself
            if (recording := circuit.alone()).is_reduced:
                return recording
        raise


def _shared_frame(circuits: list[Recording | UnsizedCircuit], used: WireLabels) -> WireLabels:
    """The wires for circuits of which none has a settled size."""
    recordings = [one for one in circuits if isinstance(one, Recording)]
    qnodes = [one for one in recordings if one.is_ordered]
    own = {wire for one in recordings for wire in one.wires}
    if len(own) == len(set(used)) and _are_named(own) != _are_named(used):
        used = ()  # two names for the same qubits
    widest_first = sorted(recordings, key=lambda one: (-len(one.wires), not one.is_ordered))
    frame = standard_order([*(wire for one in widest_first for wire in one.wires), *used])
    sizes, labels = {len(one.wires) for one in qnodes}, {frozenset(one.wires) for one in qnodes}
    if len(qnodes) == len(circuits) and len(sizes) == 1 and len(labels) > 1 and not used:
        warn(
            f"The QNodes act on different wires of devices that list none, among {list(frame)}. "
            "Their states are compared qubit by qubit, as they are returned. To put them on "
            "common wires, give the devices wires=.",
            UserWarning,
        )
        return qnodes[0].wires
    seen, errors = [], []
    for unsized in (one for one in circuits if isinstance(one, UnsizedCircuit)):
        try:
            seen.append(len(unsized.alone().wires))
        except InputError as error:
            errors.append(error)
    if errors and not (frame or seen):
        raise errors[0]
    size = max([len(frame), *seen, 1])
    return frame if size == len(frame) else tuple(range(size))


def _refuse_two_qubit_orders(named: Mapping[str, Any]) -> None:
    """Qubit 0 is the highest bit in a circuit's state, but the lowest in Qiskit's arrays."""
    circuits = [
        name
        for name, value in named.items()
        if is_qiskit_circuit(value) or is_qasm(value) or imported_circuit(value) is not None
    ]
    for name, value in named.items():
        is_array = type(value).__module__.startswith("qiskit.quantum_info")
        if circuits and is_array and (value.num_qubits or 0) > 1:
            raise InputError(
                f"{name} is a Qiskit {type(value).__name__}, in which qubit 0 is the lowest bit, "
                f"but in the state of the circuit {circuits[0]} it is the highest. Pass "
                "x.reverse_qargs().data for a Statevector, DensityMatrix or Operator x."
            )
