"""A problem's dual, in the form that optimizers take."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.errors import InputError, warn
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.estimation.estimator import Estimator
from fdml_pl.internals.seeding import replaced
from fdml_pl.internals.stack import calling_modules
from fdml_pl.internals.tensors import is_traced
from fdml_pl.learning.dual import MeasuredDual
from fdml_pl.learning.objective.bridge import measured, measured_derivative, warn_of_shared_shots
from fdml_pl.learning.objective.free_energy import FreeEnergy
from fdml_pl.learning.objective.keys import key_data, keyed
from fdml_pl.operators import Array
from fdml_pl.operators.checks import positive
from fdml_pl.problems.problem import Problem


class DualObjective:
    """The dual of a problem, negated so that an optimizer that minimises maximises it.

    ``objective(mu)`` measures −f_T(μ) and its gradient in one batch of circuits. Autograd, JAX and
    torch differentiate it once, by that gradient. With PennyLane's optimizers start from
    ``initial()``, since they leave a plain NumPy array unchanged, and ``project`` after each step.

    Args:
        problem: any problem with two outcomes, or an SDP with a bound.
        estimator: the device, and how to measure on it.
        temperature: T.

    Raises:
        InputError: if an argument is not of its kind, or the temperature is not positive.

    >>> import fdml_pl as fd, pennylane as qp
    >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
    >>> objective = fd.DualObjective(problem, fd.Estimator("fdml.spectral", shots=None), 0.1)
    >>> optimizer, mu = qp.GradientDescentOptimizer(1.0), objective.initial()
    >>> for _ in range(40):
    ...     mu = objective.project(optimizer.step(objective, mu))
    >>> bool(abs(objective.gradient.value[0]) < 1e-3)
    True
    >>> bool(abs(objective(mu) + fd.dual(problem, mu, 0.1)) <= objective.value.bias < 0.005)
    True
    """

    def __init__(self, problem: Problem, estimator: Estimator, temperature: float) -> None:
        self._dual = MeasuredDual(problem, estimator, positive(temperature, "temperature"))
        self._size = len(self._dual.problem.q)
        self._free_energy = FreeEnergy(self._dual)
        self._value: Estimate | None = None
        #: The μ, the T and the key of a call whose value was not needed yet.
        self._unmeasured: tuple[Array, float, Array | None] | None = None

    def __call__(self, mu: Any, key: Any = None) -> Any:
        """Measure −f_T(μ) and its gradient in one batch. ``value`` then has its errors.

        Under ``jax.grad`` the value's circuits are left out, if JAX is known to discard it.

        Args:
            mu: the multipliers, one for each constraint.
            key: a JAX key or an integer, which alone decides this call's shots on a simulator.
                The gradient then has a batch of its own, and is that of ``grad_fn``.

        Returns:
            A scalar of the library that made ``mu``, which that library can differentiate once.

        Raises:
            InputError: if ``mu`` is not a real vector of the right length.

        Notes:
            The value holds an entropy, which no single measurement gives. With M(T) the measurement
            at the temperature T and d the dimension, f_T(μ) = μ·q − T d ln 2 + ∫₀¹ Tr[A M(T/s)] ds,
            leaving out the problem's ``offset``. The integral is a weighted sum over a few
            measurements, none colder than T, so none needs a deeper circuit than the gradient does.
            At the default accuracy there are 2 for ‖A‖/T = 5, 4 for 20, and at most 6.

            Each state takes up to twice the estimator's ``shots``: once at T, which also gives the
            gradient, and once for the warmer ones together. ``value.bias`` bounds the circuits'
            approximations and the error of the sum. Each adds at most ``accuracy`` times the total
            weight of the states that A is made of, whatever the dimension.

            The term T d ln 2 is computed, and on many qubits it dwarfs the rest. Past about 10
            qubits in single precision, or 40 in double, round-off then hides the value's changes.
            The gradient is unaffected, and so is SPSA in ``learn``, which leaves that term out.

        >>> import fdml_pl as fd
        >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
        >>> objective = fd.DualObjective(problem, fd.Estimator("fdml.spectral", shots=None), 0.1)
        >>> import pennylane as qp
        >>> qp.grad(objective)(qp.numpy.array([1.0])).round(2)
        array([0.1])
        """
        return measured(self._measure, mu, (), self._checked_key(mu, key), self._gradient_alone)

    @property
    def temperature(self) -> float:
        """T, which may be set between steps."""
        return self._dual.temperature

    @temperature.setter
    def temperature(self, temperature: float) -> None:
        self._dual.temperature = positive(temperature, "temperature")

    @property
    def value(self) -> Estimate | None:
        """The estimate of f_T from the last call. Its bias includes the quadrature's error.

        If ``jax.grad`` had no use for it, it is measured when you ask for it.
        """
        if self._unmeasured is not None:
            mu, temperature, key = self._unmeasured
            with replaced(self._dual, "temperature", temperature):
                self._measure_value(mu, key)
        return self._value

    @property
    def gradient(self) -> Estimate | None:
        """The last estimate of the dual's gradient, q − Tr[Q M], with its errors."""
        return self._dual.gradient

    def initial(self) -> Any:
        """The point to start from.

        Returns:
            The multipliers 0, as an array that PennyLane trains.

        >>> import fdml_pl as fd
        >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
        >>> objective = fd.DualObjective(problem, fd.Estimator("fdml.spectral", shots=None), 0.1)
        >>> objective.initial()
        tensor([0.], requires_grad=True)
        """
        return self.project(np.zeros(self._size))

    def project(self, mu: Any) -> Any:
        """Raise the multipliers of inequalities to 0 where they are below it.

        Args:
            mu: the multipliers, one for each constraint.

        Returns:
            A torch or JAX array for one of those, and otherwise an array that PennyLane trains.

        Raises:
            InputError: if ``mu`` is not a real vector of the right length.

        >>> import fdml_pl as fd
        >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
        >>> objective = fd.DualObjective(problem, fd.Estimator("fdml.spectral", shots=None), 0.1)
        >>> objective.project([-0.3])
        tensor([0.], requires_grad=True)
        """
        problem = self._dual.problem
        if not is_traced(mu):
            projected = problem.project(self._dual.checked(mu))
            if qp.math.get_interface(mu) not in ("jax", "torch"):
                return qp.numpy.array(projected, requires_grad=True)
        self._dual.checked(np.zeros(mu.shape))
        is_bounded = qp.math.convert_like(np.array(problem.is_inequality), mu)
        return qp.math.where(is_bounded & (mu < 0), qp.math.zeros_like(mu), mu)

    def cost(self, mu: Any) -> float:
        """Measure −f̃_T(μ), which is −f_T without its entropy term: to watch, not to minimise.

        Args:
            mu: the multipliers, one for each constraint.

        Returns:
            The value. Its minimum is not at the optimal μ, so optimizers need ``objective(mu)``.

        Raises:
            InputError: if ``mu`` is being differentiated, or is not a vector of the right length.

        >>> import fdml_pl as fd
        >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
        >>> objective = fd.DualObjective(problem, fd.Estimator("fdml.spectral", shots=None), 0.1)
        >>> round(float(objective.cost([1.0])), 2)
        -0.0
        """
        if is_traced(mu):
            raise InputError(
                "mu is being differentiated, but cost is not the function to minimise. Use "
                "objective(mu) in its place, or pass grad_fn=objective.grad_fn to the step."
            )
        if calling_modules()[1] == qp.SPSAOptimizer.__module__:
            warn(
                "SPSA is minimising cost, whose minimum is not at the optimal multipliers. Give it "
                "the objective itself: optimizer.step(objective, mu)."
            )
        return self._dual.cost(mu)

    def grad_fn(self, mu: Any, key: Any = None) -> Array:
        """Measure the gradient alone, with fewer circuits than a call takes. JAX may compile it.

        Args:
            mu: the multipliers, one for each constraint.
            key: a JAX key or an integer, as for a call.

        Returns:
            −∇f_T(μ).

        Raises:
            InputError: if ``mu`` is not a real vector of the right length.

        >>> import fdml_pl as fd
        >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
        >>> objective = fd.DualObjective(problem, fd.Estimator("fdml.spectral", shots=None), 0.1)
        >>> objective.grad_fn([1.0]).round(2)
        array([0.1])
        """
        return measured_derivative(self._gradient, mu, (self._size,), self._checked_key(mu, key))

    def metric_tensor_fn(self, mu: Any, key: Any = None) -> Array:
        """Measure the curvature by swap tests, and make it safe to invert.

        Its eigenvalues are raised to the noise level, and as far as keeps a full natural-gradient
        step within a few T. A multiplier that is held at 0 is uncoupled from the others. The same
        batch measures the gradient, which the next ``grad_fn`` at this μ returns if it has no key.

        Args:
            mu: the multipliers, one for each constraint.
            key: a JAX key or an integer, as for a call.

        Returns:
            −∇²f_T(μ), as a positive definite matrix.

        Raises:
            InputError: if ``mu`` is not a real vector of the right length.

        >>> import fdml_pl as fd
        >>> problem = fd.asymmetric_test([1, 0], [0.6, 0.8], epsilon=0.2)
        >>> objective = fd.DualObjective(problem, fd.Estimator("fdml.spectral", shots=None), 0.1)
        >>> objective.metric_tensor_fn([1.0]).round(1)
        array([[0.2]])
        """
        shape, key = (self._size, self._size), self._checked_key(mu, key)
        return measured_derivative(self._metric, mu, shape, key)

    def _checked_key(self, mu: Any, key: Any) -> Any:
        if is_traced(mu) and hasattr(mu, "shape"):  # compiled code would hide an error's type
            self._dual.checked(np.zeros(mu.shape))
        if key is None and self._dual.shots is not None:
            warn_of_shared_shots(mu)
        return key_data(key)

    def _keyed(self, key: Array | None, stream: int = 0) -> AbstractContextManager[None]:
        return keyed(key, self._dual, self._free_energy.traces, stream=stream)

    def _measure(self, mu: Any, key: Array | None) -> tuple[float, Array]:
        point = self._dual.checked(mu)
        if key is None:
            value, self._dual.gradient = self._free_energy.with_gradient(point)
            self._value, self._unmeasured = value, None
            return -value.value, -self._dual.gradient.value.reshape(np.shape(mu))
        # Apart, so that a key gives one gradient whether or not the value is wanted.
        gradient = self._gradient_alone(mu, key)
        return -self._measure_value(point, key).value, gradient

    def _measure_value(self, mu: Array, key: Array | None) -> Estimate:
        with self._keyed(key, stream=1):
            value, _ = self._free_energy.with_gradient(mu, is_precise=False)
        self._value, self._unmeasured = value, None
        return value

    def _gradient_alone(self, mu: Any, key: Array | None) -> Array:
        gradient = self._gradient(mu, key)
        self._unmeasured = self._dual.checked(mu), self.temperature, key
        return gradient.reshape(np.shape(mu))

    def _gradient(self, mu: Any, key: Array | None) -> Array:
        with self._keyed(key):
            return self._dual.grad_fn(mu)

    def _metric(self, mu: Any, key: Array | None) -> Array:
        with self._keyed(key):
            return self._dual.metric_tensor_fn(mu)


def dual_behind(function: Any) -> MeasuredDual | None:
    """The dual that ``function`` evaluates, if it is an objective or a method of one."""
    owner = getattr(function, "__self__", function)
    if isinstance(owner, DualObjective):
        return owner._dual
    return owner if isinstance(owner, MeasuredDual) else None
