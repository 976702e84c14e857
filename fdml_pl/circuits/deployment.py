"""The circuit of a result: a solution's known POVM, or a run's mixture of thermal measurements."""

import numbers
from collections.abc import Sequence
from typing import Any, runtime_checkable
from typing import Protocol as Interface

import numpy as np

from fdml_pl.circuits import planning
from fdml_pl.circuits.choices import DEFAULT_ACCURACY, checked_choices
from fdml_pl.circuits.confined_povm import ConfinedPovm, povm_circuit
from fdml_pl.circuits.mixture import Mixture
from fdml_pl.circuits.povm import Povm
from fdml_pl.circuits.protocols import Qubitization
from fdml_pl.circuits.protocols.base import Measurement
from fdml_pl.circuits.protocols.dilation import dilate
from fdml_pl.circuits.shallow import ShallowMeasurement, shallow_of
from fdml_pl.circuits.shallow.coherent import CoherentRule
from fdml_pl.circuits.template import Wires
from fdml_pl.circuits.wiring import Measure, distinct_wires, laid_out, or_from_parts, placed
from fdml_pl.errors import InputError
from fdml_pl.operators import Array, Operator, as_operator, as_operators, qubits_for
from fdml_pl.operators.base import WireLabels
from fdml_pl.operators.labels import labelled
from fdml_pl.solver import Solution

_MOST_DILATED_QUBITS = 10
#: The weight, the A and the temperature of each thermal measurement in a mixture.
ThermalParts = Sequence[tuple[float, Operator, float]]


@runtime_checkable
class Learned(Interface):
    """What deployment needs of a run."""

    wires: WireLabels | None

    def matrix(self) -> Array:
        """Its M."""

    def thermal_parts(self) -> tuple[ThermalParts, float]:
        """Its thermal measurements, and the weight of M = I. The rest of the weight is M = 0."""


class Deploy(Measure):
    """A solved or learned measurement. Afterwards the control wires hold its outcome.

    With two outcomes, ``control_wires[0]`` reads 0 for M. With more, the control wires read the
    outcome's place in the POVM as a binary number, so ``qp.probs(control_wires)`` lists them.

    A known measurement runs exactly, and need not be thermal. A run that was learned from circuit
    states runs by :class:`Qubitization`, with no matrix. A shallow measurement's rule becomes
    rotations, with a CNOT for each bit string, so on hardware run it by an ``Estimator`` or from
    its ``settings``. If it lacks work wires to draw a setting, its ``povm()`` runs exactly.

    Args:
        measurement: a result of ``solve``, ``shallow`` or ``learn``, an operator 0 ≤ M ≤ I, or a
            list of the operators of a POVM.
        wires: the data wires, matched as in ``FermiDirac``. They are left in another basis.
        control_wires: ⌈log₂ outcomes⌉ wires in |0…0⟩. For a run, any more serve as work wires.
        work_wires: wires in |0…0⟩, for qubitization or a shallow measurement. Too few are refused
            with the number needed.
        accuracy: the bias that qubitization is allowed.

    Raises:
        InputError: if the operators are no measurement, or the wires don't fit them.

    >>> import fdml_pl as fd, pennylane as qp
    >>> trine = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
    >>> solution = fd.solve(fd.discrimination(trine))
    >>> @qp.qnode(qp.device("default.qubit"))
    ... def circuit():
    ...     fd.Deploy(solution, wires="data", control_wires=[0, 1])
    ...     return qp.probs([0, 1])
    >>> circuit().round(4)
    array([0.6667, 0.1667, 0.1667, 0.    ])
    """

    @or_from_parts
    def __init__(
        self,
        measurement: Any,
        wires: Any,
        control_wires: Any,
        *,
        work_wires: Any = (),
        accuracy: float = DEFAULT_ACCURACY,
    ) -> None:
        data, control, work = distinct_wires(wires, control_wires, work_wires)
        accuracy = checked_choices(None, None, accuracy).accuracy
        if shallow := shallow_of(measurement):
            super().__init__(*_coherent(shallow, control, data, work))
            return
        if effects := listed_outcomes(measurement):
            super().__init__(*_on_controls(effects, control, data))
            return
        if len(control) != 1 and not isinstance(measurement, Learned):
            raise InputError(f"control_wires must be one wire, not {len(control)}.")
        if _needs_qubitization(measurement):
            _, data = placed(measurement.thermal_parts()[0][0][1], "measurement", data)
            block = _qubitized(measurement, accuracy)
        else:
            M, data = placed(known_measurement(measurement), "measurement", data)
            block = dilate(M)
        super().__init__(block, laid_out(block, control[:1], data, control[1:] + work))


