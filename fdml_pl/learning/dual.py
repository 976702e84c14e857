"""A problem's dual as circuits measure it, at a temperature and a shot count that may change."""

from functools import cached_property
from typing import Any

import numpy as np

from fdml_pl.circuits.evolutions import Evolution, default_evolution
from fdml_pl.errors import InputError
from fdml_pl.estimation.dispatcher import PlannedMeasurement, Quantity
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.estimation.estimator import Estimator, dispatcher_of
from fdml_pl.estimation.hessian import hessian_of
from fdml_pl.estimation.traces import Expectations, Rows, Traces
from fdml_pl.learning.readings import Summary
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.checks import real_vector
from fdml_pl.operators.span import Span
from fdml_pl.problems import Problem
from fdml_pl.problems.problem import as_problem
from fdml_pl.problems.sdp import reported_sign
from fdml_pl.thermal.occupation import occupation

#: How far, in T/‖Q‖, a multiplier can move before the curvature has changed altogether.
TRUSTED_STEP = 4.0
#: The most that one eigenvalue of A loses to the temperature, in T: the peak of x/(exp(x) + 1).
WORST_LOSS = 0.2785
_MOST_DIAGONALISED = 1024


def norm_of(operator: Operator, evolution: Evolution | None = None) -> float:
    """A bound on ‖operator‖ from what circuits may know of it."""
    try:
        return (evolution or default_evolution(operator)).norm(operator)
    except InputError:  # it is too large to diagonalise, which a block encoding doesn't need
        return operator.norm_bound()


def size_of(operator: Operator) -> float:
    """That bound as a unit, which is 1 if the operator is 0."""
    # A state of low rank is diagonalised within its own span.
    return norm_of(Span([operator]).sum([1.0])) or 1.0


