"""A Gaussian cloud of multipliers, which Newton's method moves and shrinks."""

from typing import Any

import numpy as np

from fdml_pl.learning.dual import MeasuredDual, size_of
from fdml_pl.learning.readings import Readings, lagrangian
from fdml_pl.operators import Array

_SCANNED = (0.03, 100.0)  # the sum of the multipliers, in their units
_LEAST, _MOST = 1e-9, 1e5  # any one multiplier, in its unit
_WIDEST, _WARM_WIDTH = 0.7, 0.3  # the cloud's standard deviation, in its coordinates
_RAISING, _LOWERING = 0.8, 0.5  # of the way, after the scan
_FIRST_LOSS, _WARM_LOSS = 0.03, 0.005  # of ‖H‖₁
_LAST_LOSS = 0.2  # of one round's standard error
_FASTEST_FALL = 0.2  # of the loss, in one round
_PRIOR = 0.15  # the weight of the last curvature, in rounds of shots
_FORGETTING = 0.3
_BARRIER = 0.2  # of the loss
_LONGEST_STEP, _LONGEST_STRIDE = 2.5, 1.5  # in standard deviations, and in coordinates


class Proposal:
    """Where the best multipliers are thought to be.

    Multipliers are in units of ‖H‖/‖Q_i‖. The cloud's coordinates are their logarithms, or for an
    equality their inverse sinh, so that it can cross many decades in a few steps. The gradients
    across the cloud give the dual's curvature, averaged over any kink. The cloud is then shaped
    so that every direction loses the same value, and that loss falls to the noise of the shots.

    The multipliers of soft constraints are weights in a mixture. Their coordinates are the
    logarithms of their ratios to the weight that they leave over.
    """

    def __init__(self, dual: MeasuredDual, start: Array | None) -> None:
        self._dual, self._is_inequality = dual, dual.problem.is_inequality
        self.units = size_of(dual.problem.H) / dual.sizes
        self._is_soft, size = dual.problem.is_soft, len(self.units)
        if start is None:
            start, width, loss = self._direction(), _WIDEST, _FIRST_LOSS
        else:  # noise may bring in a constraint that was idle
            floor = 0.02 * np.abs(start / self.units).max(initial=0.1) / max(size, 1) * self.units
            start = np.where(self._is_inequality, np.maximum(start, floor), start)
            start[self._is_soft] *= 0.98 / max(start[self._is_soft].sum(), 0.98)
            width, loss = _WARM_WIDTH, _WARM_LOSS
        self._mean = self._coordinates(start)
        #: Its columns are the cloud's axes, each one standard deviation long.
        self._axes = width * np.eye(size)
        #: The value that is lost one standard deviation from the maximum, doubled.
        self._loss = loss * dual.value_range / np.sqrt(max(size, 1))
        self._curvature: Array | None = None

    @property
    def centre(self) -> Array:
        """The multipliers at the middle of the cloud."""
        return self._multipliers(self._mean)

    def offsets(self, points: Array) -> Array:
        """Where these multipliers lie along the cloud's axes, in standard deviations."""
        return np.linalg.solve(self._axes, (self._coordinates(points) - self._mean).T).T

    def scan(self, count: int) -> Array:
        """Multipliers of every size, along one direction."""
        sizes = np.geomspace(*_SCANNED, count) if count > 2 else np.geomspace(1, 3, count)
        return np.where(self._is_soft, 1.0, sizes[:, None]) * self._direction()

    def move_to_best(self, readings: Readings) -> None:
        """Centre the cloud on the scan's trial whose dual value is highest, less its error.

        Idle constraints hold that trial back. So each inequality's multiplier moves on, part of
        the way to the size at which the scan saw its constraint just hold.
        """
        duals, errors = readings.dual_values()
        best, points = int(np.argmax(duals - errors)), self._coordinates(readings.mu)
        self._mean = points[best].copy()
        for index in np.flatnonzero(self._is_inequality):
            is_met = readings.gradients[:, index] <= 0
            crossings = np.flatnonzero(~is_met[:-1] & is_met[1:])
            if crossings.size:
                at = crossings[np.argmin(np.abs(crossings + 0.5 - best))]
                move = points[at : at + 2, index].mean() - self._mean[index]
                self._mean[index] += move * (_RAISING if move > 0 else _LOWERING)

    def draw(self, count: int) -> Array:
        """Opposite pairs of points along orthogonal directions, and the centre if one is left."""
        size, pairs, rng = len(self._mean), count // 2, self._dual.dispatcher.rng
        frames = [np.linalg.qr(rng.normal(size=(size, size)))[0] for _ in range(pairs // size + 1)]
        offsets = np.vstack(frames)[:pairs] * np.sqrt(size)
        if size < 3:  # there are too few directions to tell the pairs apart
            offsets *= np.linspace(0.4, 1.4, pairs)[:, None]
        offsets = np.vstack([offsets, -offsets, np.zeros((count % 2, size))])
        return self._multipliers(self._mean + offsets @ self._axes.T)

    def update(self, readings: Readings, searches_left: int) -> None:
        """Take a Newton step from the gradients near the cloud, and fit its shape anew."""
        gradient, curvature = self._fit(readings)
        # A weak barrier keeps an idle multiplier small, but ready to grow.
        barrier = _BARRIER * self._loss * self._is_inequality
        slopes = np.linalg.solve(self._axes.T, gradient)
        stiffness = np.diag(np.maximum(-slopes, barrier) * self._is_inequality)
        if (soft := self._is_soft).any():  # the barrier also holds up the weight that is left over
            shares, tilts = self.centre[soft], np.outer(slopes[soft], self.centre[soft])
            values, vectors = np.linalg.eigh(tilts + tilts.T - np.diag(slopes[soft]))
            stiffness[np.ix_(soft, soft)] = vectors * np.maximum(values, barrier.max()) @ vectors.T
            barrier[soft] *= 1 - (len(shares) + 1) * shares
        values, vectors = np.linalg.eigh(curvature + self._axes.T @ stiffness @ self._axes)
        axes = self._axes @ vectors
        step = axes.T @ (slopes + barrier) / values
        stride = axes @ np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        self._mean = self._mean + np.clip(stride, -_LONGEST_STRIDE, _LONGEST_STRIDE)
        self._mean = self._coordinates(self.centre)

        fall = (self._last_loss(readings) / self._loss) ** (1 / max(searches_left - 1, 1))
        self._loss *= np.clip(fall, _FASTEST_FALL, 1.0)
        # The cloud stays wide along a direction in which it has just moved far.
        widths = np.clip(np.sqrt(self._loss / values + (0.3 * step) ** 2), 0.3, 2.0)
        directions, lengths, _ = np.linalg.svd(axes * widths)
        self._axes = directions * np.clip(lengths, 1e-7, _WIDEST)

    def state(self) -> dict[str, Any]:
        """What a checkpoint must keep."""
        return {name: vars(self)[f"_{name}"] for name in ("mean", "axes", "loss", "curvature")}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back what :meth:`state` gave."""
        vars(self).update({f"_{name}": part for name, part in state.items()})

    def _fit(self, readings: Readings) -> tuple[Array, Array]:
        """The dual's gradient at the centre and its curvature, along the cloud's axes."""
        size, offsets = len(self._mean), self.offsets(readings.mu)
        remoteness = np.maximum(np.mean(offsets**2, axis=1) - 1, 0)
        weights = readings.weights * np.exp(-_FORGETTING * (remoteness - remoteness.min()))
        rates = np.where(self._is_inequality, self.centre, self.units * np.cosh(self._mean))
        shares = self.centre * self._is_soft
        rates = np.diag(rates) - np.outer(shares, shares)
        moves = rates @ self._axes  # of the multipliers, along each axis
        gradients = readings.gradients @ moves
        middle, typical = (weights @ part / weights.sum() for part in (offsets, gradients))
        weighted = (offsets - middle).T * weights
        known = self._curvature
        prior = self._loss * np.eye(size) if known is None else moves.T @ known @ moves
        # Least squares for a symmetric matrix is a Lyapunov equation.
        cross = _PRIOR * prior - weighted @ (gradients - typical)
        spreads, frame = np.linalg.eigh(weighted @ (offsets - middle) + _PRIOR * np.eye(size))
        fitted = frame.T @ (cross + cross.T) @ frame / (spreads[:, None] + spreads)
        values, vectors = np.linalg.eigh(frame @ fitted @ frame.T)
        curvature = vectors * np.maximum(values, 0.2 * self._loss) @ vectors.T
        inverse = np.linalg.inv(self._axes) @ np.linalg.inv(rates)
        self._curvature = inverse.T @ curvature @ inverse
        return typical + curvature @ middle, curvature

    def _last_loss(self, readings: Readings) -> float:
        """The loss that the shots make it worthwhile to reach."""
        nearest = np.argsort(np.linalg.norm(self.offsets(readings.mu), axis=1))[:8]
        variances = readings.variances(lagrangian(self.centre)) * readings.weights
        noise = max(np.sqrt(variances[nearest].mean()), 1e-5 * self._dual.value_range)
        return _LAST_LOSS * noise / np.sqrt(len(self._mean))

    def _direction(self) -> Array:
        """Multipliers of about the size of H in all. An equality's has its sign at infinite T."""
        dual = self._dual
        signs = np.sign(dual.problem.q + dual.state_weights[:-1].sum(axis=1) / 2)
        hard = np.where(self._is_inequality, 1.0, signs) * self.units / max(len(signs), 1)
        return np.where(self._is_soft, 1 / (dual.problem.rivals + 1), hard)

    def _coordinates(self, points: Array) -> Array:
        left_over = np.maximum(1 - (points * self._is_soft).sum(axis=-1, keepdims=True), _LEAST)
        scaled = np.clip(points / np.where(self._is_soft, left_over, self.units), -_MOST, _MOST)
        return np.where(self._is_inequality, np.log(np.maximum(scaled, _LEAST)), np.arcsinh(scaled))

    def _multipliers(self, coordinates: Array) -> Array:
        scaled = np.where(self._is_inequality, np.exp(coordinates), np.sinh(coordinates))
        left_over = 1 / (1 + (scaled * self._is_soft).sum(axis=-1, keepdims=True))
        return np.where(self._is_soft, left_over, self.units) * scaled
