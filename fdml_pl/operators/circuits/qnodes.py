"""The state that a QNode would return, found without running it."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from fdml_pl.errors import InputError, warn
from fdml_pl.internals.late import qp
from fdml_pl.operators.circuits.recording import Recording, from_tape, standard_order


def from_qnode(call: Any, name: str) -> Recording:
    """A ``partial`` of a QNode, after its transforms and its device's, on the device's wires."""
    qnode, device = call.func, call.func.device
    tape = qp.workflow.construct_tape(qnode, level="top")(*call.args, **call.keywords)
    written = from_tape(tape, name)
    pipeline = qnode.compile_pipeline
    tape, is_final = _transformed(_asking_for_state(written, device), pipeline, name)
    if not is_final:  # routing reorders a state vector afterwards, but relabels a density matrix
        tape, _ = _transformed(_asking_for_state(written, device, by_label=True), pipeline, name)
    if hasattr(device, "original_device"):  # its transforms see the gates that it decomposes to
        tape, _ = _transformed(tape, device.preprocess()[0], name)
    _warn_of_noise(device, name)
    recording = replace(from_tape(tape, name), is_ordered=True, is_reduced=written.is_reduced)
    if device.wires:
        return _on_device(recording, device.wires.labels)
    wires = recording.wires if recording.is_closed else _order_of_use(tape, recording, device)
    return replace(recording, wires=wires, is_closed=written.is_closed)


def _asking_for_state(recording: Recording, device: Any, by_label: bool = False) -> Any:
    """A tape without the QNode's readout, for which transforms might rotate or split it.

    It asks for the density matrix of all wires where ``qp.state()`` would be refused, as after a
    measurement, or would miss wires that are only read.
    """
    measures = any(isinstance(one, qp.ops.MidMeasure) for one in recording.operations)
    only_read = set(recording.wires).difference(*(one.wires for one in recording.operations))
    if recording.is_reduced:
        asked = qp.density_matrix(recording.wires)
    elif by_label or measures or (only_read and not device.wires):
        asked = qp.density_matrix(device.wires or recording.wires)
    else:
        asked = qp.state()
    return qp.tape.QuantumScript(recording.operations, [asked])


def _transformed(tape: Any, pipeline: Any, name: str) -> tuple[Any, bool]:
    """The transformed tape, and whether its result would be returned as it is."""
    remedy = "Pass the QNode as it was before that transform."
    if pipeline.is_informative:
        raise InputError(f"{name} has a transform that returns no state. {remedy}")
    try:
        tapes, process = pipeline([tape])
    except Exception as error:
        raise InputError(
            f"{name} has a transform that fails when the state is asked for: {error} {remedy}"
        ) from error
    if len(tapes) != 1:
        raise InputError(f"{name} has a transform that makes {len(tapes)} circuits of it. {remedy}")
    result = object()
    with suppress(Exception):
        return tapes[0], process([result])[0] is result
    return tapes[0], False


def _on_device(recording: Recording, wires: tuple[Any, ...]) -> Recording:
    if stray := [wire for wire in recording.wires if wire not in wires]:
        raise InputError(
            f"{recording.name} uses the wires {stray}, but its device has only {list(wires)}."
        )
    return recording if recording.is_closed else replace(recording, wires=wires, is_closed=True)


def _order_of_use(tape: Any, recording: Recording, device: Any) -> tuple[Any, ...]:
    """The order on a device that lists no wires, which depends on how it decomposes templates."""
    if recording.wires == tuple(range(len(recording.wires))):
        return recording.wires
    try:
        (decomposed,), _ = device.preprocess()[0]([tape])
    except qp.exceptions.DeviceError:  # the QNode would return nothing to agree with
        return recording.wires
    used = standard_order([*from_tape(decomposed, recording.name).wires, *recording.wires])
    return tuple(wire for wire in used if wire in recording.wires)


def _warn_of_noise(device: Any, name: str) -> None:
    """Qiskit's devices keep their noise outside the circuit, where it can't be read."""
    backend = getattr(device, "backend", None)
    options = getattr(backend, "options", None)
    is_fake = type(backend).__name__.startswith("Fake")
    if is_fake or getattr(options, "noise_model", None) is not None:
        warn(
            f"{name}: the noise model of the QNode's device is not part of the state. To include "
            "it, use qp.add_noise(qnode, qp.from_qiskit_noise(model)).",
            UserWarning,
        )
