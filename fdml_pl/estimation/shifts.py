"""Derivatives of Tr[Mρ] from a protocol's own circuits, run at a few shifted values of A.

The Fermi–Dirac function is 1/2 − ∫ sin(at/T)/sinh(πt) dt. So along any direction V, and for any A
and ρ, the n-th derivative of Tr[Mρ] is at most (‖V‖/T)ⁿ ∫ tⁿ/sinh(πt) dt. That bounds the error of
a central difference, and allows steps of about T/‖V‖, which amplify the noise very little.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.special

from fdml_pl.backends.circuit import Scores
from fdml_pl.circuits.protocols.base import Scheme, SchemeSum
from fdml_pl.estimation.dispatcher import Dispatcher, PlannedMeasurement
from fdml_pl.estimation.traces import Expectations
from fdml_pl.operators import Array, Operator, WeightedSum

_MOST_PAIRS = 6
_WORTH_A_PAIR = 1.3  # the factor by which two more circuits must lower the noise
_NOISE_OVER_BIAS = 3


class Stencil(NamedTuple):
    """A central difference, with shifts in units of T/‖V‖, and the rest in units of ‖V‖/T."""

    shifts: Array
    weights: Array
    error: float


@lru_cache(maxsize=64)
def stencil(accuracy: float, shots: int | None) -> Stencil:
    """The widest steps that err by twice the accuracy, or by a third of the shots' noise."""
    stencils = [_central(pairs, accuracy, shots) for pairs in range(1, _MOST_PAIRS + 1)]
    gains = [np.abs(one.weights).sum() for one in stencils]
    return next(
        s for s, gain in zip(stencils, gains, strict=True) if gain <= _WORTH_A_PAIR * min(gains)
    )


def _central(pairs: int, accuracy: float, shots: int | None) -> Stencil:
    order, places = 2 * pairs, np.arange(1, pairs + 1)
    middle = math.comb(order, pairs)
    weights = -((-1.0) ** places) * scipy.special.comb(order, pairs - places) / (places * middle)
    moment = 2 * math.factorial(order + 1) * (1 - 0.25 / 2**order) * scipy.special.zeta(order + 2)
    error = moment / math.pi ** (order + 2) / ((order + 1) * middle)  # times step^order
    noise = np.abs(weights).sum() / math.sqrt(shots or math.inf)  # over the step
    step = max(
        (2 * accuracy / error) ** (1 / order),
        (noise / _NOISE_OVER_BIAS / error) ** (1 / (order + 1)),
    )
    shifts, both = np.append(places, -places) * step, np.append(weights, -weights) / step
    return Stencil(shifts, both, error * step**order)


def derivative(
    dispatcher: Dispatcher, plan: PlannedMeasurement, direction: Operator, shots: int | None
) -> Scheme:
    """The scheme for the derivative of Tr[Mρ] as the plan's A moves along ``direction``."""
    assert plan.request is not None
    A, temperature = plan.request.A, plan.request.temperature
    rate = direction.norm_bound() / temperature
    shifts, weights, error = stencil(dispatcher.accuracy, shots)
    shifted = (WeightedSum([(1.0, A), (shift / (rate or 1), direction)]) for shift in shifts)
    schemes = [dispatcher.plan(moved, temperature).measurement for moved in shifted]
    parts = list(zip((rate or 1) * weights, schemes, strict=True))
    return SchemeSum(parts, bias=rate * error)


class ShiftedTraces:
    """The quantity ∂Tr[O_i M]/∂s_j for A + Σ s_j V_j, with ``shots`` a state for each j."""

    def __init__(
        self,
        operators: Sequence[Operator],
        directions: Sequence[Operator],
        dispatcher: Dispatcher,
        plan: PlannedMeasurement,
        shots: int | None,
    ) -> None:
        traces = dispatcher.traces(operators)
        # One operator's states share the shots by their weights, as those of a mixture do.
        shares = traces.allocate(shots, by_variance=len(operators) == 1)
        self._columns = [
            Expectations(traces, derivative(dispatcher, plan, direction, shots), shares)
            for direction in directions
        ]
        self._shape = 3, len(operators), len(directions)
        self.circuits = [circuit for column in self._columns for circuit in column.circuits]

    def read(self, scores: Scores) -> tuple[Array, Array, Array]:
        """The matrix of derivatives, their standard errors and their biases."""
        table, start = np.zeros(self._shape), 0
        for index, column in enumerate(self._columns):
            table[..., index] = column.read(scores[start : (start := start + len(column.circuits))])
        return table[0], table[1], table[2]
