"""Climbing a problem's dual, as a task for the loop."""

import math
from typing import Any

import numpy as np

from fdml_pl.backends.circuit import Circuit
from fdml_pl.errors import InputError
from fdml_pl.estimation.estimator import Estimator
from fdml_pl.learning.averaging import Tail
from fdml_pl.learning.checkpoint import described
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.initial import initial_mixture
from fdml_pl.learning.loop import Task
from fdml_pl.learning.method import ThermalMethod
from fdml_pl.learning.objective.free_energy import FreeEnergy
from fdml_pl.learning.readings import Trial, mean_trial
from fdml_pl.learning.run import Iterate
from fdml_pl.learning.schedules.adaptive_shots import AdaptiveShots, next_shots
from fdml_pl.learning.schedules.annealing import TimedAnnealing
from fdml_pl.learning.schedules.cooling import AdaptiveAnnealing
from fdml_pl.learning.schedules.curves import Schedule
from fdml_pl.learning.schedules.temperatures import GivenTemperatures, Temperatures
from fdml_pl.learning.survey import Survey
from fdml_pl.operators import Array
from fdml_pl.operators.checks import positive, whole_number
from fdml_pl.problems import Problem

_LAST_SHARE = 5  # the last estimate gets one shot for every five of the steps'


class Ascent(ThermalMethod, Task[Iterate]):
    """The dual of a problem, with the schedules of its temperature and its shots."""

    unit = "steps"
    remedy = "Take more steps, change the step size or raise the temperature"

    def __init__(
        self,
        problem: Problem,
        estimator: Estimator,
        steps: int,
        temperature: Schedule | type[TimedAnnealing] | None = None,
        shots: Schedule | AdaptiveShots | None = None,
        tolerance: float | None = None,
        initial: Any = None,
        track_value: bool = False,
    ) -> None:
        dual = MeasuredDual(problem, estimator, track_value=bool(track_value), should_warn=False)
        self.dual, self.cost, self.grad_fn = dual, dual.cost, dual.grad_fn
        self.metric_tensor_fn = dual.metric_tensor_fn
        self.values_fn = FreeEnergy(dual).around
        if shots is not None and estimator.shots is None:
            raise InputError("shots is given, but the estimator has shots=None. Give it a number.")
        self._shots = estimator.shots if shots is None else shots
        self.tolerance = None if tolerance is None else positive(tolerance, "tolerance")
        size = len(dual.problem.q)
        self.start = (
            np.zeros(size)
            if initial is None
            else mean_trial(initial_mixture(initial, dual.problem)).mu
        )
        self._asked_steps = whole_number(steps, "steps", least=0)
        #: With no constraints there is nothing to learn, and the last estimate is all.
        self.steps = self._asked_steps if size else 0
        self.temperatures = self._temperatures(temperature)

    def settings(self) -> dict[str, str]:
        return {
            "temperature": self.temperatures.description,
            "shots at each step": described(self._shots),
            "initial": str(self.start.tolist()),
            "track_value": str(self.dual.track_value),
        }

    def prepare(self, point: Array, history: list[Iterate]) -> None:
        self.dual.temperature = self.temperatures.following(history, point)
        if isinstance(self._shots, AdaptiveShots):
            is_inequality = self.dual.problem.is_inequality
            self.dual.shots = next_shots(self._shots, history, point, is_inequality)
        else:
            self.dual.shots = self.planned_shots(len(history))

    def record(self, point: Array, **common: Any) -> Iterate:
        dual = self.dual
        assert dual.gradient is not None
        return Iterate(
            mu=point,
            gradient=dual.gradient.value,
            stderr=dual.gradient.stderr,
            temperature=dual.temperature,
            shots_per_state=dual.shots,
            value=None if dual.value is None else dual.sign * dual.value.value,
            value_stderr=None if dual.value is None else dual.value.stderr,
            **common,
        )

    def project(self, point: Array) -> Array:
        return self.dual.problem.project(point)

    def is_done(self, point: Array, history: list[Iterate]) -> bool:
        if self.tolerance is None or not history or not self.temperatures.has_settled(history):
            return False
        return Tail(history, self.dual.problem.is_inequality).is_within(self.tolerance)

    def state(self) -> dict[str, Any]:
        return {"variances": self.dual.traces.one_shot_variances}

    def restore(self, state: dict[str, Any]) -> None:
        self.dual.traces.one_shot_variances = state["variances"]

    def result(self, point: Array, history: list[Iterate], stopped_by: str) -> list[Trial]:
        if not history:
            return [Trial(1.0, point, self.temperatures.last(point))]
        if stopped_by == "limits":  # the device can't run the last point
            point = history[-1].mu
        mu = Tail(history, self.dual.problem.is_inequality).best(point)
        return [Trial(1.0, mu, history[-1].temperature)]

    def rehearsal(self, shots: int | None) -> list[Circuit]:
        self.prepare(self.start, [])
        return Survey(self.dual, shots).circuits([Trial(1.0, self.start, self.dual.temperature)])

    def planned_shots(self, step: int) -> int | None:
        """The shots for each state at a step, or their ceiling if they adapt."""
        if self._shots is None:
            return None
        if isinstance(self._shots, AdaptiveShots):
            return self._shots.most
        if not callable(self._shots):
            return whole_number(self._shots, "shots")
        return math.ceil(positive(self._shots(max(step, 0)), f"shots at step {step}"))

    def last_shots(self, history: list[Iterate] | None = None) -> int | None:
        if self._shots is None:
            return None
        if history:
            counts = [step.shots_per_state or 0 for step in history]
        else:
            counts = [self.planned_shots(step) or 0 for step in range(max(self._asked_steps, 1))]
        return max(counts[-1], sum(counts) // _LAST_SHARE)

    def _temperatures(self, given: Any) -> Temperatures:
        if given is not None and given is not TimedAnnealing:
            return GivenTemperatures(given, self._asked_steps)
        shots = self.planned_shots(self._asked_steps - 1)
        if given is None:
            return AdaptiveAnnealing(self.dual, shots, self.steps, self.last_shots())
        return TimedAnnealing(self.dual, shots, self.steps)
