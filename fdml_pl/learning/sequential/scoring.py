"""From each setting's probabilities, exact or counted, to a scorecard whose limits hold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from fdml_pl.decisions.allowance import upper_mean
from fdml_pl.decisions.growth import LOWEST_SCORE
from fdml_pl.decisions.scorecard import Scorecard
from fdml_pl.learning.sequential.pace import Pace
from fdml_pl.learning.sequential.search import mixed
from fdml_pl.operators import Array

_IMPOSSIBLE = 1e-20
_ROUND_OFF = 1e-13
_CAP_SHARES = (1.0, 0.7, 0.45, 0.25, 0.1)  # a rare high score needs many shots to bound its mean

#: From values, a chance of failure and whether it is a forecast, to a bound on their mean.
Bound = Callable[[Array, float, bool], float]


class Counted(NamedTuple):
    """One setting's columns, with a row for each state. A row that is exact has probabilities."""

    #: What the scores may be fitted to.
    fitting: Array
    #: Other shots, which bound the scores' means.
    checking: Array
    is_exact: Array
    #: For a state whose shots were taken in other bases, what stands in for ``upper_mean``.
    indirect: Mapping[int, Bound] = MappingProxyType({})

    @staticmethod
    def exactly(table: Array) -> "Counted":
        """For probabilities that are all known."""
        return Counted(table, table, np.ones(len(table), bool))

    def estimate(self, counts: Array) -> Array:
        """The probabilities that these counts suggest. None that was measured is 0."""
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
        prior = shares.mean(axis=0) * (1 + np.sqrt(counts.shape[1])) + 1 / counts.shape[1]
        smooth = counts + np.outer(~self.is_exact, prior)
        return smooth / smooth.sum(axis=1, keepdims=True)

    def upper(self, state: int, values: Array, failure: float, is_forecast: bool) -> float:
        """A bound on a state's mean. A forecast of it never looks at the checking outcomes."""
        row = self.checking[state]
        if self.is_exact[state]:
            return float(values @ row)
        if state in self.indirect:
            return self.indirect[state](values, failure, is_forecast)
        if is_forecast:
            row = self.estimate(self.fitting)[state] * row.sum()
        return upper_mean(values, row, failure)


class Scoring:
    """The scores for some settings. With ``rule``, they depend only on its outcome."""

    def __init__(
        self, weights: Array, counted: Sequence[Counted], rule: Array | None, limits: Array
    ) -> None:
        self._weights, self._counted, self._rule, self._limits = weights, counted, rule, limits
        sizes = [one.fitting.shape[1] for one in counted]
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        self._fitted = mixed(weights, [one.estimate(one.fitting) for one in counted])
        #: The best estimate of each state's probability of each column.
        self.table = mixed(weights, [one.estimate(one.fitting + one.checking) for one in counted])

    def card(self, pace: Pace, reserves: Array, rivals: int) -> Scorecard:
        """For each side, the scores under the cap that promises most.

        So many cards share the reserves, if the checking shots will choose among them.
        """
        sides = []
        for side, reserve in enumerate(reserves / rivals):
            shares = _CAP_SHARES if reserves.any() else (1.0,)
            paces = [replace(pace, caps=share * pace.caps) for share in shares]
            tried = [self._raw(one, side) for one in paces]
            best = max(tried, key=lambda raw: self._promise(pace, side, raw, reserve))
            sides.append(self._normalised(pace, side, best, reserve, False))
        scores, log_means = np.array([side[0] for side in sides]), np.vstack([s[1] for s in sides])
        owners = self._owners
        if self._rule is not None:  # an outcome whose setting is not told has a mean of at most 1
            owners = np.append(owners, np.full(len(self._rule), len(self._weights)))
            log_means = np.pad(log_means, [(0, 0), (0, 1)])
        return Scorecard(scores, owners, log_means, pace.nulls, self._limits, reserves)

    def _raw(self, pace: Pace, side: int) -> Array:
        """A score for each column, and then for each outcome of the rule."""
        table = self._fitted if self._rule is None else self._fitted @ self._rule.T
        scores = pace.growth(table, side, 1e-4).scores
        # What no stated state gives shows that the source is no null.
        scores[table.max(axis=0) < _IMPOSSIBLE] = LOWEST_SCORE if side else pace.caps[0]
        if self._rule is None:
            return scores
        return np.append(np.log(np.exp(scores) @ self._rule), scores)

    def _promise(self, pace: Pace, side: int, raw: Array, reserve: float) -> float:
        """The drift, if the checking shots turn out like the others."""
        scores = self._normalised(pace, side, raw, reserve, True)[0][: len(self._owners)]
        return float(np.min(self._fitted[pace.rows(side)[0]] @ scores))

    def _normalised(
        self, pace: Pace, side: int, raw: Array, reserve: float, is_forecast: bool
    ) -> tuple[Array, Array]:
        """The scores, shifted so that no doubted state's mean passes 1, and the logs of those."""
        doubted, ratios = pace.rows(side)[1], np.exp(raw[: len(self._owners)])
        is_exact = np.array([one.is_exact[doubted] for one in self._counted])
        failure = reserve / max(int(np.sum(~is_exact)), 1)
        means = np.zeros(is_exact.T.shape)
        for at, state in np.ndindex(is_exact.shape):
            own, row = ratios[self._owners == at], state + side * pace.nulls
            means[state, at] = self._counted[at].upper(row, own, failure, is_forecast)
        means *= 1 + _ROUND_OFF
        if len(means) == 1 and self._rule is None:  # each setting can then be fair on its own
            shifts = np.log(means[0])
            scores, log_means = raw - shifts[self._owners], np.zeros_like(means)
        else:
            shift = np.log(np.max(means @ self._weights))
            scores, log_means = raw - shift, np.log(means) - shift
        return np.minimum(scores, pace.caps[side]), log_means
