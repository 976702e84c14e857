"""A planned circuit that ends by reading some of its wires."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from fdml_pl.circuits.template import GateBlock
from fdml_pl.operators import Array, State


class Readout(GateBlock):
    """A block that takes states in on some of its wires, and is read on others."""

    #: The positions, among the block's wires, of each input register and of the wires to read.
    inputs: tuple[range, ...]
    outputs: tuple[int, ...]
    #: What each outcome counts for in a ``Scheme``, with the first output as the top bit.
    scores: Array = np.array([1.0, 0.0])
    #: Copies of states that one shot consumes, beyond its inputs.
    copies: int = 0
    #: Whether :meth:`distribution` may be called. Ask first: its densities may not fit in memory.
    has_closed_form: bool
    #: Whether :meth:`distribution_in_span` may be called.
    works_in_span: bool = False
    #: Whether :meth:`distribution` lumps outcomes of equal score into one of them.
    lumps_outcomes: bool = False

    @abstractmethod
    def distribution(self, densities: Sequence[Array]) -> Array:
        """The circuit's own outcome probabilities, in closed form.

        This is for simulators. It includes every approximation that the gates make.
        """

    def distribution_in_span(self, state: State) -> Array:
        """The same for one input state, with no matrix as large as its space."""
        raise NotImplementedError

    def with_measurement(self, measurement: Readout) -> Readout:
        """The same circuit, with another one for the thermal measurement if it has that in it."""
        return self
