"""A problem's counts, and their division into independent parts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fdml_pl.bases.linear import LinearProblem
from fdml_pl.errors import InputError
from fdml_pl.estimation.pauli_counts.estimates import LinearEstimates
from fdml_pl.operators import Array, DensityMatrix, MeasuredState, Product, State
from fdml_pl.operators.digest import digest
from fdml_pl.operators.measured import tomography
from fdml_pl.operators.measured.counts import Record

_MOST_DEALT = 10**9  # NumPy's limit for draws without replacement


class StateCounts(NamedTuple):
    """The counts of one copy of a state, and the copies that are measured together."""

    records: Mapping[str, Record]
    qubits: int
    copies: int

    @property
    def shots(self) -> int:
        """Those of all its bases."""
        return sum(record.shots for record in self.records.values())

    def table(self) -> Array:
        """The counts, with a row for every basis."""
        return tomography.table_of(self.records, self.qubits)

    def split(self, share: float, rng: np.random.Generator) -> tuple[StateCounts, StateCounts]:
        """That share of each basis's shots, drawn at random, and the rest."""
        drawn_from = {}
        for basis, record in self.records.items():
            if record.shots < _MOST_DEALT:
                size = int(share * record.shots + rng.random())
                size = min(max(size, 1), record.shots - 1) if record.shots > 1 else size
                drawn = rng.multivariate_hypergeometric(record.counts, size)
            else:
                drawn = rng.binomial(record.counts, share)
            drawn_from[basis] = record._replace(counts=drawn)
        part = self._replace(records=drawn_from)
        return part, self.without(part)

    def dealt(self, count: int, rng: np.random.Generator) -> list[StateCounts]:
        """So many equal parts."""
        parts, rest = [], self
        for left in range(count, 1, -1):
            part, rest = rest.split(1 / left, rng)
            parts.append(part)
        return [*parts, rest]

    def without(self, part: StateCounts) -> StateCounts:
        """The shots that are not in a part of these."""
        rest = {
            basis: record._replace(counts=record.counts - part.records[basis].counts)
            for basis, record in self.records.items()
        }
        return self._replace(records=rest)


@dataclass(frozen=True, eq=False)
class Records:
    """For each of a problem's states, its counts, or the state itself if that is known."""

    states: Sequence[StateCounts | State]
    rng: np.random.Generator

    @property
    def counted(self) -> list[StateCounts]:
        """The states that are not known."""
        return [state for state in self.states if isinstance(state, StateCounts)]

    def split(self, share: float) -> tuple[Records, Records]:
        """That share of the shots, and the rest."""
        pairs = [
            state.split(share, self.rng) if isinstance(state, StateCounts) else (state, state)
            for state in self.states
        ]
        first, rest = zip(*pairs, strict=True)
        return Records(first, self.rng), Records(rest, self.rng)

    def folds(self, count: int) -> list[tuple[Records, Records]]:
        """So many equal parts, each after all the shots that are not in it."""
        pairs = [
            [(state.without(part), part) for part in state.dealt(count, self.rng)]
            if isinstance(state, StateCounts)
            else [(state, state)] * count
            for state in self.states
        ]
        sides = (zip(*fold, strict=True) for fold in zip(*pairs, strict=True))
        return [(Records(rest, self.rng), Records(own, self.rng)) for rest, own in sides]

    @property
    def is_complete(self) -> bool:
        """Whether the states are small enough to fit, and every Pauli word was seen."""
        first = self.counted[0]
        is_small = first.qubits * first.copies <= tomography.MOST_FITTED_QUBITS
        return is_small and bool(self.estimates.shots.all())

    @cached_property
    def estimates(self) -> LinearEstimates:
        """The unbiased estimates."""
        return LinearEstimates(self._tables)

    @cached_property
    def fitted(self) -> list[State]:
        """The states of maximum likelihood."""
        return [
            Product([_likeliest(state)] * state.copies) if isinstance(state, StateCounts) else state
            for state in self.states
        ]

    def expected(self, states: Sequence[State]) -> LinearEstimates:
        """The estimates that as many shots would give, if they fell just as these fits predict."""

        def predicted(tables: Sequence[Array], fit: State) -> list[Array]:
            assert isinstance(fit, Product)
            chances = tomography.chances_of(fit.parts[0].matrix())
            return [table.sum(axis=1, keepdims=True) * chances for table in tables]

        pairs = zip(self._tables, states, strict=True)
        return LinearEstimates(
            [own if isinstance(own, State) else predicted(own, fit) for own, fit in pairs]
        )

    @cached_property
    def _tables(self) -> list[State | list[Array]]:
        """A table for each copy, since only independent estimates have an unbiased product."""
        return [
            [part.table() for part in one.dealt(one.copies, self.rng)]
            if isinstance(one, StateCounts)
            else one
            for one in self.states
        ]


def records_of(problem: LinearProblem) -> tuple[LinearProblem, Records]:
    """The problem with each set of counts in it once, and those counts."""
    keys = [digest(state.identity()) if state.is_measured else state for state in problem.states]
    distinct = dict(zip(keys, problem.states, strict=True))
    shares = np.array([[float(key == other) for other in distinct] for key in keys])
    states = list(distinct.values())
    # One seed for all data would give every split the same luck.
    seed = int(digest(key for key in distinct if isinstance(key, str)), 16)
    counted = [_counted(state) if state.is_measured else state for state in states]
    return problem.in_terms_of(states, shares), Records(counted, np.random.default_rng(seed))


def _counted(state: State) -> StateCounts:
    parts = state.parts if isinstance(state, Product) else (state,)
    if not isinstance(first := parts[0], MeasuredState) or len(set(parts)) > 1:
        raise InputError(
            "problem has copies of a mixture of measured states, or a measured state beside idle "
            "wires, and counts give no estimate for those. Record the counts of the whole state."
        )
    return StateCounts(first.records, first.qubits, len(parts))


def _likeliest(state: StateCounts) -> State:
    factor = tomography.likeliest_factor(state.table())
    return DensityMatrix(factor @ factor.conj().T)
