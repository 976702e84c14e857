"""∂Tr[Mρ]/∂θ, from Hadamard tests or from shifted θ: what to run, and what the results say."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.circuits.hadamard_test import HadamardTest
from fdml_pl.estimation.dispatcher import Dispatcher, PlannedMeasurement, Quantity
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.estimation.shifts import ShiftedTraces
from fdml_pl.machines import readings
from fdml_pl.machines.draws import Draws
from fdml_pl.machines.grouping import Group, groups
from fdml_pl.machines.terms import Terms
from fdml_pl.operators import Array, Operator, State, WeightedSum
from fdml_pl.operators.checks import whole_number

_TIMES_PER_STATE = 4  # a shifted derivative takes several circuits for each state
_DEFAULT_TIMES = 128


def gradient_at(
    terms: Terms,
    theta: Any,
    temperature: float,
    state: Operator,
    dispatcher: Dispatcher,
    times: Any,
) -> Estimate:
    """The gradient for one checked state, with its errors."""
    default = min(_DEFAULT_TIMES, max(dispatcher.shots or _DEFAULT_TIMES, 2))
    count = default if times is None else whole_number(times, "times", least=2)
    plan = dispatcher.plan(terms.weighted(terms.coefficients(theta)), temperature)
    parts, weights = readings.prepared(dispatcher, [state], np.ones(1))
    tests = Gradients(terms.operators).quantity(parts, weights, dispatcher, plan, count - count % 2)
    return dispatcher.run(plan, tests)[0]


class Gradients:
    """The derivatives in the coefficients of these terms, by the method that suits a protocol."""

    def __init__(self, terms: Sequence[Operator]) -> None:
        self._terms = terms
        self._groups: list[Group] | None = None

    def quantity(
        self,
        states: Sequence[State],
        weights: Array,
        dispatcher: Dispatcher,
        plan: PlannedMeasurement,
        times: int,
        needs_errors: bool = True,
    ) -> Quantity:
        """Σ weights[i] ∂Tr[M states[i]]/∂θ. Without ``needs_errors`` they may be too small."""
        if not plan.measurement.protocol.differentiates_by_shifts:
            readable = self._readable(dispatcher)
            return HadamardGradient(
                readable, states, weights, dispatcher, plan, times, needs_errors
            )
        draws, total = math.ceil(times / _TIMES_PER_STATE), np.abs(weights).sum()
        if not needs_errors and len(states) > draws:
            # Evenly spaced draws, so that a heavy state is never missed.
            edges = np.floor(np.cumsum(np.abs(weights)) * draws / total + dispatcher.rng.random())
            weights = np.sign(weights) * np.diff(edges, prepend=0) * total / draws
        mixed = WeightedSum(zip(weights, states, strict=True))
        count = len(mixed.signed_states())
        shots = dispatcher.shots and math.ceil(dispatcher.shots / count)
        return _ShiftedGradient([mixed], self._terms, dispatcher, plan, shots)

    def shots(self, dispatcher: Dispatcher, plan: PlannedMeasurement, times: int) -> int:
        """About how many :meth:`quantity` spends."""
        by_shifts = plan.measurement.protocol.differentiates_by_shifts
        readings = len(self._terms if by_shifts else self._readable(dispatcher))
        return readings * times * math.ceil((dispatcher.shots or 0) / times)

    def most_shots(self, dispatcher: Dispatcher, plan: PlannedMeasurement, times: int) -> int:
        """A ceiling on that, since shifts round up the shots of each state that was drawn."""
        rounding = len(self._terms) * math.ceil(times / _TIMES_PER_STATE)
        by_shifts = plan.measurement.protocol.differentiates_by_shifts and dispatcher.shots
        return self.shots(dispatcher, plan, times) + (rounding if by_shifts else 0)

    def _readable(self, dispatcher: Dispatcher) -> list[Group]:
        if self._groups is None:
            self._groups = groups(self._terms, dispatcher.backend)
        return self._groups


class _ShiftedGradient(ShiftedTraces):
    def read(self, scores: Scores) -> tuple[Array, Array, Array]:
        values, errors, biases = super().read(scores)
        return values[0], errors[0], biases[0]


class HadamardGradient:
    """The quantity Σ weights[i] ∂Tr[M states[i]]/∂θ, from ``times`` circuits for each group.

    Each circuit has its own state, drawn by its weight, and its own (s, t). ``times`` is even.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        states: Sequence[State],
        weights: Array,
        dispatcher: Dispatcher,
        plan: PlannedMeasurement,
        times: int,
        needs_errors: bool,
    ) -> None:
        request = plan.request
        assert request is not None
        self._draws = draws = Draws(weights, times, dispatcher.rng, needs_errors)
        self._unit = 1 / (4 * request.temperature)
        splits, shots = dispatcher.rng.random(times), draws.shots(dispatcher.shots)

        # Each row of scores belongs to one term. The control's reading gives it its sign.
        self._terms = np.concatenate([group.terms for group in groups])
        scores = [np.hstack([group.values, -group.values]) for group in groups]
        self.circuits: list[Circuit] = []
        biases = []
        tests = zip(draws.states, draws.times.tolist(), splits.tolist(), shots, strict=True)
        for index, time, split, count in tests:
            for group, rows in zip(groups, scores, strict=True):
                test = HadamardTest(request, time, split, group.basis)
                self.circuits.append(Circuit(test, (states[index], *group.partners), rows, count))
            biases.append(test.bias)
        spans = np.concatenate([np.ptp(rows, axis=1) for rows in scores])
        self._spans = np.bincount(self._terms, spans)
        self._bias = self._unit * self._spans * (np.abs(draws.weights) @ biases)

    def read(self, scores: Scores) -> tuple[Array, Array, Array]:
        """The derivatives, their standard errors and their biases."""
        by_term = map(self._by_term, (scores.means, scores.variances, scores.shared))
        values, errors = self._draws.total(Scores(*by_term), self._spans)
        return -self._unit * values, self._unit * errors, self._bias

    def _by_term(self, rows: Array) -> Array:
        """An entry for each row of scores, summed into a table of terms by draws."""
        count = len(self._draws.weights)
        table = np.zeros((len(self._bias), count, *rows.shape[1:]))
        by_draw = rows.reshape(count, len(self._terms), *rows.shape[1:])
        np.add.at(table, self._terms, by_draw.swapaxes(0, 1))
        return table
