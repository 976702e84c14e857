"""Counts of bit strings in short bases, and what they say of any rule on those bases."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.backends.counts import Tally
from fdml_pl.circuits.shallow import Rule, ShallowMeasurement, ShortBasis
from fdml_pl.circuits.shallow.rule import as_text, from_text
from fdml_pl.estimation.dispatcher import Dispatcher, PlannedMeasurement
from fdml_pl.estimation.observation import Observation, Observer
from fdml_pl.estimation.traces import Traces, share_out
from fdml_pl.operators import Array, Operator

PSEUDO_SHOTS = 4  # Agresti and Coull's, so that shots that all agree still have an error


@dataclass(frozen=True, eq=False)
class Tallies(Observer[ShallowMeasurement]):
    """For each basis, the tally of each state."""

    by_basis: Mapping[ShortBasis, Sequence[Tally]] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def __add__(self, other: Tallies) -> Tallies:
        pooled = {**self.by_basis, **other.by_basis}
        for basis in self.by_basis.keys() & other.by_basis.keys():
            pairs = zip(self.by_basis[basis], other.by_basis[basis], strict=True)
            pooled[basis] = list(map(Tally.pooled, pairs))
        return Tallies(pooled)

    def observe(self, measurements: Sequence[ShallowMeasurement]) -> list[Observation]:
        return list(map(self._observed, measurements))

    def halves(self, rng: np.random.Generator) -> tuple[Tallies, Tallies]:
        """Two independent parts, with each shot in one of them by the toss of a coin."""
        halves: tuple[dict[ShortBasis, list[Tally]], ...] = ({}, {})
        for basis, tallies in self.by_basis.items():
            for codes, counts, shots in tallies:
                drawn = rng.binomial(whole := np.rint(counts).astype(int), 0.5)
                can_split = shots and 0 < drawn.sum() < whole.sum()
                for half, own in zip(halves, (drawn, whole - drawn), strict=True):
                    part = (own, int(own.sum())) if can_split else (counts, shots)
                    half.setdefault(basis, []).append(Tally(codes, *part))
        return Tallies(halves[0]), Tallies(halves[1])

    def content(self) -> list[Any]:
        """As plain data."""
        return [
            [basis.content(), [[as_text(codes), *rest] for codes, *rest in tallies]]
            for basis, tallies in self.by_basis.items()
        ]

    @staticmethod
    def from_content(content: list[Any]) -> Tallies:
        """The tallies that :meth:`content` was of."""
        by_basis = {}
        for arguments, tallies in content:
            basis = ShortBasis(**arguments)
            by_basis[basis] = [Tally(from_text(text, basis.size), *rest) for text, *rest in tallies]
        return Tallies(by_basis)

    def _observed(self, measurement: ShallowMeasurement) -> Observation:
        means: Any = 0.0
        covariances: Any = 0.0
        for weight, basis, rule in measurement.parts:
            first, second = zip(*(_moments(rule, one) for one in self.by_basis[basis]), strict=True)
            means = means + weight * np.array(first).T
            covariances = covariances + weight**2 * np.array(second)
        return Observation(means, covariances, np.zeros((*means.shape, 0)), 0.0, self.provenance)


def _moments(rule: Rule, tally: Tally) -> tuple[Array, Array]:
    """The mean of the rule's columns over the shots, and that mean's covariance."""
    columns, outcomes = rule.at(tally.codes), len(rule.table)
    mean = columns @ tally.counts / tally.counts.sum()
    if tally.shots is None:
        return mean, np.zeros((outcomes, outcomes))
    columns = np.hstack([columns, rule.table[:, rule.table.argmax(axis=1)]])
    counts = np.append(tally.counts, np.full(outcomes, PSEUDO_SHOTS / outcomes))
    gaps = columns - (columns @ counts / counts.sum())[:, None]
    return mean, (gaps * counts) @ gaps.T / counts.sum() ** 2


class Census:
    """The circuits that read some states in some bases, which share each state's shots."""

    def __init__(
        self, traces: Traces, shares: Mapping[ShortBasis, float], shots: int | None
    ) -> None:
        self._bases, self._states = list(shares), len(traces.states)
        weights = np.array(list(shares.values()))
        each = [
            [None] * len(shares) if total is None else share_out(total, weights).tolist()
            for total in traces.allocate(shots, by_variance=False)
        ]
        self.circuits = [
            Circuit(basis, (state,), basis.scores, own[index])
            for index, basis in enumerate(shares)
            for state, own in zip(traces.states, each, strict=True)
        ]

    def run(self, dispatcher: Dispatcher) -> Tallies:
        """Send them as one batch."""
        (scores,), provenance = dispatcher.send(PlannedMeasurement(self._bases[0]), [self.circuits])
        return Tallies(self.tallies(scores).by_basis, provenance)

    def tallies(self, scores: Scores) -> Tallies:
        """What the batch returned, by basis."""
        starts = range(0, len(self.circuits), self._states)
        pairs = zip(self._bases, starts, strict=True)
        return Tallies({basis: scores.tallies[at : at + self._states] for basis, at in pairs})


class ShallowOutcomes(Census):
    """The quantity Tr[M_i ρ] of a shallow measurement. With two outcomes it is the first's."""

    def __init__(
        self, dispatcher: Dispatcher, measurement: ShallowMeasurement, state: Operator
    ) -> None:
        traces = dispatcher.traces([state])
        shares = {basis: weight for weight, basis, _ in measurement.parts}
        super().__init__(traces, shares, dispatcher.shots)
        self._measurement, self._shares = measurement, traces.weights[0]
        #: The weight and the rule of each circuit.
        self.rules = [
            (w * share, rule) for w, _, rule in measurement.parts for share in self._shares
        ]

    def read(self, scores: Scores) -> tuple[Array, Array, Array]:
        """The probabilities, their standard errors and their biases, in a row for the state."""
        (seen,) = self.tallies(scores).observe([self._measurement])
        variances = self._shares**2 @ np.diagonal(seen.covariances, axis1=1, axis2=2)
        found = np.array([seen.probabilities @ self._shares, np.sqrt(variances), 0 * variances])
        values, stderrs, biases = found[:, :1] if len(variances) == 2 else found[:, None]
        return values, stderrs, biases
