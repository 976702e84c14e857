"""A problem's dual, in the form that PennyLane's optimizers take."""

from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.errors import InputError
from fdml_pl.hybrid.dual import Dual
from fdml_pl.hybrid.estimate import Estimate
from fdml_pl.hybrid.estimator import Estimator, engine_of
from fdml_pl.operators import Array
from fdml_pl.operators.checks import positive, real_vector
from fdml_pl.problems.problem import Problem, as_problem

#: How far, in T/‖Q‖, a multiplier can move before the curvature has changed altogether.
TRUSTED_STEP = 4.0


class DualObjective:
    """The dual of a problem, negated so that an optimizer that minimises maximises it.

    Pass ``cost`` to the optimizer with ``grad_fn``, and with ``metric_tensor_fn`` for
    ``qp.QNGOptimizer``. Start from ``initial()``, since PennyLane leaves a plain NumPy array
    unchanged, and ``project`` after each step.

    >>> import fdml_pl as fd, pennylane as qp
    >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
    >>> objective = fd.DualObjective(problem, fd.Estimator("fdml.spectral", shots=None), 0.1)
    >>> optimizer, mu = qp.GradientDescentOptimizer(1.0), objective.initial()
    >>> for _ in range(40):
    ...     mu = objective.project(optimizer.step(objective.cost, mu, grad_fn=objective.grad_fn))
    >>> bool(abs(objective.gradient.value[0]) < 1e-3)
    True
    """

    def __init__(self, problem: Problem, estimator: Estimator, temperature: float) -> None:
        plain = as_problem(problem).as_measurement()
        self._dual = Dual(plain, engine_of(estimator), positive(temperature, "temperature"))

    @property
    def temperature(self) -> float:
        """T, which may be set between steps."""
        return self._dual.temperature

    @temperature.setter
    def temperature(self, temperature: float) -> None:
        self._dual.temperature = positive(temperature, "temperature")

    @property
    def gradient(self) -> Estimate | None:
        """The last estimate of the dual's gradient, q − Tr[Q M], with its errors."""
        return self._dual.gradient

    def initial(self) -> Any:
        """The multipliers 0, as an array that PennyLane trains."""
        return self.project(np.zeros(len(self._dual.problem.q)))

    def project(self, mu: Any) -> Any:
        """The nearest admissible multipliers, as an array that PennyLane trains."""
        return qp.numpy.array(self._dual.problem.project(self._plain(mu)), requires_grad=True)

    def cost(self, mu: Any) -> float:
        """−f̃_T(μ), to watch. It is −f_T but for the entropy term, which circuits can't measure."""
        dual, point = self._dual, self._plain(mu)
        plan = dual.plan(point)
        return -dual.engine.run(plan, dual.summary(point, plan, dual.shots))[0].value[-1]

    __call__ = cost

    def grad_fn(self, mu: Any) -> Array:
        """−∇f_T(μ), from one batch of circuits."""
        return -self._dual.measure_gradient(self._plain(mu)).value

    def metric_tensor_fn(self, mu: Any) -> Array:
        """−∇²f_T(μ) from swap tests, made safe to invert.

        Its eigenvalues are raised to the noise level, and as far as keeps a full natural-gradient
        step within a few T. A multiplier that is held at 0 is uncoupled from the others. The same
        batch measures the gradient, which the next ``grad_fn`` at this μ returns.
        """
        dual, point = self._dual, self._plain(mu)
        if not point.size:
            return np.zeros((0, 0))
        gradient, hessian = dual.measure_both(point)
        free = ~dual.problem.is_inequality | (point > 0) | (gradient.value > 0)
        units = dual.temperature / dual.sizes
        scales = np.outer(units, units)
        kept = scales * (np.outer(free, free) | np.eye(len(point), dtype=bool))
        values, vectors = floored(-hessian.value * kept, hessian.stderr * kept)
        slopes = np.abs(vectors.T @ (gradient.value * units * free))
        return (vectors * np.maximum(values, slopes / TRUSTED_STEP)) @ vectors.T / scales

    def _plain(self, mu: Any) -> Array:
        if not isinstance(mu, np.ndarray) and qp.math.get_interface(mu) == "autograd":
            raise InputError(
                "mu is being differentiated, but this objective's gradient comes from circuits. "
                "Pass grad_fn=objective.grad_fn to the optimizer's step."
            )
        return real_vector(mu, "mu", len(self._dual.problem.q))


def objective_of(function: Any) -> DualObjective | None:
    """The objective that ``function`` is, or is a method of."""
    owner = getattr(function, "__self__", function)
    return owner if isinstance(owner, DualObjective) else None


def dual_of(objective: DualObjective) -> Dual:
    """The insides of an objective, for the code that drives it."""
    return objective._dual


def floored(curvature: Array, noise: Array) -> tuple[Array, Array]:
    """The eigensystem of a measured curvature, with no eigenvalue below the noise."""
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    floor = max(np.linalg.norm(noise, 2), 1e-10 * np.abs(values).max(), 1e-100)
    return np.maximum(values, floor), vectors
