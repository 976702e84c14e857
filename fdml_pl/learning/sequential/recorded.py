"""What a ``MeasuredState``'s counts say of a test: in their own bases, or of any measurement."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from fdml_pl.backends.counts import Tally
from fdml_pl.bases.starts import HADAMARD
from fdml_pl.circuits.shallow import ShortBasis
from fdml_pl.decisions.readings import BasisReading, ShotReading
from fdml_pl.errors import InputError
from fdml_pl.learning.sequential.probabilities import parted
from fdml_pl.learning.sequential.scoring import Counted
from fdml_pl.operators import Array, Operator
from fdml_pl.operators.measured import MeasuredState, tomography
from fdml_pl.operators.measured.counts import Record

_TURNS = {"X": HADAMARD, "Y": HADAMARD * [1, -1j], "Z": np.eye(2)}
_STAKES = np.geomspace(1e-4, 0.95, 16)


def pauli_reading(basis: str) -> BasisReading:
    """The setting that reads each qubit along its letter."""
    steps = [(_TURNS[letter], (qubit,)) for qubit, letter in enumerate(basis)]
    return BasisReading(ShortBasis.of(len(basis), steps))


class SplitRecords:
    """A state's counts, parted into those to fit to and those to check on."""

    def __init__(self, state: Operator, rng: np.random.Generator) -> None:
        if not isinstance(state, MeasuredState):
            raise InputError(
                "A MeasuredState must stand alone here, and not in a mixture or as one of several "
                "copies. List a mixture's parts, since the limits then hold for it too, and use a "
                "measurement of one copy."
            )
        tallies = [Tally(*record, record.shots) for record in state.records.values()]
        self.fitting, self.checking = (
            dict(zip(state.records, part, strict=True)) for part in parted(tallies, rng)
        )
        self._qubits, self.shots = state.qubits, state.shots

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        """Those of the likeliest state for the fitting shots, and for all of them."""
        fitting, checking = self._tables
        return tomography.likeliest_factor(fitting), tomography.likeliest_factor(fitting + checking)

    def upper_mean(self, operator: Array, failure: float, is_forecast: bool) -> float:
        """A bound on Tr[operator ρ], which is too low with probability at most ``failure``.

        The estimate is a sum over the checking shots, to which the empirical Bernstein bound of
        Fan, Grama and Liu applies. What no basis shows counts at its worst. A forecast takes the
        fitted state's probabilities in place of those shots.
        """
        counts, dim = self._tables[1], len(operator)
        fitted = self.factors[0] @ self.factors[0].conj().T
        chances = tomography.shot_scores(tomography.pauli_traces(fitted)) / dim
        shots, words = tomography.word_shots(counts), tomography.pauli_traces(operator) / dim
        unseen = np.linalg.eigvalsh(tomography.pauli_sum(words * (shots == 0)))[-1]
        scores = tomography.shot_scores(words * (shots > 0) / np.maximum(shots, 1))
        gaps = scores - (chances * scores).sum(axis=1, keepdims=True)
        if is_forecast:
            counts = chances * counts.sum(axis=1, keepdims=True)
        reach = max(gaps[counts.any(axis=1)].max(initial=0.0), 1e-100)
        prices = (-np.log1p(-_STAKES) - _STAKES) * np.vdot(counts, gaps**2) / reach
        margin = np.min((reach * np.log(len(_STAKES) / failure) + prices) / _STAKES)
        least, most = np.linalg.eigvalsh(operator)[[0, -1]]
        return float(np.clip(np.vdot(counts, scores) + margin + unseen, max(least, 1e-18), most))

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        def table(tallies: Mapping[str, Tally]) -> Array:
            records = {basis: Record(one.codes, one.counts) for basis, one in tallies.items()}
            return tomography.table_of(records, self._qubits)

        return table(self.fitting), table(self.checking)


def shared_bases(records: Sequence[SplitRecords]) -> list[str]:
    """The bases in which every one of the states has shots of both kinds."""
    return [
        basis
        for basis in records[0].fitting
        if all(
            basis in r.fitting and r.fitting[basis].shots and r.checking[basis].shots
            for r in records
        )
    ]


def inferred(
    reading: ShotReading, known: Mapping[int, Array], records: Mapping[int, SplitRecords]
) -> Counted:
    """Any setting's columns, from the factors of the known states and the others' records."""
    order = range(len(known) + len(records))
    first, second = (
        reading.table([known[at] if at in known else records[at].factors[part] for at in order])
        for part in (0, 1)
    )
    effects = np.array(reading.effects(len(next(iter(records.values())).factors[0])))

    def bound(own: SplitRecords, values: Array, failure: float, is_forecast: bool) -> float:
        return own.upper_mean(np.tensordot(values, effects, 1), failure, is_forecast)

    # Only the smoothing takes these rows for counts.
    shots = np.array([[records[at].shots if at in records else 1] for at in order])
    is_exact = np.array([at in known for at in order])
    bounds = {at: partial(bound, own) for at, own in records.items()}
    return Counted(first * np.ceil(shots / len(effects) / 3), second * shots, is_exact, bounds)
