"""The description that every question about a POVM shares, and the checks on its arguments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.errors import InputError, warn
from fdml_pl.operators import Array, Operator, WeightedSum, as_states, tensor_power
from fdml_pl.operators.checks import real_vector, sequence, whole_number
from fdml_pl.operators.labels import first_labels
from fdml_pl.problems.problem import Problem
from fdml_pl.problems.worst_case import WorstCase


class Subspaces(NamedTuple):
    """An orthonormal basis for each outcome but the last, and figures for the solution to keep."""

    bases: list[Array]
    figures: Mapping[str, Array] = {}


@dataclass(frozen=True, eq=False)
class Rules:
    """What is minimised over POVMs, in terms of the table P[i, s] = Tr[M_i ρ_s].

    Attributes:
        costs: tables C_k, stacked. The value is the greatest of ``offset + Σ C_k[i, s] P[i, s]``.
        offset: a constant.
        rate: a table R and a number r, where Σ R[i, s] P[i, s] = r is the chance of "don't know".
        subspaces: from factors F_s with ρ_s = F_s F_s†, the subspace that holds each outcome.
        warn_of_rounding: sees the factor of one copy of each state, whose columns are orthogonal,
            and warns if the subspaces hinge on eigenvalues that may be rounding.
        ppt: the dimensions of two parties, if every outcome must have a positive partial transpose.
        probe_dim: the input dimension, where the ρ_s are the Choi states of channels. The outcomes
            then add up to I ⊗ τ for a free τ of trace ``probe_dim``, in place of I.
        may_abstain: whether the last outcome is "don't know".
    """

    costs: Array
    offset: float = 0.0
    _: KW_ONLY
    rate: tuple[Array, float] | None = None
    subspaces: Callable[[list[Array]], Subspaces] | None = None
    warn_of_rounding: Callable[[list[Array]], None] | None = None
    ppt: tuple[int, int] | None = None
    probe_dim: int | None = None
    may_abstain: bool = False

    @property
    def outcomes(self) -> int:
        """The number of outcomes."""
        return self.costs.shape[1]

    @property
    def largest_cost(self) -> float:
        """How far any POVM's value can lie from the offset."""
        return float(np.abs(self.costs).max(axis=1).sum(axis=1).max())

    @property
    def is_constrained(self) -> bool:
        """Whether the outcomes must do more than add up to I."""
        return bool(self.probe_dim or self.ppt or self.rate or self.subspaces)

    @property
    def is_plain(self) -> bool:
        """Whether one linear cost is minimised over all POVMs."""
        return len(self.costs) == 1 and not self.is_constrained

    @property
    def is_binary(self) -> bool:
        """Whether the question comes down to one operator 0 ≤ M ≤ I."""
        return self.outcomes == 2 and not self.is_constrained


class PovmProblem(Problem):
    """A question about a POVM. Only one that comes down to a single M has ``H`` and ``Q``.

    Attributes:
        rules: what is minimised.
        singles: one copy of each state.
        copies: how many copies are measured together.
        states: the states that are measured, with their copies.
        priors: their probabilities, where the question has any.
    """

    def __init__(
        self, singles: Sequence[Operator], rules: Rules, copies: int = 1, priors: Any = None
    ) -> None:
        self.rules, self.singles, self.priors = rules, tuple(singles), priors
        self.copies = whole_number(copies, "copies")
        self.states = tuple(tensor_power(state, self.copies) for state in singles)
        if rules.is_binary:
            plain = self.with_two_outcomes()
            self.H, self.Q, self.q, self.rivals = plain.H, plain.Q, plain.q, plain.rivals
            self.offset, self.wires = plain.offset, plain.wires
        else:
            self.Q, self.q = (), np.zeros(0)
            self.offset, self.wires = rules.offset, first_labels(self.states)
        self.dim, self.is_inequality = self.states[0].dim, self.is_soft

    @cached_property
    def H(self) -> Operator:  # type: ignore[override]
        """The cost of M. Asking for it explains why a question has none."""
        return self.with_two_outcomes().H

    def with_two_outcomes(self) -> Problem:
        """The same question in the first outcome M alone, since the second is I − M."""
        rules = self.rules
        if not rules.is_binary:
            reasons = {
                "asks for a probe state as well as a measurement": rules.probe_dim,
                "asks for a positive partial transpose, which no probabilities can show": rules.ppt,
                'has a third kind of outcome, "don\'t know"': rules.may_abstain,
                f"has {rules.outcomes} outcomes": True,
            }
            raise InputError(
                f"problem {next(filter(reasons.get, reasons))}, but a Fermi–Dirac measurement is "
                "one operator with two outcomes. Learn it with max_gates=, or find its POVM with "
                "solve and no temperature. Deploy and Estimator.outcomes then run it on a device."
            )
        costs = [
            (self._sum(first - second), rules.offset + second.sum())
            for first, second in rules.costs
        ]
        return WorstCase(costs) if len(costs) > 1 else Problem(costs[0][0], offset=costs[0][1])

    def as_measurement(self) -> Problem:
        return self.with_two_outcomes().as_measurement()

    def _sum(self, weights: Array) -> Operator:
        return WeightedSum(zip(weights, self.states, strict=True))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(dim={self.dim}, states={len(self.states)}, "
            f"outcomes={self.rules.outcomes})"
        )


def checked_states(states: Any, least: int = 2) -> list[Operator]:
    """The states of a list, in one space."""
    given = sequence(states, "states")
    if len(given) < least:
        raise InputError("states has one entry. Give a list of at least two states.")
    return as_states({f"states[{i}]": state for i, state in enumerate(given)})


def checked_priors(priors: Any, count: int) -> Array:
    """Probabilities that sum to 1, and are equal by default."""
    checked = np.full(count, 1 / count) if priors is None else real_vector(priors, "priors", count)
    total = checked.sum()
    if checked.min() < 0 or abs(total - 1) > 1e-3:
        raise InputError(
            f"priors must be non-negative and sum to 1, but the least is {checked.min():g} and the "
            f"sum is {total:g}. Give each state's probability."
        )
    if abs(total - 1) > 1e-6:
        warn(f"priors were normalised: their sum was {total:.8g}.")
    checked = checked if priors is None else checked / total
    checked.flags.writeable = False
    return checked


def checked_parties(ppt: Any, dim: int) -> tuple[int, int] | None:
    """The dimensions of the two parties that share one copy of a state."""
    if ppt is None:
        return None
    form = "ppt must be the two parties' dimensions, as in ppt=(2, 2)"
    if isinstance(ppt, str) or not np.iterable(ppt) or len(given := list(ppt)) != 2:
        raise InputError(f"{form}, not {ppt!r:.40}.")
    first, second = (whole_number(size, f"ppt[{i}]") for i, size in enumerate(given))
    if first * second != dim:
        raise InputError(f"{form}. But {first} × {second} is not one state's dimension, {dim}.")
    return first, second
