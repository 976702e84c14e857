"""The stated states, and the measurement if one was given, on one set of qubits."""

import itertools
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fdml_pl.circuits.deployment import known_measurement, listed_outcomes
from fdml_pl.circuits.povm import checked_outcomes, factorised
from fdml_pl.circuits.protocols.base import NEGLIGIBLE
from fdml_pl.circuits.shallow import shallow_of
from fdml_pl.circuits.shallow.rule import MOST_TABULATED_QUBITS
from fdml_pl.decisions.readings import BasisReading, PovmReading
from fdml_pl.errors import InputError
from fdml_pl.estimation.probabilities import state_for
from fdml_pl.estimation.traces import signed_terms
from fdml_pl.learning.sequential.search import SettingMix
from fdml_pl.memory import require_dense
from fdml_pl.operators import (
    Array,
    DenseOperator,
    Operator,
    Product,
    State,
    WeightedSum,
    as_operators,
    as_states,
)
from fdml_pl.operators.base import WireLabels
from fdml_pl.operators.checks import sequence
from fdml_pl.operators.copies import OneCopy
from fdml_pl.operators.labels import first_labels
from fdml_pl.operators.wired import is_wired

_MOST_PRODUCTS = 256


@dataclass
class Hypotheses:
    """``states`` has the nulls first. ``rule`` is that of a shallow measurement that was given."""

    states: list[Operator]
    nulls: int
    dim: int
    wires: WireLabels | None
    one_copy: OneCopy | None = None
    given: SettingMix | None = None
    rule: Array | None = None

    @cached_property
    def factors(self) -> list[Array] | None:
        """An F with ρ = F F† for each state, unless they are too large to simulate."""
        if self.states[0].qubits > MOST_TABULATED_QUBITS:
            return None
        try:
            return list(map(factor_of, self.states))
        except InputError:
            return None

    @property
    def leading(self) -> list[State]:
        """The heaviest part of each state, for a basis that undoes it."""
        return [max(terms, key=terms.__getitem__) for terms in map(signed_terms, self.states)]


def factor_of(state: Operator) -> Array:
    """An F with ρ = F F†, for a state or a mixture."""
    return np.hstack([weight**0.5 * part.factor() for part, weight in signed_terms(state).items()])


def hypotheses_of(nulls: Any, alternatives: Any, measurement: Any) -> Hypotheses:
    """Check the arguments."""
    sides = [_named(nulls, "nulls"), _named(alternatives, "alternatives")]
    states, count = as_states(sides[0] | sides[1]), len(sides[0])
    if measurement is None:
        return Hypotheses(states, count, states[0].dim, first_labels(states))
    found = _with_measurement(measurement, count)
    one_copy = getattr(shallow_of(measurement) or measurement, "one_copy", None)
    is_repeated = one_copy is not None and states[0].dim != found.dim
    space = one_copy if one_copy and is_repeated else found
    place = Hypotheses([], count, space.dim, space.wires or first_labels(states))
    found.states = [state_for(place, state, None) for state in (sides[0] | sides[1]).values()]
    if one_copy and is_repeated:
        first, second = found.states[:count], found.states[count:]
        first, second = _products(first, one_copy.copies), _products(second, one_copy.copies)
        found.states, found.nulls, found.one_copy = first + second, len(first), one_copy
    else:
        found.wires = place.wires
    return found


def _named(states: Any, name: str) -> dict[str, Any]:
    if (
        callable(states)
        or isinstance(states, Operator | str)
        or is_wired(states)
        or _is_one_array(states)
    ):
        states = [states]
    return {f"{name}[{at}]": state for at, state in enumerate(sequence(states, name))}


def _is_one_array(states: Any) -> bool:
    """Whether it is a ket or a density matrix, whose rows are too short to be a list of kets."""

    def is_row(row: Any) -> bool:
        is_listed = isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim > 0)
        return is_listed and len(row) > 0 and all(isinstance(x, numbers.Number) for x in row)

    if not isinstance(states, list | tuple | np.ndarray) or not np.iterable(states):
        return False
    is_square = len(states) > 1 and all(is_row(row) and len(row) == len(states) for row in states)
    return is_row(states) or (is_square and bool(np.linalg.norm(states) < 1.1))


def _with_measurement(measurement: Any, nulls: int) -> Hypotheses:
    if shallow := shallow_of(measurement):
        weights, bases, rules = zip(*shallow.parts, strict=True)
        readings = tuple(map(BasisReading, bases, [rule.listed for rule in rules]))
        given = SettingMix(readings, np.array(weights) / sum(weights))
        rule = np.hstack([rule.table for rule in rules]).clip(0)
        return Hypotheses([], nulls, shallow.dim, shallow.wires, None, given, rule / rule.sum(0))
    named = listed_outcomes(measurement)
    effects, wires = as_operators(named or {"measurement": known_measurement(measurement)})
    if not named:
        require_dense(effects[0].dim, 8, "measurement")
        effects.append(DenseOperator(np.eye(effects[0].dim) - effects[0].matrix()))
    factors, _ = factorised(checked_outcomes(effects), NEGLIGIBLE)  # as its circuit will have them
    reading = PovmReading(np.array([F.conj().T @ F for F in factors]))
    return Hypotheses([], nulls, effects[0].dim, wires, None, SettingMix((reading,), np.ones(1)))


def _products(states: list[Operator], copies: int) -> list[Operator]:
    """Every way to fill one shot, since the source may change between its copies."""
    if len(states) ** copies > _MOST_PRODUCTS:
        raise InputError(
            f"measurement takes {copies} copies at once, and {len(states)} states can fill those "
            f"in more than {_MOST_PRODUCTS} ways. Use a measurement of fewer copies."
        )
    terms = [list(signed_terms(state).items()) for state in states]
    return [
        WeightedSum(
            (float(np.prod([w for _, w in parts])), Product([part for part, _ in parts]))
            for parts in itertools.product(*chosen)
        )
        for chosen in itertools.product(terms, repeat=copies)
    ]
