"""Several thermal measurements in one batch of circuits."""

from collections.abc import Sequence

import numpy as np

from fdml_pl.backends.circuit import Circuit
from fdml_pl.estimation.dispatcher import PlannedMeasurement
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.estimation.observation import Observation, Observer
from fdml_pl.estimation.traces import Expectations, share_out
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.readings import Readings, Summary, Trial, summary_rows


class Survey(Observer[Trial]):
    """Measures mixtures of trials, which share ``shots`` for each state by their weights."""

    def __init__(self, dual: MeasuredDual, shots: int | None) -> None:
        self._dual, self._shots = dual, shots

    def circuits(self, trials: Sequence[Trial]) -> list[Circuit]:
        """What :meth:`observe` would send."""
        return [circuit for _, part in self._planned(trials) for circuit in part.circuits]

    def observe(self, measurements: Sequence[Trial]) -> list[Observation]:
        plans, parts = zip(*self._planned(measurements), strict=True)
        heaviest = plans[int(np.argmax([trial.weight for trial in measurements]))]
        each, provenance = self._dual.dispatcher.send(heaviest, [one.circuits for one in parts])
        return [part.observed(own, provenance) for part, own in zip(parts, each, strict=True)]

    def run(self, trials: Sequence[Trial]) -> tuple[Summary, Readings]:
        """Send the batch. Returns what the mixture showed, and what each trial did."""
        seen = self.observe(trials)
        problem, signed = self._dual.problem, self._dual.state_weights
        weights, mu, temperatures = map(np.array, zip(*trials, strict=True))
        combined = (one.combined(signed[:, None]) for one in seen)
        means, covariances, drifts = map(np.array, zip(*combined, strict=True))
        means += np.append(problem.q, problem.offset)
        shots = np.array([count or 1 for count in self._shares(trials)], dtype=float)
        biases = np.array([one.bias for one in seen])
        readings = Readings(weights, mu, temperatures, shots, means, covariances, drifts, biases)
        rows = summary_rows(weights @ mu, readings.gradient, problem.is_soft)
        summary = Estimate(
            rows @ (weights @ means),
            np.array([readings.stderr(weights, row) for row in rows]),
            weights @ biases * np.abs(rows @ signed).sum(axis=1),
            **seen[0].provenance,
        )
        return Summary.unpacked(summary), readings

    def _shares(self, trials: Sequence[Trial]) -> Sequence[int | None]:
        if self._shots is None:
            return [None] * len(trials)
        return share_out(self._shots, np.array([trial.weight for trial in trials])).tolist()

    def _planned(self, trials: Sequence[Trial]) -> list[tuple[PlannedMeasurement, Expectations]]:
        plans = [self._dual.plan(trial.mu, trial.temperature) for trial in trials]
        traces, by_variance = self._dual.all_traces, self._dual.dispatcher.by_variance
        return [
            (plan, Expectations(traces, plan.measurement, traces.allocate(shots, by_variance)))
            for plan, shots in zip(plans, self._shares(trials), strict=True)
        ]
