"""Second-order steps that survive a noisy Hessian."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qp
import scipy.optimize

from fdml_pl.errors import InputError
from fdml_pl.learning.dual import TRUSTED_STEP, floored
from fdml_pl.learning.objective import dual_behind
from fdml_pl.learning.objective.keys import key_data, keyed
from fdml_pl.operators import Array
from fdml_pl.operators.checks import numeric_array, positive

Function = Callable[..., Any]
_LEAST_RADIUS = 0.5
_MOST_RADIUS = 1e6


class NewtonOptimizer:
    """Newton's method in a trust region, with the interface of PennyLane's optimizers.

    The Hessian is symmetrised, and its curvature raised to its noise level. The step minimises
    that quadratic model within a box, which starts a few T wide, doubles while steps press
    against it, and shrinks after an overshoot. Multipliers of inequalities stay at or above 0.

    Given a ``DualObjective`` or its ``cost``, it finds the gradient, the Hessian and the bounds
    there. For any other function of one array it uses ``grad_fn`` and ``metric_tensor_fn`` (the
    Hessian), or else autograd, and the box starts at ±4.

    In a ``learn`` that is given no temperature, it follows the falling one. Each Hessian is then
    pooled with the earlier ones, and the box bounds the ratios by which large multipliers change.

    Args:
        stepsize: the part of each Newton step that is taken.

    >>> import fdml_pl as fd
    >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
    >>> estimator = fd.Estimator("fdml.spectral", shots=None, seed=0)
    >>> objective, optimizer = fd.DualObjective(problem, estimator, 0.1), fd.NewtonOptimizer()
    >>> mu = objective.initial()
    >>> for _ in range(6):
    ...     mu = optimizer.step(objective.cost, mu)
    >>> bool(abs(objective.gradient.value[0]) < 1e-3)
    True
    """

    def __init__(self, stepsize: float = 1.0) -> None:
        self.stepsize = positive(stepsize, "stepsize")
        self.reset()

    def reset(self) -> None:
        """Forget the earlier steps, so that the trust region has its first width again.

        >>> import fdml_pl as fd
        >>> fd.NewtonOptimizer().reset()
        """
        self._radius = TRUSTED_STEP
        self._last_move: Array | None = None
        self._last_slope = 0.0

    def step(
        self,
        objective_fn: Function,
        *args: Any,
        grad_fn: Function | None = None,
        metric_tensor_fn: Function | None = None,
        **kwargs: Any,
    ) -> Any:
        """Take one step.

        Args:
            objective_fn: the function to minimise.
            *args: its one array of parameters.
            grad_fn: its gradient, in place of autograd's.
            metric_tensor_fn: its Hessian, in place of autograd's.
            **kwargs: passed on to those functions.

        Returns:
            The new parameters.

        Raises:
            InputError: if there is not exactly one array of parameters.

        >>> import fdml_pl as fd
        >>> float(fd.NewtonOptimizer().step(lambda x: ((x - 2) ** 2).sum(), [0.0])[0].round(6))
        2.0
        """
        if len(args) != 1:
            raise InputError(f"NewtonOptimizer steps one array of parameters, not {len(args)}.")
        dual = dual_behind(objective_fn) or dual_behind(grad_fn)
        if dual is not None and "key" in kwargs:
            with keyed(key_data(kwargs.pop("key")), dual):
                functions = {"grad_fn": grad_fn, "metric_tensor_fn": metric_tensor_fn}
                return NewtonOptimizer.step(self, objective_fn, *args, **functions, **kwargs)
        start = qp.numpy.array(args[0], dtype=float, requires_grad=True)
        point = numeric_array(start, "the parameters").ravel()
        if not point.size:
            return start
        units, lowest = np.ones(point.size), np.full(point.size, -np.inf)
        if dual is not None:
            point = dual.problem.project(dual.checked(point))
            start = qp.numpy.array(point, requires_grad=True)
            units = dual.temperature / dual.sizes
            lowest[dual.problem.is_inequality] = 0.0
            grad_fn = grad_fn or dual.grad_fn
        grad_fn = grad_fn or qp.grad(objective_fn)

        if dual is not None and dual_behind(metric_tensor_fn or dual) is dual:
            hessian = dual.measure_both(point)[1]
            curvature, noise = -hessian.value, hessian.stderr
        else:
            given = (metric_tensor_fn or qp.jacobian(grad_fn))(start, **kwargs)
            curvature = numeric_array(given, "the Hessian").reshape(point.size, point.size)
            noise = np.zeros_like(curvature)
        gradient = numeric_array(grad_fn(start, **kwargs), "the gradient").ravel()

        scales = np.outer(units, units)
        model = floored(curvature * scales, noise * scales)
        move = (
            self.stepsize * units * self._move(gradient * units, *model, (lowest - point) / units)
        )
        new_point = np.maximum(point + move, lowest).reshape(start.shape)
        return qp.numpy.array(new_point, requires_grad=True)

    def step_and_cost(
        self,
        objective_fn: Function,
        *args: Any,
        grad_fn: Function | None = None,
        metric_tensor_fn: Function | None = None,
        **kwargs: Any,
    ) -> tuple[Any, Any]:
        """Take one step, and evaluate the function too.

        Args:
            objective_fn: the function to minimise.
            *args: its one array of parameters.
            grad_fn: its gradient, in place of autograd's.
            metric_tensor_fn: its Hessian, in place of autograd's.
            **kwargs: passed on to those functions.

        Returns:
            The new parameters, and the function's value at the old ones.

        >>> import fdml_pl as fd, numpy as np
        >>> _, cost = fd.NewtonOptimizer().step_and_cost(lambda x: (x**2).sum(), np.array([3.0]))
        >>> float(cost)
        9.0
        """
        stepped = self.step(
            objective_fn, *args, grad_fn=grad_fn, metric_tensor_fn=metric_tensor_fn, **kwargs
        )
        return stepped, objective_fn(*args, **kwargs)

    def _move(self, gradient: Array, values: Array, vectors: Array, lowest: Array) -> Array:
        """The least of gradient·d + d·C·d/2 in the trust region, in scaled parameters."""
        self._resize(gradient)
        roots = np.sqrt(np.maximum(values, 1e-8 * np.abs(gradient).max() / self._radius))
        roots, gradient_part = roots / roots.max(), vectors.T @ gradient / roots / roots.max()
        box = np.maximum(lowest, -self._radius), np.full(len(gradient), self._radius)
        fit = scipy.optimize.lsq_linear(
            roots[:, None] * vectors.T, -gradient_part, box, method="bvls"
        )
        self._last_move, self._last_slope = fit.x, float(gradient @ fit.x)
        return fit.x

    def _resize(self, gradient: Array) -> None:
        """Judge the last step by the slope along it, since the dual's value can't be measured."""
        if self._last_move is None or len(self._last_move) != len(gradient):
            return
        slope, length = float(gradient @ self._last_move), float(np.abs(self._last_move).max())
        if slope > -self._last_slope / 2:
            self._radius = max(min(length, self._radius) / 2, _LEAST_RADIUS)
        elif slope < self._last_slope / 4 and length > 0.99 * self._radius:
            self._radius = min(2 * self._radius, _MOST_RADIUS)
