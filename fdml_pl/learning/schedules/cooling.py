"""The temperatures of a run that was given none."""

import math
from collections.abc import Sequence

import numpy as np

from fdml_pl.backends.backend import Backend
from fdml_pl.backends.circuit import Circuit
from fdml_pl.estimation.dispatcher import PlannedMeasurement
from fdml_pl.learning.dual import WORST_LOSS, MeasuredDual, norm_of
from fdml_pl.learning.run import Iterate
from fdml_pl.learning.schedules.annealing import START, Annealing
from fdml_pl.operators import Array

# In units of ‖H‖:
_COLDEST = 5e-4
_LARGE_NORM = 10.0  # of A, past which the usual temperature rises with it
_NOISE = 0.6  # over √shots, it is a little above the last estimate's standard error
_WHILE_WARM = 0.2  # of that, above the usual temperature, where cooling seldom does harm
_FASTEST, _SLOWEST = 0.55, 0.95  # the factor of one step's cooling
_LOSS_EXPONENT = 0.7  # the loss falls as a power of T between the first and the second
_WINDOWS = 25  # misses are judged over this part of the run
#: What cooling past the usual temperature may bring a step to, as ``effort`` counts it.
_MOST_EFFORT = (250, 0.1, 300)


class AdaptiveAnnealing(Annealing):
    """Cool while the temperature costs the value more than the noise and the misses do.

    The misses are those that the last steps read, priced at their multipliers. They are large
    while the optimizer lags or jitters, which a colder dual would only make worse. The second half
    of the steps cools no further, so that its iterates can be averaged.
    """

    description = "left to the readings"

    def __init__(
        self, dual: MeasuredDual, shots: int | None, steps: int, last_shots: int | None
    ) -> None:
        super().__init__(dual, shots, steps // 2)
        self._steps, self._coldest = steps, _COLDEST * self._scale
        self._noise = max(_NOISE / math.sqrt(last_shots or math.inf), dual.dispatcher.accuracy)
        in_time = (_COLDEST / START) ** (1 / self._cooling_steps)
        self._fastest = min(max(in_time, _FASTEST), _SLOWEST)

    def following(self, history: Sequence[Iterate], mu: Array) -> float:
        if not history:
            return self._supported(mu, START * self._scale)
        wanted = previous = history[-1].temperature
        if len(history) <= self._cooling_steps:
            loss = self._loss(history[-1].mu, previous)
            is_plainly_warm = previous > self._usual and loss > self._negligible()
            if is_plainly_warm or loss > self._worth_of_misses(history):
                wanted = self._colder(previous, loss)
        return self._towards(wanted, previous, mu)

    def last(self, mu: Array) -> float:
        """With steps to take, where ``mu`` is only a guess, it is the coldest that they may be."""
        loss = self._loss_bound if self._steps else lambda T: self._loss(mu, T)
        temperature = self._supported(mu, START * self._scale)
        if temperature > START * self._scale:  # perhaps none will do, and A is too large to look at
            return temperature
        while (colder := self._colder(temperature, loss(temperature))) < temperature:
            temperature = colder
        return self._supported(mu, temperature)

    def has_settled(self, history: Sequence[Iterate]) -> bool:
        mu, temperature = history[-1].mu, history[-1].temperature
        is_over = len(history) > self._cooling_steps
        return is_over or self._colder(temperature, self._loss(mu, temperature)) == temperature

    def _worth_of_misses(self, history: Sequence[Iterate]) -> float:
        """Without their sampling noise, or as much again in jitter, which averaging removes."""
        recent = history[-max(self._steps // _WINDOWS, 1) :]
        squares = [one.mu**2 @ (one.gradient**2 - 2 * one.stderr**2) for one in recent]
        return math.sqrt(max(np.mean(squares), 0.0))

    def _negligible(self) -> float:
        # The range of a Pauli sum grows with the dimension, and that of its useful values doesn't.
        return self._noise * min(self._dual.value_range, 2 * self._scale)

    def _colder(self, temperature: float, loss: float) -> float:
        negligible = self._negligible() * (_WHILE_WARM if temperature > self._usual else 1.0)
        if loss <= negligible or temperature <= self._coldest * (1 + 1e-9):
            return temperature
        factor = min(max((negligible / loss) ** _LOSS_EXPONENT, self._fastest), _SLOWEST)
        return max(factor * temperature, self._coldest)

    def _loss(self, mu: Array, temperature: float) -> float:
        loss = self._dual.thermal_loss(mu, temperature)
        return self._loss_bound(temperature) if loss is None else loss

    def _loss_bound(self, temperature: float) -> float:
        """A's two extreme eigenvalues are taken to lie far outside the usual temperature."""
        return WORST_LOSS * temperature * (self._dual.rank - 2 * (temperature <= self._usual))

    def _affordable(self, mu: Array) -> float:
        """The temperature down to which the circuits may take whatever they take."""
        norm = norm_of(self._dual.hamiltonian(mu), self._dual.dispatcher.evolution)
        return self._usual * max(norm / (_LARGE_NORM * self._scale), 1.0)

    def _hottest(self, mu: Array) -> float:
        return super()._hottest(mu) * self._affordable(mu) / self._usual

    def _suits(self, mu: Array, temperature: float, plan: PlannedMeasurement) -> bool:
        if not super()._suits(mu, temperature, plan):
            return False
        if temperature >= (affordable := self._affordable(mu)):
            return True
        dual, dispatcher = self._dual, self._dual.dispatcher
        A = dual.hamiltonian(mu)
        if norm_of(A, dispatcher.evolution) / temperature > plan.measurement.protocol.ample_ratio:
            return False

        def effort_of(plan: PlannedMeasurement) -> Array:
            circuits = dual.summary(mu, plan, dispatcher.shots).circuits
            return np.array(effort(dispatcher.backend, circuits))

        is_over = (own := effort_of(plan)) > _MOST_EFFORT
        return not is_over.any() or bool(
            np.all(own[is_over] <= effort_of(dispatcher.plan(A, affordable))[is_over])
        )


def effort(backend: Backend, circuits: Sequence[Circuit]) -> tuple[int, float, int]:
    """A batch's circuits, its seconds on a simulator, and its depth where that brings noise."""
    gates = backend.cost(circuits).two_qubit_gates if backend.is_noisy else 0
    return len(circuits), backend.simulation_seconds(circuits), gates
