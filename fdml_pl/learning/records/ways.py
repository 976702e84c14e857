"""Three ways from one part of the counts to candidates, which the other part can judge."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fdml_pl.backends.counts import Tally
from fdml_pl.bases.descent import Simulation
from fdml_pl.bases.linear import LinearProblem
from fdml_pl.bases.search import FULL_EFFORT
from fdml_pl.bases.shallow import searched
from fdml_pl.circuits.shallow import Part, Rule, ShallowMeasurement, ShortBasis
from fdml_pl.circuits.shallow.rule import MOST_TABULATED_QUBITS
from fdml_pl.errors import InputError
from fdml_pl.estimation.observation import Observer
from fdml_pl.estimation.pauli_counts.estimates import CrossFitted
from fdml_pl.estimation.pauli_counts.recording import pauli_basis
from fdml_pl.estimation.tallies import Tallies
from fdml_pl.learning.records.parts import Records, StateCounts
from fdml_pl.learning.records.povms import Parties, PovmSearch
from fdml_pl.learning.shallow.fit import CountFit, constant_answers, mixed, rows_and_errors
from fdml_pl.operators import Array, State

_MARGINS = (0.0, 2.0, 4.5, -2.0)  # by which the targets are moved, in standard errors
_MOST_BASES = 100
_ENOUGH_SHOTS = 100
_CLEAR = 2.5  # standard errors


class Way(NamedTuple):
    """Candidates, with the constant answers among them, and what estimates and mixes them."""

    origin: str
    candidates: Sequence[Any]
    observer: Observer[Any]
    mix: Callable[[Array], Any]


def any_povm(
    problem: LinearProblem,
    folds: Sequence[tuple[Records, Records]],
    checking: Records,
    ppt: Parties,
) -> Way:
    """The best POVMs for the states fitted without each fold. ``checking`` is all the folds."""
    found = []
    for shaping, _ in folds:
        search = PovmSearch(problem, checking.expected(shaping.fitted), ppt)
        found.append([search.best(margins)[0] for margins in _margins(problem)] + search.constant)
    povms: Array = np.swapaxes(found, 0, 1)
    return Way(
        "it was shaped on the fitted states",
        list(povms),
        CrossFitted([own.estimates for _, own in folds]),
        lambda weights: np.tensordot(weights, povms, 1),
    )


def short_circuits(
    problem: LinearProblem, shaping: Records, checking: Records, max_gates: int
) -> Way:
    """The best bases of few gates that are found for the fitted states."""
    fitted, expected = (
        replace(problem, states=tuple(shaping.fitted)),
        checking.expected(shaping.fitted),
    )
    target = PovmSearch(problem, expected, None).best(np.zeros(len(problem.constants)))[1].cost
    simulation = Simulation([_leading_columns(state.factor()) for state in fitted.states])
    search, _ = searched(fitted, simulation, max_gates, target, 0, FULL_EFFORT / 4)
    master = search.master
    bases = list(master.shares(search.best(2e-3)))

    def best(shift: Array | float) -> ShallowMeasurement:
        optimum = master.solve(bases, shift=shift)
        shares = master.shares(optimum)
        return problem.measurement(
            [Part(shares[basis], basis, Rule(master.rule(optimum, basis))) for basis in shares]
        )

    _, errors = rows_and_errors(problem, *expected.observe([best(0.0)]))
    found = [best(margins * errors) for margins in _margins(problem)]
    found += constant_answers(problem, found[0])
    return _shallow_way(
        "its bases were found for the fitted states", problem, found, checking.estimates
    )


def recorded_bases(problem: LinearProblem, shaping: Records, checking: Records) -> Way | None:
    """The best rules on the bases that every state was read in, if there are any."""
    if not (labels := _shared_bases([*shaping.counted, *checking.counted])):
        return None
    shaped, checked = {}, {}
    for label in labels:
        shots = max(state.records[label].shots for state in shaping.counted)
        plain = pauli_basis(label)
        # The smoothing weighs states by their counts, so a known one is given some.
        flips = _flips([_tally(one, label, plain, 0, shots) for one in shaping.states], len(label))
        basis = pauli_basis(label, flips)
        shaped[basis] = [_tally(one, label, basis, flips, 4 * shots) for one in shaping.states]
        checked[basis] = [_tally(one, label, basis, flips, None) for one in checking.states]
    fit = CountFit(problem, Tallies(shaped), {})
    used = {basis: shaped[basis] for basis in fit.master.shares(fit.best(list(shaped)))}
    found = CountFit(problem, Tallies(used), {}).variations()
    if len(found) == 1:  # there is no constraint, but guessing may still be best
        found += constant_answers(problem, found[0])
    return _shallow_way("it reads only recorded bases", problem, found, Tallies(checked))


def _shallow_way(
    origin: str, problem: LinearProblem, found: list[ShallowMeasurement], observer: Observer[Any]
) -> Way:
    def mix(weights: Array) -> ShallowMeasurement:
        return problem.measurement(mixed(list(zip(weights, found, strict=True))))

    return Way(origin, found, observer, mix)


def _margins(problem: LinearProblem) -> list[Array]:
    is_hard = np.append(~problem.is_soft, False)
    return [size * is_hard for size in _MARGINS[: None if is_hard.any() else 1]]


def _leading_columns(factor: Array) -> Array:
    return factor[:, np.linalg.norm(factor, axis=0) > 1e-3]


def _shared_bases(states: Sequence[StateCounts]) -> list[str]:
    """Those with the most shots. One with very few would look best by luck."""
    shots = {
        label: min(one.records[label].shots if label in one.records else 0 for one in states)
        for label in states[0].records
    }
    least = max(min(max(shots.values()) / 10, _ENOUGH_SHOTS), 1)
    ranked = sorted(shots, key=lambda label: -shots[label])
    return [label for label in ranked[:_MOST_BASES] if shots[label] >= least]


def _tally(
    state: StateCounts | State, label: str, basis: ShortBasis, flips: int, shots: int | None
) -> Tally:
    """The recorded counts, or a known state's probabilities times ``shots``."""
    if isinstance(state, StateCounts):
        record = state.records[label]
        order = np.argsort(codes := record.codes ^ flips)
        order = order[record.counts[order] > 0]
        return Tally(codes[order], record.counts[order].astype(float), record.shots)
    if state.qubits > MOST_TABULATED_QUBITS:
        raise InputError(
            f"problem has a known state of {state.qubits} qubits, which is too large to simulate "
            "here. Record its counts in the same bases, with Estimator.measure(state, bases=…)."
        )
    chances = np.square(np.abs(basis.applied(state.factor()))).sum(axis=1)
    codes = np.flatnonzero(chances > 1e-30)
    return Tally(codes, chances[codes] * (shots or 1), shots)


def _flips(tallies: Sequence[Tally], qubits: int) -> int:
    """The bits to flip, since a rule knows a rare string only by its number of ones.

    Afterwards the two states that differ most do so in the same direction on every qubit.
    """
    ones = np.array(
        [
            [one.counts @ (one.codes >> place & 1).astype(float) for place in range(qubits)]
            for one in tallies
        ]
    )
    shots = np.array([[one.counts.sum()] for one in tallies])
    means, variances = ones / shots, 0.25 / shots
    scores = (means[:, None] - means) / np.sqrt(variances[:, None] + variances)
    clearest = max(scores.reshape(-1, qubits), key=lambda row: (row @ row, row.sum()))
    return sum(1 << place for place in range(qubits) if clearest[place] < -_CLEAR)