def has_matrix(A: Operator) -> bool:
    """Whether A's measurement is deployed from its matrix, and not by qubitization."""
    return not A.sample_only and A.qubits <= _MOST_DILATED_QUBITS


def _needs_qubitization(measurement: Any) -> bool:
    """Whether this is a run whose matrix is unknown or too large."""
    return not all(has_matrix(A) for _, A, _ in thermal_parts_of(measurement)[0])


def thermal_parts_of(measurement: Any) -> tuple[ThermalParts, float]:
    """Those of a run, or none if the measurement is a known one."""
    is_thermal = isinstance(measurement, Learned) and not getattr(measurement, "effects", ())
    return measurement.thermal_parts() if is_thermal else ((), 0.0)


def listed_outcomes(measurement: Any) -> dict[str, Any]:
    """The named operators of a list of outcomes, or of a solution with more than two. Else none."""
    if isinstance(measurement, Solution) or getattr(measurement, "effects", None):
        matrices = measurement.povm()
        effects = [_on_own_wires(M, measurement) for M in matrices if len(matrices) != 2]
    else:
        is_list = isinstance(measurement, list | tuple | np.ndarray) and np.iterable(measurement)
        effects = list(measurement) if is_list else []
        if effects and not _is_operator(effects[0]):
            effects = []
    return {f"measurement[{index}]": effect for index, effect in enumerate(effects)}


def known_measurement(measurement: Any) -> Any:
    """The operator M of a solution or a run, with its wires. Anything else comes back as it is."""
    if not isinstance(measurement, Solution | Learned):
        return measurement
    return _on_own_wires(measurement.matrix(), measurement)


def _on_own_wires(matrix: Array, result: Solution | Learned) -> Operator:
    return labelled(as_operator(matrix, "measurement"), result.wires)


def _is_operator(item: Any) -> bool:
    """Whether an item of a list is a whole operator, and not a row or an entry of one."""
    if isinstance(item, list | tuple):
        return bool(item) and np.iterable(item[0])
    if isinstance(item, np.ndarray):
        return item.ndim > 1
    return not isinstance(item, numbers.Number)


def _on_controls(
    effects: dict[str, Any], control: Wires, data: Wires
) -> tuple[Povm | ConfinedPovm, list[Any]]:
    first = next(iter(effects.values()))
    data = placed(first, "measurement[0]", tuple(data))[1]
    povm = povm_circuit(as_operators(effects, data)[0], on_controls=True)
    if len(control) != povm.control_qubits:
        raise InputError(
            f"control_wires has {len(control)} wire(s), but the numbers of {len(effects)} outcomes "
            f"take {povm.control_qubits}."
        )
    return povm, [*control, *data]


def _coherent(
    shallow: ShallowMeasurement, control: Wires, data: Wires, work: Wires
) -> tuple[Any, list[Any]]:
    """A shallow measurement's own circuits or, with too few work wires, its POVM's."""
    block = CoherentRule(shallow)
    bits, qubits = block.control_qubits, qubits_for(shallow.dim)
    data = shallow.wires if shallow.wires and set(shallow.wires) <= set(data) else data
    for name, given, wanted in (("wires", data, qubits), ("control_wires", control[:bits], bits)):
        if len(given) != wanted:
            raise InputError(f"{name} has {len(given)} wire(s), but needs {wanted}.")
    spare = [*control[bits:], *work][: block.work_qubits]
    if len(spare) == block.work_qubits:
        return block, [*control[:bits], *data, *spare]
    if qubits > _MOST_DILATED_QUBITS:
        raise InputError(f"work_wires has {len(work)} wire(s), but needs {block.work_qubits}.")
    return _on_controls(listed_outcomes(shallow.povm()), control[:bits], data)


def _qubitized(run: Learned, accuracy: float) -> Measurement:
    """A run's measurement as one circuit, with no matrix."""
    parts, always = run.thermal_parts()
    planned: list[tuple[float, Any]] = [
        (weight, planning.planned(Qubitization(), planning.request(A, T, None, accuracy, "none")))
        for weight, A, T in parts
    ]
    is_alone = len(planned) == 1 and planned[0][0] == 1
    return planned[0][1] if is_alone else Mixture(planned, always)