class MeasuredDual:
    """The circuits for f_T's derivatives. With ``track_value`` each gradient measures H too."""

    def __init__(
        self,
        problem: Problem,
        estimator: Estimator,
        temperature: float = 1.0,
        track_value: bool = False,
        should_warn: bool = True,
        takes_rivals: bool = False,
    ) -> None:
        #: The factor, ±1, between the minimised value and the one that is reported.
        self.sign = reported_sign(problem)
        self.stated = problem = as_problem(problem)
        problem = problem.with_two_outcomes() if takes_rivals else problem.as_measurement()
        self.problem = problem
        self.dispatcher, self.track_value = dispatcher_of(estimator), track_value
        self.temperature, self.shots = temperature, estimator.shots
        #: What the last step measured.
        self.gradient: Estimate | None = None
        self.value: Estimate | None = None
        #: Whether a circuit that misses the accuracy still has to be reported.
        self.should_warn = should_warn
        self._span = Span([problem.H, *problem.Q])
        self._unused_gradient_at: tuple[bytes, float] | None = None
        self._last_hamiltonian: tuple[bytes, Operator] | None = None
        self._last_plan: tuple[Any, PlannedMeasurement] | None = None

    @cached_property
    def sizes(self) -> Array:
        """‖Q_i‖, or a bound on it."""
        return np.array([size_of(charge) for charge in self.problem.Q])

    @cached_property
    def units(self) -> Array:
        """The multipliers that make each μ_i Q_i as large as H."""
        return size_of(self.problem.H) / self.sizes

    @cached_property
    def traces(self) -> Traces:
        """The operators that each step measures."""
        return self.all_traces if self.track_value else self.dispatcher.traces(self.problem.Q)

    @cached_property
    def all_traces(self) -> Traces:
        """The constraints' operators, and then H."""
        return self.dispatcher.traces([*self.problem.Q, self.problem.H])

    @cached_property
    def _gradient_rows(self) -> Rows:
        return Rows(self.traces, self.problem.q, -1.0)

    @cached_property
    def state_weights(self) -> Array:
        """How each entry of the gradient, and then the value, weighs each state's probability."""
        return np.append(-np.ones(len(self.problem.q)), 1.0)[:, None] * self.all_traces.weights

    @cached_property
    def state_ranks(self) -> Array:
        """A bound on the rank of each of those states."""
        return np.array([2.0**state.hidden for state in self.all_traces.states])

    @property
    def rank(self) -> float:
        """A bound on the rank of A."""
        return min(max(self.state_ranks.sum(), 1), self.problem.dim)

    @property
    def value_range(self) -> float:
        """‖H‖₁ or a bound on it, which is how far the value can vary, or 1 if H is 0."""
        return float(self.all_traces.norms[-1]) or 1.0

    @property
    def has_circuit_states(self) -> bool:
        """Whether any state is known only by its circuit."""
        return self._span.whole.sample_only

    def hamiltonian(self, mu: Array) -> Operator:
        """A = H − μ·Q, for multipliers that are checked already. A step diagonalises it once."""
        if self._last_hamiltonian is None or self._last_hamiltonian[0] != mu.tobytes():
            self._last_hamiltonian = mu.tobytes(), self._span.sum([1.0, *(-mu).tolist()])
        return self._last_hamiltonian[1]

    def thermal_loss(self, mu: Array, temperature: float) -> float | None:
        """Tr[A M] less the least possible, or None if A's eigenvalues are not to be had."""
        if self.has_circuit_states or self.problem.dim > _MOST_DIAGONALISED:
            return None
        sizes = np.abs(self.hamiltonian(mu).support()[0])
        return float(sizes @ occupation(sizes, temperature))

    def plan(self, mu: Array, temperature: float | None = None) -> PlannedMeasurement:
        """The thermal measurement that ``mu`` stands for, by default at the present temperature."""
        plan = self.quiet_plan(mu, temperature or self.temperature)
        if self.should_warn and self.dispatcher.warn_of_shortfall(plan):
            self.should_warn = False
        return plan

    def quiet_plan(self, mu: Array, temperature: float) -> PlannedMeasurement:
        """The same with no warning. The step then takes the plan that chose its temperature."""
        asked = mu.tobytes(), temperature, id(self.dispatcher)
        if self._last_plan is None or self._last_plan[0] != asked:
            self._last_plan = asked, self.dispatcher.plan(self.hamiltonian(mu), temperature)
        return self._last_plan[1]

    def summary(self, mu: Array, plan: PlannedMeasurement, shots: int | None) -> Expectations:
        """The rows of a ``Summary``."""
        problem, traces = self.problem, self.all_traces
        mixing = np.vstack([np.diag(np.append(-np.ones(len(mu)), 1.0)), np.append(-mu, 1.0)])
        constants = np.append(problem.q, [problem.offset, problem.offset + mu @ problem.q])
        shares = traces.allocate(shots, self.dispatcher.by_variance)
        return Expectations(traces, plan.measurement, shares, Rows(traces, constants, mixing))

    def step(
        self, mu: Array, plan: PlannedMeasurement, rng: np.random.Generator | None
    ) -> list[Quantity]:
        """The gradient and, given a generator for its times, the Hessian."""
        if self.track_value:
            first = self.summary(mu, plan, self.shots)
        else:
            shares = self.traces.allocate(self.shots, self.dispatcher.by_variance)
            first = Expectations(self.traces, plan.measurement, shares, self._gradient_rows)
        if rng is None:
            return [first]
        return [first, hessian_of(self.problem, self.dispatcher, plan, self.shots, None, rng)]

    def checked(self, mu: Any) -> Array:
        """An optimizer's multipliers, as a plain array."""
        return real_vector(mu, "mu", len(self.problem.q))

    def cost(self, mu: Any) -> float:
        """−f̃_T(μ)."""
        plan = self.plan(point := self.checked(mu))
        (rows,) = self.dispatcher.run(plan, self.summary(point, plan, self.shots))
        return np.float64(-Summary.unpacked(rows).dual_value.value)  # SPSA asks for its size

    def grad_fn(self, mu: Any) -> Array:
        """−∇f_T(μ), from fresh shots unless it came with the Hessian just before."""
        point, measured, self._unused_gradient_at = self.checked(mu), self._unused_gradient_at, None
        if self.gradient is not None and measured == (point.tobytes(), self.temperature):
            return -self.gradient.value
        return -self._measure(point, None)[0].value

    def forget_gradient(self) -> None:
        """Let the next :meth:`grad_fn` take fresh shots."""
        self._unused_gradient_at = None

    def metric_tensor_fn(self, mu: Any) -> Array:
        """−∇²f_T(μ), with eigenvalues raised until a natural-gradient step can be trusted."""
        point = self.checked(mu)
        if not point.size:
            return np.zeros((0, 0))
        gradient, hessian = self.measure_both(point)
        free = ~self.problem.is_inequality | (point > 0) | (gradient.value > 0)
        units = self.temperature / self.sizes
        scales = np.outer(units, units)
        kept = scales * (np.outer(free, free) | np.eye(len(point), dtype=bool))
        values, vectors = floored(-hessian.value * kept, hessian.stderr * kept)
        slopes = np.abs(vectors.T @ (gradient.value * units * free))
        return (vectors * np.maximum(values, slopes / TRUSTED_STEP)) @ vectors.T / scales

    def measure_both(self, mu: Array) -> list[Estimate]:
        """The gradient and the Hessian, from one batch."""
        estimates = self._measure(mu, self.dispatcher.rng)
        self._unused_gradient_at = mu.tobytes(), self.temperature
        return estimates

    def _measure(self, mu: Array, rng: np.random.Generator | None) -> list[Estimate]:
        plan = self.plan(mu)
        first, *others = self.dispatcher.run(plan, *self.step(mu, plan, rng))
        return [self.keep(first), *others]

    def keep(self, first: Estimate) -> Estimate:
        """Note what the first quantity of a :meth:`step` showed, and return the gradient."""
        if self.track_value:
            first, self.value, _ = Summary.unpacked(first)
        self.gradient = first
        return first


def floored(curvature: Array, noise: Array) -> tuple[Array, Array]:
    """The eigensystem of a measured curvature, with no eigenvalue below the noise."""
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    floor = max(np.linalg.norm(noise, 2), 1e-10 * np.abs(values).max(), 1e-100)
    return np.maximum(values, floor), vectors
