"""Which tapes have a closed form, and the states that they feed to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.backends.spectral.fallback import is_noisy, run_gates
from fdml_pl.circuits.readout import Readout
from fdml_pl.circuits.synthesis.preparation import Prepare, simulated_density
from fdml_pl.circuits.template import Gate, Template
from fdml_pl.operators import Array, State
from fdml_pl.operators.states import Ket

_OF_OUTCOMES = (
    qp.measurements.ProbabilityMP,
    qp.measurements.CountsMP,
    qp.measurements.SampleMP,
    qp.measurements.ExpectationMP,
    qp.measurements.VarianceMP,
)


def is_known(readout: Readout) -> bool:
    """Whether :func:`distribution` may be called."""
    return readout.works_in_span or readout.has_closed_form


def distribution(readout: Readout, states: Sequence[State]) -> Array:
    """A readout's outcome probabilities for these states, in the smallest space that serves."""
    if readout.works_in_span:
        return readout.distribution_in_span(*states)
    return readout.distribution(list(map(simulated_density, states)))


def outcome_distribution(tape: Any) -> tuple[Array, Any] | None:
    """The distribution on the output wires of the tape's last template, and those wires."""
    *before, last = tape.operations or [None]
    if not isinstance(last, Template) or not isinstance(last.block, Readout):
        return None
    readout, labels = last.block, last.wires.labels
    outputs = tuple(labels[index] for index in readout.outputs)
    reads_outcome = all(_reads_only(one, outputs, bool(tape.shots)) for one in tape.measurements)
    if readout.lumps_outcomes or not (is_known(readout) and reads_outcome):
        return None
    registers = [labels[register.start : register.stop] for register in readout.inputs]
    found = _after(before, readout, registers, set(labels))
    return None if found is None else (found, outputs)


def is_plain_probs(measurement: Any, wires: tuple[Any, ...]) -> bool:
    """Whether this is ``qp.probs(wires)``."""
    is_probs = type(measurement) is qp.measurements.ProbabilityMP
    return is_probs and measurement.obs is None and measurement.wires.labels == wires


def _reads_only(measurement: Any, outputs: tuple[Any, ...], has_shots: bool) -> bool:
    if is_plain_probs(measurement, outputs):
        return True
    return (
        isinstance(measurement, _OF_OUTCOMES)
        and (has_shots or isinstance(measurement, qp.measurements.StateMeasurement))
        and measurement.mv is None
        and isinstance(measurement.obs, qp.Z | None)
        and 0 < len(measurement.wires) == len(set(measurement.wires) & set(outputs))
    )


def _after(
    gates: Sequence[Gate],
    readout: Readout,
    registers: Sequence[tuple[Any, ...]],
    template_wires: set[Any],
) -> Array | None:
    """The readout's distribution, if the gates leave the template's other wires alone."""
    touched = [wire for gate in gates for wire in gate.wires.labels]
    if not template_wires.difference(*registers).isdisjoint(touched):
        return None
    if len(gates) == len(registers) and len(set(touched)) == len(touched):
        states = [
            gate.block.state
            for gate, register in zip(gates, registers, strict=True)
            if type(gate) is Prepare and gate.wires.labels[: gate.block.state.qubits] == register
        ]
        if len(states) == len(registers):
            return distribution(readout, states)
    if len(registers) > 1 or any(isinstance(gate, qp.ops.MidMeasure) for gate in gates):
        return None
    wires = list(registers[0])
    if readout.works_in_span and set(touched) <= set(wires) and not is_noisy(gates):
        tape = qp.tape.QuantumScript(gates, [qp.state()])
        ket = run_gates(tape, np.random.default_rng(0), wires=wires)
        return readout.distribution_in_span(Ket(np.asarray(ket)))
    if not readout.has_closed_form:
        return None
    tape = qp.tape.QuantumScript([*gates, qp.Identity(wires)], [qp.density_matrix(wires)])
    return readout.distribution([np.asarray(run_gates(tape, np.random.default_rng(0)))])
