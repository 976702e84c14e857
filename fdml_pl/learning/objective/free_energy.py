"""The dual f_T itself, from circuits: μ·q − T d ln 2 + ∫₀¹ Tr[A M_{T/s}] ds."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fdml_pl.backends.circuit import Circuit, Scores
from fdml_pl.errors import InputError
from fdml_pl.estimation.dispatcher import PlannedMeasurement, Quantity
from fdml_pl.estimation.estimate import Estimate
from fdml_pl.estimation.traces import Expectations, Rows, Traces, share_out
from fdml_pl.learning.dual import MeasuredDual, size_of
from fdml_pl.learning.objective.quadrature import quadrature
from fdml_pl.operators import Array


class FreeEnergy:
    """The circuits for a dual's value, at its temperature and with its shots."""

    def __init__(self, dual: MeasuredDual) -> None:
        self._dual = dual

    @cached_property
    def traces(self) -> Traces:
        """The constraints' operators and H, with variances of their own."""
        return self._dual.dispatcher.traces([*self._dual.problem.Q, self._dual.problem.H])

    def with_gradient(self, mu: Array, is_precise: bool = True) -> tuple[Estimate, Estimate]:
        """f_T(μ) and its gradient, from one batch. A precise gradient has all the shots."""
        dual = self._dual
        if dual.problem.dim > sys.float_info.max / max(dual.temperature, 1):
            raise InputError("problem is so large that its dual, near −T d ln 2, overflows.")
        constant = -dual.temperature * math.log(2) * dual.problem.dim
        plan = dual.plan(mu)
        least = dual.shots if is_precise else None
        measured = dual.dispatcher.run(plan, self._integral(mu, plan, least))[0]
        value, rounding = measured[-1], math.ulp(constant)
        value = replace(value, value=value.value + constant, bias=value.bias + rounding)
        return value, measured[:-1]

    def around(self, mu: Array, others: Sequence[Array]) -> Array:
        """−f_T at the other points, but for its constant, in one batch with the step at ``mu``."""
        dual = self._dual
        plan = dual.plan(mu)
        first, *values = dual.dispatcher.run(plan, *self.step(mu, plan, others))
        dual.keep(first)
        return -np.array([estimate.value[-1] for estimate in values])

    def step(self, mu: Array, plan: PlannedMeasurement, others: Sequence[Array]) -> list[Quantity]:
        """What :meth:`around` sends."""
        dual = self._dual
        integrals = [self._integral(point, dual.plan(point), None) for point in others]
        return [*dual.step(mu, plan, None), *integrals]

    def _integral(self, mu: Array, plan: PlannedMeasurement, least: int | None) -> "_Integral":
        """The nodes share a state's shots by their weights. The coldest gets at least ``least``."""
        dual, traces = self._dual, self.traces
        problem, dispatcher = dual.problem, dual.dispatcher
        A = problem.hamiltonian(mu)
        rule = quadrature(size_of(A) / dual.temperature, dispatcher.accuracy)
        # The gradient's rows, and then Tr[A M].
        mixing = np.vstack([-np.eye(len(mu), len(mu) + 1), np.append(-mu, 1.0)])
        rows = Rows(traces, np.append(problem.q, 0.0), mixing)

        plans = [dispatcher.plan(A, dual.temperature / node) for node in rule.nodes[:-1].tolist()]
        shots: list[int | None] = [None] * len(rule.nodes)
        if dual.shots is not None:
            *warmer, coldest = share_out(dual.shots, rule.weights).tolist()
            shots = [*warmer, max(coldest, least or 0)]
        parts = [
            Expectations(
                traces, own.measurement, traces.allocate(count, dispatcher.by_variance), rows
            )
            for own, count in zip([*plans, plan], shots, strict=True)
        ]
        # At s = 0, M is I/2, and Tr A is the sum of its states' weights.
        known = (
            problem.offset + mu @ problem.q + (1 - rule.weights.sum()) * rows.weights[-1].sum() / 2
        )
        return _Integral(parts, rule.weights, known, rule.error * rows.norms[-1])


class _Integral:
    """The coldest part's rows, with the last replaced by its weighted sum over all the parts."""

    def __init__(
        self, parts: Sequence[Quantity], weights: Array, known: float, error: float
    ) -> None:
        self._parts, self._weights, self._known, self._error = parts, weights, known, error
        self.circuits: list[Circuit] = [circuit for part in parts for circuit in part.circuits]

    def read(self, scores: Scores) -> tuple[Array, Array, Array]:
        readings, own_errors, start = [], [], 0
        for part in self._parts:
            count = sum(len(circuit.rows) for circuit in part.circuits)
            own = scores[start : (start := start + count)]
            readings.append(part.read(own))
            alone = (
                part.read(replace(own, shared=own.shared[:, :0]))
                if own.shared.size
                else readings[-1]
            )
            own_errors.append(alone[1][-1])
        values, errors, biases = np.array(readings)[:, :, -1].T
        # What the parts have in common, such as a calibration, is taken to add up in full.
        shared = self._weights @ np.sqrt(np.maximum(errors**2 - np.square(own_errors), 0))
        result = np.array(readings[-1])
        result[:, -1] = (
            self._known + self._weights @ values,
            math.hypot(shared, *(self._weights * own_errors)),
            self._error + self._weights @ biases,
        )
        return result[0], result[1], result[2]
