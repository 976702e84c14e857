"""A problem's dual as circuits measure it, at a temperature and a shot count that may change."""

from functools import cached_property

import numpy as np

from fdml_pl.circuits.evolutions import default_evolution
from fdml_pl.hybrid.engine import Engine, Plan, Quantity
from fdml_pl.hybrid.estimate import Estimate
from fdml_pl.hybrid.hessian import Hessian
from fdml_pl.hybrid.traces import Expectations, Rows, Traces
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.span import Span
from fdml_pl.problems import Problem


def size_of(operator: Operator) -> float:
    """A bound on ‖operator‖ from what circuits may know of it, or 1 if it is 0."""
    return default_evolution(operator).norm(operator) or 1.0


class Dual:
    """The circuits for f_T's derivatives. With ``track_value`` each gradient measures H too."""

    def __init__(
        self, problem: Problem, engine: Engine, temperature: float, track_value: bool = False
    ) -> None:
        self.problem, self.engine, self.track_value = problem, engine, track_value
        self.temperature, self.shots = temperature, engine.shots
        #: What the last step measured.
        self.gradient: Estimate | None = None
        self.value: Estimate | None = None
        #: Whether a circuit that misses the accuracy still has to be reported.
        self.should_warn = True
        self._span = Span([problem.H, *problem.Q])
        self._unused_gradient_at: tuple[bytes, float] | None = None

    @cached_property
    def sizes(self) -> Array:
        """‖Q_i‖, or a bound on it."""
        return np.array([size_of(charge) for charge in self.problem.Q])

    @cached_property
    def traces(self) -> Traces:
        """The operators that each step measures."""
        return self._with_cost if self.track_value else Traces(self.problem.Q, self.engine.backend)

    @cached_property
    def _with_cost(self) -> Traces:
        return Traces([*self.problem.Q, self.problem.H], self.engine.backend)

    @cached_property
    def _gradient_rows(self) -> Rows:
        return Rows(self.traces, self.problem.q, -1.0)

    def plan(self, mu: Array) -> Plan:
        """The thermal measurement that ``mu`` stands for."""
        A = self._span.sum([1.0, *(-mu).tolist()])  # mu is checked already
        plan = self.engine.plan(A, self.temperature)
        if self.should_warn and self.engine.warn_of_shortfall(plan):
            self.should_warn = False
        return plan

    def summary(self, mu: Array, plan: Plan, shots: int | None) -> Expectations:
        """The gradient, followed by offset + Tr[H M] and by f̃_T."""
        problem, traces = self.problem, self._with_cost
        mixing = np.vstack([np.diag(np.append(-np.ones(len(mu)), 1.0)), np.append(-mu, 1.0)])
        constants = np.append(problem.q, [problem.offset, problem.offset + mu @ problem.q])
        shares = traces.allocate(shots, self.engine.by_variance)
        return Expectations(traces, plan.measurement, shares, Rows(traces, constants, mixing))

    def step(self, mu: Array, plan: Plan, rng: np.random.Generator | None) -> list[Quantity]:
        """The gradient and, given a generator for its times, the Hessian."""
        if self.track_value:
            first = self.summary(mu, plan, self.shots)
        else:
            shares = self.traces.allocate(self.shots, self.engine.by_variance)
            first = Expectations(self.traces, plan.measurement, shares, self._gradient_rows)
        if rng is None:
            return [first]
        return [first, Hessian(self.problem, self.engine, plan, self.shots, None, rng)]

    def measure_gradient(self, mu: Array) -> Estimate:
        """q − Tr[Q M], from fresh shots unless it came with the Hessian just before."""
        measured, self._unused_gradient_at = self._unused_gradient_at, None
        if self.gradient is not None and measured == (mu.tobytes(), self.temperature):
            return self.gradient
        return self._measure(mu, None)[0]

    def measure_both(self, mu: Array) -> list[Estimate]:
        """The gradient and the Hessian, from one batch."""
        estimates = self._measure(mu, self.engine.rng)
        self._unused_gradient_at = mu.tobytes(), self.temperature
        return estimates

    def _measure(self, mu: Array, rng: np.random.Generator | None) -> list[Estimate]:
        plan = self.plan(mu)
        first, *others = self.engine.run(plan, *self.step(mu, plan, rng))
        self.gradient, self.value = (first[:-2], first[-2]) if self.track_value else (first, None)
        return [self.gradient, *others]
