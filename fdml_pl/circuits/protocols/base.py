"""The interface of a protocol: what it is asked for, and the measurement that it plans."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fdml_pl.circuits.evolutions import Evolution
from fdml_pl.circuits.readout import Readout
from fdml_pl.operators import Array, Operator

#: A known measurement's eigenvalues may move this far to shorten its circuit. Shots hide more.
NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Request:
    """The thermal measurement of A that is wanted, and the means that a device has."""

    A: Operator
    temperature: float
    evolution: Evolution
    accuracy: float
    reset: str
    #: The ‖A‖/T to design for, in place of A's own. Whoever sets it checks that A is within it.
    max_ratio: float | None = None


class Protocol(ABC):
    """A way to build the thermal measurement, with its settings."""

    #: Whether its circuit holds the request's evolution.
    evolves: ClassVar[bool] = False
    #: Whether one copy of a state gives one outcome, M or I − M. Otherwise only means are right.
    is_single_shot: ClassVar[bool] = True
    #: Whether derivatives come from its own circuits at shifted A. Otherwise they come from swap
    #: tests and Hadamard tests, which need an evolution and a plan that is a ``Measurement``.
    differentiates_by_shifts: ClassVar[bool] = False
    #: The largest ‖A‖/T that a run goes to unasked, where colder circuits are slow even to plan.
    ample_ratio: ClassVar[float] = np.inf

    @abstractmethod
    def plan(self, request: Request) -> Scheme:
        """The circuits, with whatever was left open chosen so as to meet the accuracy."""

    def known(self, M: Operator, negligible: float = NEGLIGIBLE) -> Scheme | None:
        """This protocol's own circuit for any 0 ≤ M ≤ I, if it has one beside the dilation."""
        return None

    def on_control_qubits(self, qubits: int) -> Protocol:
        """These settings, with any open size that the number of control wires decides."""
        return self


class Scheme(ABC):
    """Circuits whose mean scores, weighted and added to ``constant``, estimate Tr[Mρ]."""

    #: The choices that were made, with nothing left as None.
    protocol: Protocol
    evolution: Evolution | None = None
    #: What would bring the bias within the accuracy that was asked for, if it isn't.
    remedy: str = ""
    constant: float = 0.0
    #: Whether the circuits divide a state's shots by their weights. Otherwise each takes them all.
    shares_shots: bool = False

    @abstractmethod
    def series(self) -> tuple[Sequence[tuple[float, Readout]], float]:
        """The weights and the circuits, and a bound on their sum's bias for any state."""

    def mean(self, density: Array) -> float:
        """What the circuits give for this state, from their closed forms. Nothing is run."""
        parts = (w * part.scores @ part.distribution([density]) for w, part in self.series()[0])
        return self.constant + float(sum(parts))


class SchemeSum(Scheme):
    """``constant`` plus a weighted sum of schemes, which share each state's shots."""

    shares_shots = True

    def __init__(
        self, parts: Sequence[tuple[float, Scheme]], constant: float = 0.0, bias: float = 0.0
    ) -> None:
        self._parts: list[tuple[float, Readout]] = []
        self._bias, self.constant = bias, constant
        for weight, scheme in parts:
            series, own_bias = scheme.series()
            self._parts += [(weight * share, readout) for share, readout in series]
            self._bias += abs(weight) * own_bias
            self.constant += weight * scheme.constant
        _, heaviest = max(parts, key=lambda part: abs(part[0]))
        self.protocol, self.evolution = heaviest.protocol, heaviest.evolution
        self.remedy = next((scheme.remedy for _, scheme in parts if scheme.remedy), "")

    def series(self) -> tuple[Sequence[tuple[float, Readout]], float]:
        return self._parts, self._bias


class SingleCircuit(Readout, Scheme):
    """A circuit that is a whole scheme."""

    #: A bound on how far any state's probability of an outcome is from the ideal one.
    bias: float

    def series(self) -> tuple[Sequence[tuple[float, Readout]], float]:
        return ((1.0, self),), self.bias


class Measurement(SingleCircuit):
    """A two-outcome measurement on control, data and work wires, in that order.

    The first control wire reads 0 for outcome M.
    """

    outputs = (0,)

    def __init__(self, control_qubits: int, data_qubits: int, work_qubits: int = 0) -> None:
        self.control_qubits = control_qubits
        self.data_qubits = data_qubits
        self.work_qubits = work_qubits
        self.size = control_qubits + data_qubits + work_qubits
        self.inputs = (range(control_qubits, control_qubits + data_qubits),)

    @cached_property
    def effect(self) -> Array:
        """The operator that the circuit really measures, in place of M. For simulators."""
        return self.build_effect()

    @abstractmethod
    def build_effect(self) -> Array:
        """Compute :attr:`effect`."""

    def distribution(self, densities: Sequence[Array]) -> Array:
        probability = complex(np.vdot(self.effect, densities[0])).real
        return np.array([probability, 1 - probability])

    def with_measurement(self, measurement: Readout) -> Readout:
        return measurement
