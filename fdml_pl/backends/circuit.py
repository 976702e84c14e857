"""One circuit to run, and what comes back from a batch of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from operator import mul
from typing import Any

import numpy as np
import pennylane as qp

from fdml_pl.backends.counts import Counts, Tally
from fdml_pl.circuits.readout import Readout
from fdml_pl.circuits.synthesis.preparation import Preparation, Prepare
from fdml_pl.circuits.template import Template
from fdml_pl.operators import Array, State

_PSEUDO_SHOTS = 2  # Agresti and Coull's, at each end of the scores' range


class Read(Template):
    """A :class:`Readout` on wires."""


@dataclass(frozen=True, eq=False, slots=True)
class Circuit:
    """Prepare ``states`` on the readout's inputs, run it, and average a score over its outcomes.

    ``scores`` has one number for each outcome, with the first output as the top bit. With several
    rows of those, the circuit has a result for each row, all from the same shots. With none, its
    result is the tally of its bit strings, which is never mitigated.
    """

    readout: Readout
    states: tuple[State, ...]
    scores: Array
    shots: int | None

    @property
    def rows(self) -> Sequence[Array]:
        """The rows of scores."""
        return (self.scores,) if self.scores.ndim == 1 else tuple(self.scores)

    @property
    def is_tallied(self) -> bool:
        """Whether its raw counts are wanted. A batch holds only such circuits, or none."""
        return not self.scores.size

    @property
    def copies(self) -> int:
        """The states that one shot consumes."""
        return len(self.states) + self.readout.copies


@dataclass(frozen=True, eq=False, slots=True)
class Scores:
    """For each row of scores in a batch, the mean score and that mean's own sampling variance.

    ``shared`` has such a row too, and a column for each source of unit variance that circuits
    have in common, such as a calibration.
    """

    means: Array
    variances: Array
    shared: Array
    #: Those of all the batch's circuits, if they are tallied.
    tallies: Sequence[Tally] = field(default=(), kw_only=True)

    def __getitem__(self, rows: slice) -> "Scores":
        return Scores(
            self.means[rows], self.variances[rows], self.shared[rows], tallies=self.tallies
        )


def template_tapes(circuits: Sequence[Circuit]) -> list[Any]:
    """A tape for each circuit, on the wires 0, 1, …, with its templates still whole."""
    tapes = []
    with qp.QueuingManager.stop_recording():
        for circuit in circuits:
            readout = circuit.readout
            prepare = _preparations(circuit.states, readout.inputs, readout.size)
            operations = [*prepare, Read(readout, range(readout.size))]
            probabilities = qp.probs(wires=readout.outputs)
            tapes.append(qp.tape.QuantumScript(operations, [probabilities], circuit.shots))
    return tapes


def mean_and_variance(frequencies: Array, scores: Array, shots: int | None) -> tuple[float, float]:
    """The mean score and its variance, which stays above 0 when all the shots agree."""
    shares, values = frequencies.tolist(), scores.tolist()  # NumPy is slower on so few outcomes
    mean = sum(map(mul, shares, values))
    if shots is None:
        return mean, 0.0
    # About the mean, since the raw moments of nearly equal scores cancel to below zero.
    gaps = [value - mean for value in values]
    low, high, padded = min(gaps), max(gaps), shots + 2 * _PSEUDO_SHOTS
    first = _PSEUDO_SHOTS * (low + high) / padded
    squares = shots * sum(map(mul, map(mul, shares, gaps), gaps))
    second = (squares + _PSEUDO_SHOTS * (low**2 + high**2)) / padded
    return mean, (second - first**2) / padded


def undo_padding(variances: Array, circuits: Sequence[Circuit]) -> Array:
    """Variances for a sum over many circuits of few shots, which the pseudo-shots would shrink."""
    return variances * [1 + 2 * _PSEUDO_SHOTS / (circuit.shots or 1) for circuit in circuits]


def plain_scores(circuits: Sequence[Circuit], frequencies: Sequence[Array]) -> Scores:
    """The scores of a batch that was run with no mitigation."""
    if circuits[0].is_tallied:
        counts = (Counts.from_frequencies((), shares) for shares in frequencies)
        return tallied([own.tally(one.shots) for own, one in zip(counts, circuits, strict=True)])
    results = np.array(
        [
            mean_and_variance(outcomes, scores, circuit.shots)
            for circuit, outcomes in zip(circuits, frequencies, strict=True)
            for scores in circuit.rows
        ]
    )
    return Scores(results[:, 0], results[:, 1], np.zeros((len(results), 0)))


def tallied(tallies: Sequence[Tally] = ()) -> Scores:
    """The result of a batch that has no rows of scores."""
    return Scores(np.zeros(0), np.zeros(0), np.zeros((0, 0)), tallies=tallies)


@lru_cache(maxsize=256)
def _preparations(
    states: tuple[State, ...], inputs: tuple[range, ...], first_free: int
) -> tuple[Prepare, ...]:
    gates = []
    for state, register in zip(states, inputs, strict=True):
        hidden = range(first_free, first_free + state.hidden)
        gates.append(Prepare(Preparation(state), [*register, *hidden]))
        first_free = hidden.stop
    return tuple(gates)
