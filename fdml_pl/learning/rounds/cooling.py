"""How cold a round's measurements are, and how many of them it holds."""

import math

from fdml_pl.backends.circuit import Circuit
from fdml_pl.errors import InputError
from fdml_pl.learning.dual import MeasuredDual, norm_of
from fdml_pl.learning.readings import Trial
from fdml_pl.learning.schedules.cooling import effort
from fdml_pl.operators import Array

_WARMEST, _RUNG = 2.0, 2**0.5  # the ladder of ratios ‖A‖/T
_HEADROOM = 1.1  # so that round-off doesn't take a trial past the ratio that was checked
_MOST_MULTIPLIED = 1000  # a ratio this many times the start's stands for any multipliers
_CANCELLED = 1e-9  # of ‖H‖₁, below which ‖A‖ is round-off
_ASKED_GROWTH = 3.0  # of ‖A‖ over the start's, with which a chosen temperature is still kept
# What cooling may bring a round to. A circuit that is past one of these when warm may double it.
_MOST_CIRCUITS = 6000
_FEWEST_SHOTS = 4  # for a circuit, on average
_MOST_SECONDS = 8.0  # of a simulator's time, by an estimate that errs high
_MOST_NOISY_GATES = 300  # on two qubits, in the deepest circuit
_UNHINDERED = "a lower temperature"


class TrialTemperatures:
    """Cool until the temperature costs less than the shots' noise, or the circuits grow too much.

    A measurement at T is worse than a sharp one by at most 0.28 T · rank A, which gives the
    coldest T that is worthwhile. Most circuits grow with ‖A‖/T, so that ratio has a limit too.
    """

    def __init__(self, dual: MeasuredDual, mu: Array, coldest: float | None) -> None:
        self._dual, self._mu, self._is_chosen = dual, mu, coldest is not None
        shots = dual.dispatcher.shots
        noise = min(1.4 / math.sqrt(shots), 0.03) if shots else 1e-4
        self._coldest = coldest or noise * dual.value_range / dual.rank
        #: What would let the run cool further.
        self.advice = _UNHINDERED
        if self._norm_at(mu) < _CANCELLED * dual.value_range:  # A = 0 needs no circuit at any T
            self._mu = 2 * mu
        self._norm = self._norm_at(self._mu) or dual.value_range

        #: Up to this ratio the user's own temperature overrides the limits on effort.
        self._asked_ratio = _ASKED_GROWTH * self._norm / coldest if coldest else 0.0
        protocol = dual.plan(self._mu, self._norm / _WARMEST).measurement.protocol
        self._ample_ratio = protocol.ample_ratio
        warm = self._circuits(_WARMEST)
        # Each circuit of each trial needs a shot.
        all_shots = sum(circuit.shots or math.inf for circuit in warm)
        wanted = max(2 * len(mu) + 2, 8) + 1 if len(mu) else 1
        #: How many measurements a round of the search holds.
        self.trials = max(int(min(wanted, all_shots / max(len(warm), 1))), 1)
        limits = [min(_MOST_CIRCUITS, all_shots / _FEWEST_SHOTS), _MOST_SECONDS, _MOST_NOISY_GATES]
        self._limits = [
            max(limit, 2 * least) for limit, least in zip(limits, self._effort(warm), strict=True)
        ]
        #: The largest ‖A‖/T to use.
        self.reach = self._reach()
        if self.advice != _UNHINDERED:
            self._trade_trials_for_depth(2 * len(mu) + 3)

    def cooled(self, trial: Trial) -> Trial:
        """The trial at its own temperature, or the coldest if it has none, or as near as fits."""
        wanted = trial.temperature or self._coldest
        floor = self._coldest if self._is_chosen else 0.0
        fitting = self._norm_at(trial.mu) / self.reach if self.reach < math.inf else 0.0
        return trial._replace(temperature=max(wanted, floor, fitting))

    def retreat(self) -> bool:
        """Use warmer measurements from now on. Returns whether there are any."""
        reach, self.reach = self.reach, min(self.reach, self._norm / self._coldest) / _RUNG
        return reach > _WARMEST

    def _trade_trials_for_depth(self, fewest: int) -> None:
        """A warm dual is smooth, so it gains more from colder trials than from many."""
        if fewest >= self.trials:
            return
        before = self.trials, self.reach, self.advice
        self.trials, self.advice = fewest, _UNHINDERED
        self.reach = self._reach()
        if self.reach <= before[1]:
            self.trials, self.reach, self.advice = before

    def _reach(self) -> float:
        highest = _MOST_MULTIPLIED * self._norm / self._coldest
        if not self._obstacle(highest):
            return math.inf
        ratio, obstacle = _WARMEST, ""
        if self._asked_ratio > ratio and not self._obstacle(self._asked_ratio):
            ratio, highest = self._asked_ratio, _ASKED_GROWTH * self._asked_ratio
        for factor in (_RUNG**4, _RUNG):
            while ratio * factor < highest and not (obstacle := self._obstacle(ratio * factor)):
                ratio *= factor
        if obstacle and ratio < _ASKED_GROWTH * self._norm / self._coldest:
            self.advice = obstacle
        return ratio / _HEADROOM

    def _obstacle(self, ratio: float) -> str:
        """What it would take to run at this ratio, or nothing if it can be done."""
        deeper = "a lower temperature, which needs a deeper circuit"
        costly = f"{deeper} (pass temperature=)" if ratio > self._asked_ratio else ""
        if costly and ratio > self._ample_ratio:
            return costly
        try:
            plan = self._dual.plan(self._mu, self._norm / ratio)
            if plan.measurement.remedy:
                return f"{deeper}: {plan.measurement.remedy}"
            circuits = self._circuits(ratio)
            if costly and len(circuits) * self.trials > self._limits[0]:
                return costly
            self._dual.dispatcher.backend.check(circuits)
        except InputError:
            return f"{deeper} than this protocol or this device allows"
        efforts = zip(self._effort(circuits), self._limits, strict=True)
        return costly if any(effort > limit for effort, limit in efforts) else ""

    def _effort(self, circuits: list[Circuit]) -> list[float]:
        """A round's circuits, its time on a simulator, and its depth where that brings noise."""
        count, seconds, gates = effort(self._dual.dispatcher.backend, circuits)
        return [self.trials * count, self.trials * seconds, gates]

    def _circuits(self, ratio: float) -> list[Circuit]:
        dual = self._dual
        plan = dual.plan(self._mu, self._norm / ratio)
        return dual.summary(self._mu, plan, dual.dispatcher.shots).circuits

    def _norm_at(self, mu: Array) -> float:
        return norm_of(self._dual.hamiltonian(mu), self._dual.dispatcher.evolution)
