"""A Kalman filter for a Hessian, which takes each entry's error to be independent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fdml_pl.operators import Array

_FLATTEST = 0.3  # a flatter direction may still change as much as one of this curvature
_SURPRISE = 4.0  # variances, past which a new reading shows that the old estimate is out of date


class Curvature(NamedTuple):
    """A symmetric matrix, and the variance of each entry."""

    matrix: Array
    variances: Array

    def drifted(self, variance: float) -> Curvature:
        """After a change with this relative variance."""
        sizes = np.maximum(np.abs(self.matrix.diagonal()), _FLATTEST)
        return Curvature(self.matrix, self.variances + variance * np.outer(sizes, sizes))

    def given_secant(self, move: Array, change: Array, noise: Array) -> Curvature:
        """Given that matrix @ move was seen to be ``change``, with the variances ``noise``."""
        covariance = self.variances * np.outer(move, move)
        np.fill_diagonal(covariance, self.variances @ move**2 + noise)
        precision = np.linalg.pinv(covariance, hermitian=True)
        gains = self.variances * (1 - np.eye(len(move)) / 2)
        shift = np.outer(precision @ (change - self.matrix @ move), move)
        learned = np.outer(precision.diagonal(), move**2) + precision * np.outer(move, move)
        return Curvature(
            self.matrix + gains * (shift + shift.T),
            np.maximum(self.variances - gains**2 * (learned + learned.T), 0.0),
        )

    def given_reading(self, reading: Curvature) -> Curvature:
        """Given a measurement of every entry."""
        difference = reading.matrix - self.matrix
        doubt = np.maximum(self.variances, difference**2 - _SURPRISE * reading.variances)
        total = doubt + reading.variances
        share = np.divide(doubt, total, out=np.ones_like(total), where=total > 0)
        return Curvature(self.matrix + share * difference, share * reading.variances)

    def eigensystem(self, least: float) -> tuple[Array, Array]:
        """The eigenvalues, none below its own standard error or ``least``, and the vectors."""
        values, vectors = np.linalg.eigh(self.matrix)
        errors = np.sqrt(np.einsum("ia,ij,ja->a", vectors**2, self.variances, vectors**2))
        return np.maximum(values, np.maximum(errors, least)), vectors
