"""Newton's steps along a falling temperature."""

from typing import Any

import numpy as np
import scipy.optimize
from scipy.special import logit

from fdml_pl.learning.averaging import free_part
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.objective import dual_behind
from fdml_pl.learning.steps.coordinates import Coordinates
from fdml_pl.learning.steps.curvature import Curvature
from fdml_pl.operators import Array

_WIDEST, _GROWTH, _SHRINKAGE = 1.5, 2.0, 0.3  # of the trust region, in ``Coordinates``
_NARROWEST = 0.5  # in T/‖Q‖
_PADDING = 8  # shots of each outcome, which keep a logit finite
_FLATTEST = 1e-3
# The curvature's relative variance, for each squared unit of a move or of a change in ln T.
_DRIFT_BY_MOVE, _DRIFT_BY_COOLING = 2.5, 0.15
_SHIFT_BY_COOLING = 0.15  # what a unit change in ln T does to a logit
_QUIET = 4.0  # a gradient within this many variances of 0 is taken for noise
_DAMPING = 0.4  # for each such step, so that the steps average their noise


class NewtonPath:
    """What ``NewtonOptimizer`` does in a run that chooses its own temperatures.

    The measured Hessian's noise grows as 1/T, so it is pooled with the earlier ones and with the
    change in the gradient. The equations solved are logit(Tr[Q M]) = logit(q), on the range that
    Tr[Q M] can have. In ``Coordinates`` those are nearly linear, even for a target such as 0.999.
    """

    def __init__(self, stepsize: float) -> None:
        self.stepsize = stepsize
        self._radius, self._quiet_steps = _WIDEST, 0
        self._last: dict[str, Any] = {}

    def reset(self) -> None:
        """Forget the earlier steps."""
        self._radius, self._quiet_steps, self._last = _WIDEST, 0, {}

    def step(self, cost: Any, mu: Array, grad_fn: Any, metric_tensor_fn: Any) -> Array:
        """The next multipliers, before they are projected."""
        dual, mu = dual_behind(cost), np.asarray(mu)
        assert dual is not None
        gradient, hessian = dual.measure_both(mu)
        here = Coordinates(dual, mu)
        misses, rates = _logit_misses(dual, gradient.value)
        # With the misses and the moves both times ``weights``, the Jacobian is symmetric.
        weights, scales = np.sqrt(here.slopes * rates), np.sqrt(here.slopes / rates)
        scales = np.outer(scales, scales)
        curvature = Curvature(-hessian.value * scales, (hessian.stderr * scales) ** 2)
        now: dict[str, Any] = {
            "x": here.x,
            "misses": misses,
            "variances": (gradient.stderr / rates) ** 2,
            "weights": weights,
            "temperature": dual.temperature,
        }
        if self._last:
            self._resize(now, _NARROWEST * dual.temperature / (dual.sizes * here.slopes).max())
            curvature = self._expected(now).given_reading(curvature)
        self._last = now | {"curvature": curvature}

        is_inequality = dual.problem.is_inequality
        lowest = np.maximum(np.where(is_inequality, -here.x, -np.inf), -self._radius)
        values, vectors = curvature.eigensystem(_FLATTEST)
        roots, unit = np.sqrt(values), weights.max()
        move = scipy.optimize.lsq_linear(
            roots[:, None] * vectors.T * weights / unit,
            vectors.T @ (misses * weights) / roots / unit,
            (lowest, np.full(len(mu), self._radius)),
            method="bvls",
        ).x

        free = free_part(gradient.value, mu, is_inequality)
        is_quiet = gradient.stderr.any() and (
            np.sum((free[free != 0] / gradient.stderr[free != 0]) ** 2)
            <= _QUIET * np.count_nonzero(free)
        )
        self._quiet_steps = self._quiet_steps + 1 if is_quiet else self._quiet_steps // 2
        return here.moved(self.stepsize * move / (1 + _DAMPING * self._quiet_steps))

    def _resize(self, now: dict[str, Any], narrowest: float) -> None:
        """Judge the last move by the slope along it, before and after."""
        move = now["x"] - self._last["x"]
        before, after = (one["misses"] * now["weights"] ** 2 @ move for one in (self._last, now))
        length = float(np.abs(move).max()) / self.stepsize
        if after < -abs(before) / 2:
            self._radius = max(_SHRINKAGE * min(length, self._radius), narrowest)
        elif after > before / 4 and length > 0.99 * self._radius:
            self._radius *= _GROWTH
        self._radius = min(self._radius, _WIDEST)

    def _expected(self, now: dict[str, Any]) -> Curvature:
        """The curvature here, from the last one and the secant, which holds half way."""
        last = self._last
        move, change = now["x"] - last["x"], last["misses"] - now["misses"]
        cooling = np.log(last["temperature"] / now["temperature"])
        drift = _DRIFT_BY_MOVE * np.abs(move).max() ** 2 + _DRIFT_BY_COOLING * cooling**2
        noise = now["variances"] + last["variances"] + (_SHIFT_BY_COOLING * cooling) ** 2
        weights = np.sqrt(now["weights"] * last["weights"])
        return (
            Curvature(*last["curvature"])
            .drifted(drift)
            .given_secant(weights * move, weights * change, weights**2 * noise)
            .drifted(drift)
        )


def _logit_misses(dual: MeasuredDual, gradient: Array) -> tuple[Array, Array]:
    """logit(q) − logit(Tr[Q M]), and how fast Tr[Q M] changes with its logit."""
    weights = dual.traces.weights[: len(gradient)]
    lowest, spans = np.minimum(weights, 0).sum(axis=1), np.abs(weights).sum(axis=1)
    spans = np.where(spans > 0, spans, 1.0)
    padding = _PADDING / dual.shots if dual.shots else 1e-9
    wanted, seen = (
        (np.clip((trace - lowest) / spans, 0, 1) + padding) / (1 + 2 * padding)
        for trace in (dual.problem.q, dual.problem.q - gradient)
    )
    return logit(wanted) - logit(seen), spans * (1 + 2 * padding) * seen * (1 - seen)
