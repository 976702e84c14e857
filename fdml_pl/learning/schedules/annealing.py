"""Temperatures that fall by the step's number, as far as the circuit allows."""

import math
from collections.abc import Sequence

from fdml_pl.errors import InputError
from fdml_pl.estimation.dispatcher import PlannedMeasurement
from fdml_pl.learning.dual import MeasuredDual, size_of
from fdml_pl.learning.run import Iterate
from fdml_pl.learning.schedules.curves import GeometricSchedule
from fdml_pl.learning.schedules.temperatures import Temperatures
from fdml_pl.operators import Array

# In units of ‖H‖:
START, _COLDEST_USUAL, _HOTTEST = 0.25, 0.01, 0.5
_RUNG = 1.25


class Annealing(Temperatures):
    """A temperature is taken only if the circuit meets the accuracy and the device can run it."""

    def __init__(self, dual: MeasuredDual, shots: int | None, cooling_steps: int) -> None:
        self._dual, self._scale = dual, size_of(dual.problem.H)
        self._cooling_steps = max(cooling_steps, 1)
        #: ‖H‖ times the noise of one probability, which suits most problems.
        noise = 0.5 / math.sqrt(shots or math.inf)
        self._usual = self._scale * min(max(noise, _COLDEST_USUAL), START)

    def _towards(self, wanted: float, previous: float, mu: Array) -> float:
        # With a margin, so that the multipliers' noise doesn't undo it.
        if wanted < previous:
            colder = self._supported(mu, wanted / _RUNG, ceiling=previous / _RUNG) * _RUNG
            if colder < previous * (1 - 1e-9):
                return colder
        return self._supported(mu, previous)

    def _supported(self, mu: Array, lowest: float, ceiling: float | None = None) -> float:
        """The first of lowest, 1.25 · lowest, … that the circuit supports, or else the ceiling."""
        ceiling = self._hottest(mu) if ceiling is None else ceiling
        temperature = lowest
        while temperature < ceiling:
            try:
                if self._suits(mu, temperature, self._dual.quiet_plan(mu, temperature)):
                    return temperature
            except InputError:
                pass  # too cold, or else the step itself will raise it
            temperature *= _RUNG
        return ceiling

    def _hottest(self, mu: Array) -> float:
        return _HOTTEST * self._scale

    def _suits(self, mu: Array, temperature: float, plan: PlannedMeasurement) -> bool:
        if not plan.measurement.remedy:
            dispatcher = self._dual.dispatcher
            dispatcher.backend.check(self._dual.summary(mu, plan, dispatcher.shots).circuits)
        return not plan.measurement.remedy


class TimedAnnealing(Annealing):
    """Cool to the usual temperature over two fifths of the steps, as stored runs of old did."""

    description = "None"

    def __init__(self, dual: MeasuredDual, shots: int | None, steps: int) -> None:
        super().__init__(dual, shots, 2 * steps // 5)
        self._schedule = GeometricSchedule(START * self._scale, self._usual, self._cooling_steps)

    def following(self, history: Sequence[Iterate], mu: Array) -> float:
        if not history:
            return self._supported(mu, self._schedule(0))
        previous, is_cooling = history[-1].temperature, len(history) <= self._cooling_steps
        return self._towards(self._schedule(len(history)) if is_cooling else previous, previous, mu)

    def last(self, mu: Array) -> float:
        return self._supported(mu, self._usual)

    def has_settled(self, history: Sequence[Iterate]) -> bool:
        return len(history) > self._cooling_steps
