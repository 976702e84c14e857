"""A problem about states, as linear functions of the table P[i, s] = Tr[M_i ρ_s]."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdml_pl.circuits.shallow import Part, ShallowMeasurement
from fdml_pl.errors import InputError
from fdml_pl.estimation.traces import signed_terms
from fdml_pl.operators import Array, Operator, State, qubits_for
from fdml_pl.operators.base import WireLabels
from fdml_pl.operators.copies import OneCopy, one_copy_of
from fdml_pl.problems import SDP, PovmProblem
from fdml_pl.problems.factors import as_one_state
from fdml_pl.problems.problem import admissible, as_problem


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """Row r is ``constants[r] + Σ weights[r] · P``. The last is the value, and the rest are misses.

    An equality's miss must be 0, and an inequality's at most 0. A soft one may be above 0, and
    the worst of those is added to the value. With two outcomes the misses are q − Tr[Q M].

    Attributes:
        is_tight: which inequalities no measurement can meet with room to spare, as with ε = 0.
        cuts: the qubits that no gate may join to the qubit before them.
    """

    states: tuple[State, ...]
    weights: Array
    constants: Array
    is_inequality: Array
    is_soft: Array
    is_tight: Array
    dim: int
    wires: WireLabels | None
    one_copy: OneCopy | None
    cuts: frozenset[int] = frozenset()

    @property
    def qubits(self) -> int:
        """Those of a state."""
        return qubits_for(self.dim)

    @property
    def outcomes(self) -> int:
        """How many the measurement has."""
        return self.weights.shape[1]

    @property
    def ranges(self) -> Array:
        """A bound on how far each row can vary, or 1 if it can't."""
        ranges = np.ptp(self.weights, axis=1).sum(axis=1)
        return np.where(ranges > 0, ranges, 1.0)

    @property
    def floor(self) -> float:
        """The value if every state could be named without error."""
        return float(self.constants[-1] + self.weights[-1].min(axis=0).sum())

    def rows(self, table: Array) -> Array:
        """The misses, and then the value without the soft ones."""
        return self.constants + np.tensordot(self.weights, table)

    def value(self, rows: Array) -> float:
        """The value with the worst soft miss."""
        return float(rows[-1] + rows[:-1][self.is_soft].max(initial=0.0))

    def violations(self, misses: Array) -> Array:
        """By how much each constraint is broken."""
        return np.abs(np.where(self.is_inequality, np.maximum(misses, 0), misses)) * ~self.is_soft

    def is_met(self, misses: Array) -> bool:
        """Whether every constraint holds, to nine digits."""
        return bool(np.all(self.violations(misses) <= 1e-9 * self.ranges[:-1]))

    def project(self, mu: Array) -> Array:
        """The nearest admissible multipliers."""
        return admissible(mu, self.is_inequality, self.is_soft)

    def prices(self, mu: Array) -> Array:
        """What each entry of P costs in the Lagrangian. With two outcomes, A = Σ_s of row 0."""
        return np.tensordot(np.append(mu, 1.0), self.weights, 1)

    def measurement(self, parts: Sequence[Part]) -> ShallowMeasurement:
        """These parts, on the problem's space."""
        return ShallowMeasurement(tuple(parts), self.dim, self.wires, self.one_copy)

    def in_terms_of(self, states: Sequence[State], shares: Array) -> LinearProblem:
        """The same problem, where each of its states is a row of ``shares`` of these."""
        return replace(self, states=tuple(states), weights=self.weights @ shares)

    def identity(self) -> Iterator[Any]:
        """What tells it from any other, for ``digest``."""
        yield from (self.weights, self.constants, self.is_inequality, self.is_soft)
        yield np.array(sorted(self.cuts))
        for state in self.states:
            yield from state.identity()


def linear_problem(problem: Any) -> LinearProblem:
    """The checked problem in that form."""
    problem = as_problem(problem)
    if isinstance(problem, SDP):
        raise InputError("problem is an SDP, whose X is no measurement. Use solve.")
    if isinstance(problem, PovmProblem) and not problem.rules.is_binary:
        return _of_povm(problem)
    plain = problem.with_two_outcomes()
    operators = [*plain.Q, plain.H]
    states, shares = _decomposed(operators)
    first = np.append(-np.ones(len(plain.q)), 1.0)[:, None] * shares
    least = plain.q + np.minimum(first[:-1], 0).sum(axis=1)
    return LinearProblem(
        states,
        np.stack([first, 0 * first], axis=1),
        np.append(plain.q, plain.offset),
        plain.is_inequality,
        plain.is_soft,
        plain.is_inequality & ~plain.is_soft & (least > -1e-12 * np.abs(plain.q)),
        plain.dim,
        plain.wires,
        one_copy_of(operators),
    )


def _of_povm(problem: PovmProblem) -> LinearProblem:
    rules = problem.rules
    if rules.probe_dim:
        raise InputError(
            "problem is about channels, and asks for a probe as well as a measurement. Take the "
            "probe from solve, and tell apart the states that the channels make of it."
        )
    equal = [(-rules.rate[0], rules.rate[1])] if rules.rate else []
    limits = [(table, 0.0) for table in _confidence_limits(problem)]
    rivals = [(cost - rules.costs[0], 0.0) for cost in rules.costs[1:]]
    tables, constants = zip(*equal, *limits, *rivals, (rules.costs[0], rules.offset), strict=True)
    states, shares = _decomposed(problem.states)
    places = np.arange(len(tables) - 1)
    return LinearProblem(
        states,
        np.array(tables) @ shares,
        np.array(constants),
        places >= len(equal),
        places >= len(equal) + len(limits),
        (places >= len(equal)) & (places < len(equal) + len(limits)),
        problem.dim,
        problem.wires,
        one_copy_of(problem.states),
        _cuts(problem),
    )


def _confidence_limits(problem: PovmProblem) -> list[Array]:
    """A table that is above 0 if an answer is less sure than the question asks, or none."""
    if problem.rules.subspaces is None:
        return []
    count = len(problem.singles)
    factors = [as_one_state(state).factor() for state in problem.singles]
    confidences = problem.rules.subspaces(factors).figures.get("confidences")
    if confidences is None:  # no answer may be wrong
        table = 1 - np.eye(count)
    else:
        table = np.outer(confidences, problem.priors) - np.diag(problem.priors)
    return [np.vstack([table, np.zeros(count)])]


def _cuts(problem: PovmProblem) -> frozenset[int]:
    """Gates within each party's share of a copy keep every partial transpose positive."""
    if problem.rules.ppt is None:
        return frozenset()
    first, second = problem.rules.ppt
    if 1 in (first, second):
        return frozenset()
    if (first * second).bit_count() != 1:
        raise InputError(
            f"ppt is {first, second}, but gates can be kept to one party only if each holds whole "
            "qubits. Pad the states to powers of two, or use solve."
        )
    each = qubits_for(first * second)
    starts = range(0, each * problem.copies, each)
    return frozenset(start + offset for start in starts for offset in (0, qubits_for(first)))


def _decomposed(operators: Sequence[Operator]) -> tuple[tuple[State, ...], Array]:
    """The distinct states of the operators, and each operator's weights on them."""
    rows = [signed_terms(operator) for operator in operators]
    states = tuple(dict.fromkeys(state for row in rows for state in row))
    if not states:
        raise InputError("problem has only operators that are 0, so any measurement will do.")
    return states, np.array([[row.get(state, 0.0) for state in states] for row in rows])
