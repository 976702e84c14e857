"""Unbiased estimates of any measurement's probabilities, from counts in Pauli bases."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from fdml_pl.circuits.shallow import ShallowMeasurement
from fdml_pl.estimation.observation import Observation, Observer
from fdml_pl.estimation.tallies import PSEUDO_SHOTS
from fdml_pl.operators import Array, State
from fdml_pl.operators.measured import tomography


class WordMeans:
    """The mean of each Pauli word over the shots that show it, from one table of counts."""

    def __init__(self, table: Array) -> None:
        self.shots = tomography.word_shots(table).round(6)
        self._inverse = np.divide(1, self.shots, np.zeros(len(self.shots)), where=self.shots > 0)
        self.means = tomography.signed_sums(table) * self._inverse
        self.means[0], self._inverse[0] = 1.0, 0.0  # the trace is known
        self._in_basis = table.sum(axis=1, keepdims=True)
        self._chances = (table + PSEUDO_SHOTS / table.shape[1]) / (self._in_basis + PSEUDO_SHOTS)

    def covariance(self, coefficients: Array) -> Array:
        """That of the estimates ``coefficients @ means``."""
        scores = np.array([tomography.shot_scores(row * self._inverse) for row in coefficients])
        scores -= (scores * self._chances).sum(axis=2, keepdims=True)
        weighted = (scores * np.sqrt(self._chances * self._in_basis)).reshape(len(scores), -1)
        return weighted @ weighted.T


class LinearEstimates(Observer[Array | ShallowMeasurement]):
    """Unbiased estimates of Tr[M ρ], for any POVM that is made of words that were seen.

    Each state is known, or has a table of counts for each of its copies. Those are independent.
    """

    def __init__(self, states: Sequence[State | Sequence[Array]]) -> None:
        self._states = [
            state if isinstance(state, State) else [WordMeans(table) for table in state]
            for state in states
        ]
        measured = (state for state in self._states if not isinstance(state, State))
        #: For each word, the fewest shots that show it.
        self.shots = np.min([_outer(np.minimum, [c.shots for c in one]) for one in measured], 0)

    @cached_property
    def matrices(self) -> Array:
        """The states' estimates, which need not be positive."""
        return np.array(
            [
                state.matrix()
                if isinstance(state, State)
                else tomography.pauli_sum(_outer(np.multiply, [copy.means for copy in state]))
                / np.sqrt(len(self.shots))
                for state in self._states
            ]
        )

    def observe(self, measurements: Sequence[Array | ShallowMeasurement]) -> list[Observation]:
        return [
            self._observed(np.array(one.povm()) if isinstance(one, ShallowMeasurement) else one)
            for one in measurements
        ]

    def _observed(self, effects: Array) -> Observation:
        means = np.einsum("ixy,syx->is", effects, self.matrices).real
        count, dim, _ = effects.shape
        coefficients = np.array([tomography.pauli_traces(M) / dim for M in effects[:-1]])
        covariances = np.zeros((len(self._states), count - 1, count - 1))
        for own, state in zip(covariances, self._states, strict=True):
            for index, copy in enumerate(() if isinstance(state, State) else state):
                assert not isinstance(state, State)
                before, after = (
                    _outer(np.multiply, [other.means for other in others])
                    for others in (state[:index], state[index + 1 :])
                )
                shaped = coefficients.reshape(count - 1, len(before), -1, len(after))
                own += copy.covariance(np.einsum("iapb,a,b->ip", shaped, before, after))
        rest = np.vstack([np.eye(count - 1), -np.ones(count - 1)])  # the outcomes add up to I
        return Observation(means, rest @ covariances @ rest.T, np.zeros((*means.shape, 0)))


class CrossFitted(Observer[Array]):
    """Estimates for the mean of some POVMs, of which each was shaped without one fold of counts.

    Each is estimated on its own fold. Those errors are correlated, since each fold helped to shape
    the other POVMs. To second order, that adds the variance of a POVM's distance from the mean.
    """

    def __init__(self, folds: Sequence[LinearEstimates]) -> None:
        self._folds = folds

    def observe(self, measurements: Sequence[Array]) -> list[Observation]:
        return list(map(self._observed, measurements))

    def _observed(self, povms: Array) -> Observation:
        count, mean = len(povms), povms.mean(axis=0)
        pairs = zip(self._folds, povms, strict=True)
        seen = [fold.observe([povm, povm - mean]) for fold, povm in pairs]
        return seen[0][0]._replace(
            probabilities=np.mean([own.probabilities for own, _ in seen], axis=0),
            covariances=np.mean(
                [own.covariances / count + gap.covariances for own, gap in seen], 0
            ),
        )


def _outer(operation: np.ufunc, vectors: Sequence[Array]) -> Array:
    return reduce(operation.outer, vectors).ravel() if vectors else np.ones(1)
