"""The circuit of a known measurement, and the probability of every outcome of a POVM."""

from collections.abc import Sequence

import numpy as np

from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.circuits.confined_povm import povm_circuit
from fdml_pl.circuits.protocols.base import NEGLIGIBLE
from fdml_pl.circuits.protocols.dilation import dilate
from fdml_pl.estimation.dispatcher import Dispatcher, PlannedMeasurement
from fdml_pl.operators import Array, Operator

_HIDDEN_BY_SHOTS = 1e-3  # of the accuracy


def plan_known(dispatcher: Dispatcher, M: Operator) -> PlannedMeasurement:
    """The exact circuit for any 0 ≤ M ≤ I."""
    negligible = _negligible(dispatcher)
    return PlannedMeasurement(dispatcher.protocol.known(M, negligible) or dilate(M, negligible))


def plan_outcomes(dispatcher: Dispatcher, effects: Sequence[Operator]) -> PlannedMeasurement:
    """The POVM's circuit, on as few qubits as its ranks allow."""
    return PlannedMeasurement(povm_circuit(effects, False, _negligible(dispatcher)))


def _negligible(dispatcher: Dispatcher) -> float:
    coarse = min(_HIDDEN_BY_SHOTS * dispatcher.accuracy, 1e-6) if dispatcher.shots else 0.0
    return max(coarse, NEGLIGIBLE)


class Outcomes:
    """The quantity Tr[M_i ρ], with a row for each state and a column for each outcome."""

    def __init__(
        self, dispatcher: Dispatcher, plan: PlannedMeasurement, states: Sequence[Operator]
    ) -> None:
        ((_, povm),), self._bias = plan.measurement.series()
        traces = dispatcher.traces(states)
        shots = traces.allocate(dispatcher.shots, by_variance=len(states) == 1)
        self._weights = traces.weights
        self.circuits = [
            Circuit(povm, (state,), povm.scores, count)
            for state, count in zip(traces.states, shots, strict=True)
        ]

    def linear_form(self) -> tuple[Array, float]:
        """The first state's row as weights on the circuits' mean scores, and a constant."""
        return self._weights[0], 0.0

    def read(self, scores: Scores) -> tuple[Array, Array, Array]:
        """The probabilities, their standard errors and their biases."""
        weights, shape = self._weights, (len(self.circuits), len(self.circuits[0].rows))
        shared = np.tensordot(weights, scores.shared.reshape(*shape, scores.shared.shape[1]), 1)
        variances = weights**2 @ scores.variances.reshape(shape) + np.square(shared).sum(axis=-1)
        values = weights @ scores.means.reshape(shape)
        return values, np.sqrt(variances), np.full(values.shape, self._bias)
