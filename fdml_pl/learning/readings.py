"""What a run's measurements showed, in the terms of its problem. No circuit appears here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.estimation.estimate import Estimate
from fdml_pl.operators import Array
from fdml_pl.problems import Problem


class Summary(NamedTuple):
    """One measurement's q − Tr[Q M], its value, and f̃_T = value + μ·gradient."""

    gradient: Estimate
    value: Estimate
    dual_value: Estimate

    @staticmethod
    def unpacked(rows: Estimate) -> Summary:
        """From an estimate of the gradient's entries and then those two."""
        return Summary(rows[:-2], rows[-2], rows[-1])


def summary_rows(mu: Array, gradient: Array, is_soft: Array) -> Array:
    """What turns (gradient, value) into a summary's rows. The value is the worst rival's."""
    rows, misses = np.vstack([np.eye(len(mu) + 1), lagrangian(mu)]), gradient * is_soft
    if misses.max(initial=0.0) > 0:
        rows[len(mu), np.argmax(misses)] = 1.0
    return rows


class Trial(NamedTuple):
    """A thermal measurement, and its weight in a mixture."""

    weight: float
    mu: Array
    temperature: float


def mean_trial(trials: Sequence[Trial]) -> Trial:
    """The weighted means of a mixture's multipliers and temperatures."""
    weights, points, temperatures = map(np.array, zip(*trials, strict=True))
    return Trial(1.0, weights @ points, float(weights @ temperatures))


def lagrangian(mu: Array) -> Array:
    """The coefficients (μ, 1), which turn a row of ``Readings.means`` into value + μ·gradient."""
    return np.concatenate([mu, np.ones((*mu.shape[:-1], 1))], axis=-1)


@dataclass(frozen=True, eq=False)
class Readings:
    """What was measured, with a row for each trial of each batch.

    Attributes:
        weights: the trial's share of its batch's shots.
        mu: its multipliers.
        temperatures: its T.
        shots: its shots for each state, or 1 for exact probabilities.
        means: its gradient q − Tr[Q M], and then its value offset + Tr[H M].
        covariances: the sampling covariance of those means.
        drifts: their errors from calibrations, which rows share and which don't average out.
        biases: a bound on the circuit's error in one probability.
    """

    weights: Array
    mu: Array
    temperatures: Array
    shots: Array
    means: Array
    covariances: Array
    drifts: Array
    biases: Array

    @property
    def gradients(self) -> Array:
        """Each row's q − Tr[Q M]."""
        return self.means[:, :-1]

    @property
    def gradient(self) -> Array:
        """That of the mixture that one batch measured."""
        return self.weights @ self.gradients

    @property
    def gradient_stderr(self) -> Array:
        """Its standard errors."""
        return self.stderrs(self.weights)[:-1]

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Any) -> Readings:
        return Readings(**{name: column[rows] for name, column in vars(self).items()})

    def __add__(self, other: Readings) -> Readings:
        columns = vars(self).items()
        return Readings(**{name: np.concatenate([own, vars(other)[name]]) for name, own in columns})

    def variances(self, coefficients: Array) -> Array:
        """The sampling variance of each row's ``coefficients @ means``. They may differ by row."""
        each = np.broadcast_to(coefficients, self.means.shape)
        return np.maximum(np.einsum("ji,jik,jk->j", each, self.covariances, each), 0.0)

    def stderr(self, weights: Array, coefficients: Array) -> float:
        """The standard error of the weighted sum of those combinations."""
        drift = weights @ (np.abs(coefficients) * self.drifts).sum(axis=1)
        return float(np.sqrt(weights**2 @ self.variances(coefficients) + drift**2))

    def stderrs(self, weights: Array) -> Array:
        """The standard error of each entry of ``weights @ means``."""
        variances = weights**2 @ np.diagonal(self.covariances, axis1=1, axis2=2)
        return np.sqrt(variances + (weights @ self.drifts) ** 2)

    def dual_values(self) -> tuple[Array, Array]:
        """Each row's f̃_T, which is its value + μ·gradient, and the standard errors."""
        priced = lagrangian(self.mu)
        drifts = (np.abs(priced) * self.drifts).sum(axis=1)
        return (self.means * priced).sum(axis=1), np.sqrt(self.variances(priced) + drifts**2)

    def value(self, problem: Problem) -> float:
        """The value of the mixture that one batch measured."""
        return float(self.weights @ self.means[:, -1]) + problem.surcharge(self.gradient)

    def merged(self) -> Readings:
        """One row for each distinct measurement, with all the shots that it has had."""
        keys = np.column_stack([self.mu, self.temperatures])
        _, first, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        shares = (groups.ravel() == np.arange(len(first))[:, None]) * self.shots
        shots = shares.sum(axis=1)
        shares = shares / shots[:, None]
        pooled = {
            "shots": shots,
            "means": shares @ self.means,
            "covariances": np.tensordot(shares**2, self.covariances, 1),
        }
        return Readings(**vars(self[first]) | pooled)
