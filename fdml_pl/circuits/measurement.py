"""A planned circuit that ends in a measurement, and what it reports about itself."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fdml_pl.circuits.template import Block
from fdml_pl.operators import Array

if TYPE_CHECKING:
    from fdml_pl.circuits.evolutions import Evolution
    from fdml_pl.circuits.protocols import Protocol


class Readout(Block):
    """A block that takes states in on some of its wires, and is read on others."""

    #: The positions, among the block's wires, of each input register and of the wires to read.
    inputs: tuple[range, ...]
    outputs: tuple[int, ...]
    #: Copies of states that one shot consumes, beyond its inputs.
    copies: int = 0
    #: Whether :meth:`distribution` may be called. Ask first: its densities may not fit in memory.
    has_closed_form: bool

    @abstractmethod
    def distribution(self, densities: Sequence[Array]) -> Array:
        """The circuit's own outcome probabilities, in closed form.

        This is for simulators. It includes every approximation that the gates make.
        """

    def with_measurement(self, measurement: Measurement) -> Readout:
        """The same circuit, with another one for the thermal measurement if it has that in it."""
        return self


class Measurement(Readout):
    """A two-outcome measurement on control, data and work wires, in that order.

    The first control wire reads 0 for outcome M.
    """

    outputs = (0,)
    #: The choices that were made, with nothing left as None.
    protocol: Protocol
    evolution: Evolution | None = None
    #: A bound on how far any state's probability of M is from the ideal one.
    bias: float
    #: What would bring ``bias`` within the accuracy that was asked for, if it isn't.
    remedy: str = ""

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

    def with_measurement(self, measurement: Measurement) -> Readout:
        return measurement

    def series(self) -> tuple[tuple[tuple[float, Measurement], ...], float]:
        """Weights and circuits whose weighted results estimate Tr[Mρ], and that sum's bias."""
        return ((1.0, self),), self.bias
