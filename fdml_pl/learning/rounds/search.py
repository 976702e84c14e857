"""The rounds of a run: the overlaps or a scan, a search, and a check of the best mixture."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from fdml_pl.backends.circuit import Circuit
from fdml_pl.backends.cost import Cost
from fdml_pl.errors import InputError, OutOfReachError, PastLimitsError
from fdml_pl.estimation.estimator import Estimator
from fdml_pl.learning.checkpoint import described
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.initial import initial_mixture
from fdml_pl.learning.loop import Stepper
from fdml_pl.learning.method import ThermalMethod
from fdml_pl.learning.overlaps import OverlapBounds, OverlapExperiment
from fdml_pl.learning.readings import Readings, Trial, mean_trial
from fdml_pl.learning.rounds.cooling import TrialTemperatures
from fdml_pl.learning.rounds.mixing import best_mixture
from fdml_pl.learning.rounds.proposal import Proposal
from fdml_pl.learning.run import Iterate
from fdml_pl.learning.survey import Survey
from fdml_pl.learning.verdict.noise import has_noise
from fdml_pl.operators import Array
from fdml_pl.operators.checks import positive, whole_number

# Of the rounds before the last, with one constraint and with many, which take longer to search.
_CHECKING_SHARES, _MANY = (0.55, 0.3), 12
_EVEN_SHARE = 0.2  # of a checking round's shots, so that a light trial is measured too
_REMEMBERED_ROUNDS = 20  # so that a round takes no longer however many came before it
_CAUTION = 3.0  # standard errors against a trial, once no round is left to check it
_SETTLING = 6  # turns in which the first multipliers and their temperature adapt to each other
_HOTTEST = 1e100  # in units of ‖H‖₁; the squares of hotter thermal losses may overflow


class Rounds(ThermalMethod, Stepper[Iterate]):
    """Many thermal measurements in each batch, and in the end the best mixture of them all."""

    unit = "rounds"
    remedy = "Take more rounds or more shots"

    def __init__(
        self,
        problem: Any,
        estimator: Estimator,
        rounds: int,
        temperature: Any = None,
        initial: Any = None,
    ) -> None:
        self.dual = dual = MeasuredDual(problem, estimator, should_warn=False, takes_rivals=True)
        self._rounds, self._shots = whole_number(rounds, "rounds"), estimator.shots
        if callable(temperature):
            raise InputError(
                "temperature is a schedule, but rounds takes one number, the coldest to use. "
                "Leave it out to cool as far as the shots and the circuit allow."
            )
        self._coldest = None if temperature is None else positive(temperature, "temperature")
        if self._coldest and self._coldest > _HOTTEST * dual.value_range:
            raise InputError(
                f"temperature is {self._coldest:g}, at which every measurement is a coin toss. "
                f"Give one well below {dual.value_range:.3g}, the size of H, or leave it out."
            )
        self._initial = [] if initial is None else initial_mixture(initial, dual.problem)
        self._proposal = Proposal(dual, mean_trial(self._initial).mu if self._initial else None)
        self.start = self._proposal.centre
        self.has_chosen_temperature = self._coldest is not None
        #: What the search sets out from: the initial mixture, or else the overlaps' solution.
        self._known = self._initial
        self._readings: Readings | None = None
        self._checked_rows = 0
        self._divide_rounds(OverlapExperiment.of(dual) if self._rounds > 1 else None)

    def _divide_rounds(self, overlaps: OverlapExperiment | None) -> None:
        self._overlaps, self._overlap_rounds = overlaps, 0
        if overlaps is not None:  # with noise, or without shots, a second batch would add nothing
            is_sampled = bool(self._shots) and not has_noise(self.dual)
            self._overlap_rounds = 1 + (self._rounds > 3 and is_sampled)
        thermal = self._rounds - 1 - self._overlap_rounds if len(self.start) else 0
        self.steps = self._overlap_rounds + thermal
        share = np.interp(math.log(max(len(self.start), 1)), [0, math.log(_MANY)], _CHECKING_SHARES)
        # Exact probabilities need no second look.
        self._checks = int(share * thermal) if self._shots else 0

    @cached_property
    def _cooling(self) -> TrialTemperatures:
        return TrialTemperatures(self.dual, self.start, self._coldest)

    def settings(self) -> dict[str, str]:
        initial = [(weight, mu.tolist(), T) for weight, mu, T in self._initial]
        return {
            "rounds": str(self._rounds),
            "temperature": described(self._coldest),
            "initial": str(initial),
        }

    def advance(self, point: Array, history: list[Iterate]) -> Array:
        searches_left = self.steps - self._checks - len(history)
        is_first = self._readings is None
        if len(history) < self._overlap_rounds:
            self._measure_overlaps()
        elif searches_left <= 0:
            mixture = self._mixture(caution=0.0)
            even = _EVEN_SHARE / len(mixture)
            trials = [
                trial._replace(weight=(1 - _EVEN_SHARE) * trial.weight + even) for trial in mixture
            ]
            self._checked_rows += len(trials)
            self._measure(trials)
        elif self._known or not is_first:
            known = self._known[: self._cooling.trials // 2] if is_first else []
            points = self._proposal.draw(self._cooling.trials - len(known))
            readings = self._try([*known, *(Trial(1.0, mu, 0.0) for mu in points)])
            self._proposal.update(readings, searches_left)
        else:
            points = self._proposal.scan(self._cooling.trials)
            self._proposal.move_to_best(self._try([Trial(1.0, mu, 0.0) for mu in points]))
        return self._proposal.centre

    def record(self, point: Array, **common: Any) -> Iterate:
        if self._readings is None:  # overlaps, which are no measurement of the problem's
            gradient, stderr = np.full((2, len(point)), nan := math.nan)
            common |= {"shots_per_state": self._shots, "value": nan, "value_stderr": nan}
            return Iterate(
                mu=point,
                gradient=gradient,
                stderr=stderr,
                temperature=nan,
                stepsize=nan,
                **common,
            )
        mean, summary = self._latest
        return Iterate(
            mu=mean.mu,
            gradient=summary.gradient.value,
            stderr=summary.gradient.stderr,
            temperature=mean.temperature,
            stepsize=math.nan,
            shots_per_state=self._shots,
            value=self.dual.sign * summary.value.value,
            value_stderr=summary.value.stderr,
            **common,
        )

    def state(self) -> dict[str, Any]:
        state: dict[str, Any] = {}
        if self._overlaps is not None:
            state = {"overlaps": self._overlaps.state(), "known": list(map(list, self._known))}
        if self._readings is None:
            return state
        return state | {
            "readings": vars(self._readings),
            "checked_rows": self._checked_rows,
            "proposal": self._proposal.state(),
            "reach": self._cooling.reach,
        }

    def restore(self, state: dict[str, Any]) -> None:
        if "overlaps" in state:
            self._divide_rounds(overlaps := self._overlaps or OverlapExperiment(self.dual))
            overlaps.restore(state["overlaps"])
            self._set_out_from([Trial(*trial) for trial in state["known"]])
        else:  # a run that began without overlaps, as all those of earlier releases did
            self._divide_rounds(None)
        if "readings" in state:
            self._readings = Readings(**state["readings"])
            self._checked_rows, self._cooling.reach = state["checked_rows"], state["reach"]
            self._proposal.restore(state["proposal"])

    def result(self, point: Array, history: list[Iterate], stopped_by: str) -> list[Trial]:
        if self._readings is None:
            return list(map(self._cooling.cooled, self._known or [Trial(1.0, self.start, 0.0)]))
        return self._mixture(_CAUTION)

    def last_shots(self, history: list[Iterate] | None = None) -> int | None:
        return self._shots

    def rehearsal(self, shots: int | None) -> list[Circuit]:
        is_searched = self.steps > self._overlap_rounds
        largest = len(self.start) + 1 if is_searched else max(len(self._initial), 1)
        return self._alike(min(largest, self._shots or largest), self.start, shots)

    def costs(self, mu: Array | None) -> list[tuple[int, Cost]]:
        """How often each kind of batch is sent, and the most that one can cost."""
        dispatcher = self.dual.dispatcher
        search = self._alike(self._cooling.trials, self.start if mu is None else mu, self._shots)
        searching = dispatcher.backend.cost(search, any_shares=dispatcher.by_variance)
        checking = dispatcher.backend.cost(self.rehearsal(self._shots), any_shares=True)
        searches = self.steps - self._checks - self._overlap_rounds
        batches = [(searches, searching), (self._checks + 1, checking)]
        if self._overlaps is not None:
            circuits, count = self._overlaps.circuits(), self._overlap_rounds
            batches.append((count, dispatcher.backend.cost(circuits, any_shares=count > 1)))
        return [(count, cost) for count, cost in batches if count]

    def evidence(self, last: Readings) -> tuple[Readings, int]:
        everything = last if self._readings is None else self._readings + last
        return everything, self._checked_rows + len(last)

    def overlap_bounds(self) -> OverlapBounds | None:
        return None if self._overlaps is None else self._overlaps.bounds()

    def cooling_advice(self) -> str:
        return self._cooling.advice

    def _measure_overlaps(self) -> None:
        """Then set out from the solution for those overlaps, as cold as the circuits can be."""
        assert self._overlaps is not None
        self._overlaps.run()
        if self._initial or (vectors := self._overlaps.vectors()) is None:
            return
        trial = self._cooling.cooled(Trial(1.0, self.start, 0.0))
        for _ in range(_SETTLING):
            mu = self._overlaps.small.best_multipliers(vectors, temperature := trial.temperature)
            trial = self._cooling.cooled(Trial(1.0, mu, 0.0))
            if math.isclose(trial.temperature, temperature, rel_tol=0.01):
                break
        self._set_out_from([trial])

    def _set_out_from(self, known: list[Trial]) -> None:
        self._known = known
        self._proposal = Proposal(self.dual, mean_trial(known).mu if known else None)

    def _alike(self, count: int, mu: Array, shots: int | None) -> list[Circuit]:
        trial = self._cooling.cooled(Trial(1 / count, mu, 0.0))
        return Survey(self.dual, shots).circuits([trial] * count)

    def _try(self, trials: list[Trial]) -> Readings:
        """Measure new trials, as cold as the device takes them. Returns all the readings."""
        while True:
            cooled = [self._cooling.cooled(one._replace(weight=1 / len(trials))) for one in trials]
            try:
                return self._measure(cooled)
            except (PastLimitsError, OutOfReachError):  # nothing was sent
                if not self._cooling.retreat():
                    raise

    def _measure(self, trials: list[Trial]) -> Readings:
        summary, readings = Survey(self.dual, self._shots).run(trials)
        self._latest = mean_trial(trials), summary
        self._readings = readings if self._readings is None else self._readings + readings
        if len(self._readings) > _REMEMBERED_ROUNDS * self._cooling.trials:
            self._readings = self._thinned(self._readings)
        return self._readings

    def _thinned(self, readings: Readings) -> Readings:
        """The first rounds, which span the range, the latest searches, and the checks pooled."""
        searched, first = len(readings) - self._checked_rows, 2 * self._cooling.trials
        latest = max(searched - (_REMEMBERED_ROUNDS - 4) * self._cooling.trials, first)
        kept = readings[: min(first, searched)] + readings[latest:searched]
        if not self._checked_rows:
            return kept
        checked = readings[searched:].merged()
        self._checked_rows = len(checked)
        return kept + checked

    def _mixture(self, caution: float) -> list[Trial]:
        assert self._readings is not None
        return best_mixture(self.dual, self._readings.merged(), self._proposal, caution)
