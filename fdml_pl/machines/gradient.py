"""Derivatives from Hadamard tests: which states and times to run, and what the results say."""

import math
from collections.abc import Sequence

import numpy as np

from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.circuits.hadamard_test import HadamardTest, time_quantiles
from fdml_pl.hybrid.engine import Engine, Plan
from fdml_pl.machines.grouping import Group
from fdml_pl.operators import Array, State


def shots_per_time(shots: int | None, times: int) -> int | None:
    """The shots of each circuit, where each group of terms gets ``shots`` in all."""
    return shots and math.ceil(shots / times)


class HadamardGradient:
    """The quantity Σ weights[i] ∂Tr[M states[i]]/∂θ, from ``times`` circuits for each group.

    Each circuit has its own state, drawn in proportion to |weights|, and its own (s, t). The unit
    interval, laid out by state and then by t, is cut into strata with two draws in each. Their
    differences measure the variance of the draws and of the shots together. ``times`` is even.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        states: Sequence[State],
        weights: Array,
        engine: Engine,
        plan: Plan,
        times: int,
    ) -> None:
        request, total = plan.request, np.abs(weights).sum()
        assert request is not None
        edges = np.append(0.0, np.cumsum(np.abs(weights)) / total)
        draws = (np.arange(times) // 2 + engine.rng.random(times)) * (2 * edges[-1] / times)
        chosen = np.searchsorted(edges, draws, side="right") - 1
        durations = time_quantiles((draws - edges[chosen]) / np.diff(edges)[chosen])
        splits, shots = engine.rng.random(times), shots_per_time(engine.shots, times)

        # Each row of scores belongs to one term. The control's reading gives it its sign.
        self._terms = np.concatenate([group.terms for group in groups])
        scores = [np.hstack([group.values, -group.values]) for group in groups]
        self._weights = np.sign(weights[chosen]) * -total / (4 * request.temperature * times)
        self.circuits: list[Circuit] = []
        biases = []
        for index, time, split in zip(chosen, durations.tolist(), splits.tolist(), strict=True):
            for group, rows in zip(groups, scores, strict=True):
                test = HadamardTest(request, time, split, group.basis)
                self.circuits.append(Circuit(test, (states[index], *group.partners), rows, shots))
            biases.append(test.bias)
        spans = np.concatenate([np.ptp(rows, axis=1) for rows in scores])
        self._bias = np.bincount(self._terms, spans) * (np.abs(self._weights) @ biases)

    def read(self, scores: Scores) -> tuple[Array, Array, Array]:
        """The derivatives, their standard errors and their biases."""
        parts = self._by_term(scores.means) * self._weights
        squares = np.square(parts[:, ::2] - parts[:, 1::2])
        seen = squares.sum(axis=1)
        # Widened like Student's t where a few strata hold most of the variance.
        seen += np.square(squares).sum(axis=1) / np.where(seen > 0, seen, 1.0)
        variances = np.maximum(seen, self._by_term(scores.variances) @ self._weights**2)
        for source in scores.shared.T:
            variances += np.square(self._by_term(source) @ self._weights)
        return parts.sum(axis=1), np.sqrt(variances), self._bias

    def _by_term(self, rows: Array) -> Array:
        """One number for each row of scores, summed into a table of terms by draws."""
        table = np.zeros((len(self._bias), len(self._weights)))
        np.add.at(table, self._terms, rows.reshape(len(self._weights), -1).T)
        return table
